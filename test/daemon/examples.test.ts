import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { expect, test } from 'vitest'
import { MAIN, machine } from '../support/processes.ts'

/** Counts a sample log's lines by minute, the plain way. */
function perMinute(site: string, pattern: RegExp): [string, number][] {
  const lines = readFileSync(`examples/data/${site}.log`, 'utf8').split('\n')
  const minutes = lines
    .filter(line => pattern.test(line))
    .map(line => `2026-01-01T${/2026:(\d\d:\d\d)/.exec(line)[1]}:00.000Z`)
  return [...new Set(minutes)].map(minute => [minute, minutes.filter(each => each === minute).length])
}

const ERROR = /" 5\d\d /

const EXPECTED = {
  'local-file.sh': perMinute('tokyo', /HTTP/).map(([window_start, hits]) => ({
    window_start,
    hits,
    errors: new Map(perMinute('tokyo', ERROR)).get(window_start) ?? 0,
  })),
  'two-sites.sh': ['paris', 'tokyo']
    .flatMap(_peer => perMinute(_peer, ERROR).map(([window_start, errors]) => ({ window_start, _peer, errors })))
    .sort((a, b) => a.window_start.localeCompare(b.window_start)),
  'library.mjs': [
    { window_start: '2026-01-01T12:00:00.000Z', mean: 20.5 },
    { window_start: '2026-01-01T12:01:00.000Z', mean: 24 },
  ],
}

/** Not programs: test/functions runs the module. */
const OTHERS = /^(data|functions\.mjs|xflow\.service|.*\.json|.*\.yaml)$/

test.each(readdirSync('examples').filter(name => !OTHERS.test(name)))('%s', async name => {
  const { folder, env, launch } = machine()
  writeFileSync(join(folder, 'xflow'), `#!/bin/sh\nexec "${process.execPath}" "${MAIN}" "$@"\n`, { mode: 0o755 })
  const options = { env: { ...env, PATH: `${folder}:${env.PATH}` } }
  const run = launch(name.endsWith('.sh') ? 'bash' : process.execPath, [resolve('examples', name)], options)
  expect((await run.succeeded()).rows).toEqual(EXPECTED[name])
})

test('placement.json', async () => {
  // At tokyo: lima's 20 cross 120 ms, and the 30 that come out cross 110 ms.
  expect(await machine().rows('place', resolve('examples/placement.json'))).toEqual([
    { name: 'q0', placement: { j1: 'tokyo' }, networkUsage: 20 * 120 + 30 * 110, latencyMs: 230 },
  ])
})
