import { readFileSync, writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { expect, test } from 'vitest'
import { until } from '../support/bindings.ts'
import { machine } from '../support/processes.ts'
import { groupsOf } from './support.ts'

const [MODULE, LOG] = ['examples/functions.mjs', 'examples/data/tokyo.log'].map(path => resolve(path))
const SQL =
  "SELECT section(path) AS section, spread(bytes) AS spread FROM access WHERE section(path) <> '' GROUP BY ALL"

const hits = [...readFileSync(LOG, 'utf8').matchAll(/"\w+ \/([^/? ]+).*?" \d+ (\d+)/g)]
const EXPECTED = groupsOf(hits, ([, section]) => section)
  .map(group => ({ section: group[0][1], sizes: group.map(hit => Number(hit[2])) }))
  .map(({ section, sizes }) => ({ section, spread: Math.max(...sizes) - Math.min(...sizes) }))
  .sort((a, b) => a.section.localeCompare(b.section))

test("a daemon remembers its module, and runs it for another peer's query on that peer's rows", async () => {
  const { folder, peer, rows, xflow } = machine()
  const lab = async (...args: string[]) => {
    const daemon = xflow('peer', '--data', 'lab', ...args)
    await until(() => daemon.rows.length > 0 || daemon.child.exitCode !== null)
    return daemon
  }
  const [site, local] = await Promise.all([
    peer('site'),
    rows('query', SQL, '--functions', MODULE, '--input', `access=${LOG}`),
  ])
  writeFileSync(join(folder, 'lab.yaml'), `join: ${site.invite}\nfunctions: overridden.mjs\n`)
  const [first] = await Promise.all([
    lab('--config', 'lab.yaml', '--functions', MODULE),
    rows('publish', 'access', LOG, ...site.via),
  ])
  first.child.kill('SIGTERM')
  await first.succeeded()
  await lab()
  expect(EXPECTED.length).toBeGreaterThan(1)
  expect([local, await rows('query', SQL, '--from', 'start', ...site.via)]).toEqual([EXPECTED, EXPECTED])
})
