// Real workers, in the built command.
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { range } from '../support/overlays.ts'
import { jsonl, machine } from '../support/processes.ts'

/** Slow until some worker has done 3,000 rows, whichever they are. That worker then dies. */
const FUNCTIONS = `
  import { existsSync, writeFileSync } from 'node:fs'
  import { isMainThread } from 'node:worker_threads'
  let isHelped = false
  let calls = 0
  export const twice = {
    args: ['BIGINT'],
    returns: 'BIGINT',
    call(n) {
      if (!isMainThread && ++calls === 3000) {
        writeFileSync('helped', '')
        process.exit(1)
      }
      if (n % 10 === 0) isHelped ||= existsSync('helped')
      if (n % 10 === 0) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, isHelped ? 0.1 : 2)
      return 2 * n
    },
  }`
const ROWS = range(40_000).map(n => ({ ts: 1e12 + n, n, padding: `${n}`.repeat(40) }))
const SQL = "SELECT sum(twice(n)) AS total, min(padding) IS NULL AS none FROM TUMBLE(s, '10s') GROUP BY window_start"
const EXPECTED = range(4).map(i => ({ total: 10_000 * (20_000 * i + 9999), none: false }))

test('a local query and a daemon use workers, and lose nothing when one dies', async () => {
  const { folder, xflow, rows, peer } = machine()
  writeFileSync(join(folder, 'in.jsonl'), jsonl(ROWS))
  writeFileSync(join(folder, 'f.mjs'), FUNCTIONS)
  writeFileSync(join(folder, 'site.yaml'), 'threads: 2\nfunctions: [f.mjs]\n')
  const starting = peer('site', '--config', 'site.yaml')
  const helped = join(folder, 'helped')

  expect(await rows('query', SQL, '--input', 's=in.jsonl', '--functions', 'f.mjs', '--threads', '2')).toEqual(EXPECTED)
  expect(existsSync(helped)).toBe(true)
  rmSync(helped)

  const { via, data, daemon } = await starting
  await xflow('publish', 's', 'in.jsonl', ...via).succeeded()
  expect(await rows('query', SQL, '--from', 'start', '--until', 'end', ...via)).toEqual(EXPECTED)
  expect([existsSync(helped), daemon.stderr]).toEqual([true, expect.stringContaining('a worker thread has died')])
  expect(JSON.parse(readFileSync(join(data, 'settings.json'), 'utf8')).threads).toBe(2)
  daemon.child.kill('SIGINT')
  await daemon.succeeded()
})

test('a wrong --threads is a wrong call', async () => {
  const { xflow } = machine()
  await Promise.all([
    xflow('peer', '--check', '--threads', '0').failed(2, /--threads takes a whole number from 1 to 64, not '0'/),
    xflow('query', 'FROM s', '--input', 's=-', '--threads', '1.5').failed(2, /--threads takes a whole number/),
    xflow('query', 'FROM s', '--threads', '2').failed(2, /--threads goes with --input/),
  ])
})
