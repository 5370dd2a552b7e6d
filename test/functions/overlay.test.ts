import { expect, test } from 'vitest'
import { EXPLAIN, MOVE } from '../../src/protocol/listings.ts'
import { ask, line, operatorsIn, queryAt } from '../placement/support.ts'
import { HISTORY, range, type TestOverlay } from '../support/overlays.ts'
import { defined, EXAMPLE, groupsOf, sorted, streaksIn, trail } from './support.ts'

const FUNCTIONS = [...EXAMPLE, ...defined({ trail })]
const HOLDERS = ['rich', 'a', 'b']
const OPTIONS = { ...HISTORY, wait: 'forever' }

/** Of its two sites one has the functions. The client's peer has none. */
async function overlayOf(holders = HOLDERS) {
  const overlay = await line({ poor: 0, home: 0 }, 'network-usage', {
    network: { delayMs: (a, b) => 1 + 10 * Math.abs(a - b) },
  })
  const { settings } = overlay.peer('home')
  const add = (name: string, more: object) => overlay.finish(overlay.sim.start({ ...settings, name, ...more }))
  for (const name of holders) await add(name, { functions: FUNCTIONS })
  return { overlay, add }
}

/** Two sources, whose rows all have different times. */
async function feed(overlay: TestOverlay) {
  const { random } = overlay.sim
  const rows = []
  const batch = (site: number) => {
    const some = range(20).map(i => ({
      ts: 2 * Math.floor(overlay.now / 2) + 2 * i + site,
      k: `k${Math.floor(3 * random())}`,
      path: random() < 0.7 ? '/api/x' : '/img/y',
      v: Math.floor(1000 * random()),
    }))
    rows.push(...some)
    return some
  }
  const sources = [
    await overlay.source('poor', 's', batch(0), { lateness: 0 }),
    await overlay.source('rich', 's', batch(1), { lateness: 0 }),
  ]
  return {
    async run(seconds: number, observe = () => {}) {
      for (const _ of range(2 * seconds)) {
        await overlay.pass(500)
        for (const [site, source] of sources.entries()) void source.write(batch(site))
        observe()
      }
    },
    async end() {
      await overlay.finish(Promise.all(sources.map(source => source.end())))
      return rows.sort((a, b) => a.ts - b.ts)
    },
  }
}

const AGGREGATES = {
  sql: `SELECT window_start, k, spread(v) AS spread, trail(v) AS trail FROM TUMBLE(s, INTERVAL '20 seconds')
        WHERE section(path) = 'api' AND v > 10 GROUP BY ALL`,
  expected(rows) {
    const startOf = ({ ts }) => ts - (ts % 20_000)
    const wanted = rows.filter(({ path, v }) => path.startsWith('/api') && v > 10)
    return groupsOf<{ ts: number; k: string; v: number }>(wanted, row => `${startOf(row)}${row.k}`).map(group => {
      const all = group.map(({ v }) => v)
      const [window_start, spread] = [new Date(startOf(group[0])), Math.max(...all) - Math.min(...all)]
      return { window_start, k: group[0].k, spread, trail: all.reduce(trail.add, 0) }
    })
  },
}

const OPERATOR = {
  sql: 'SELECT * FROM streaks(s PARTITION BY k, v > 50)',
  expected: rows => streaksIn(rows.map(row => ({ ...row, failed: row.v > 50 }))),
}

const RECOVERED = { checkpoint: 'from a checkpoint', standby: 'standby took over', upstream: "from the sources' logs" }

test.each([
  ['aggregates', 'checkpoint', AGGREGATES],
  ['aggregates', 'standby', AGGREGATES],
  ['an operator', 'checkpoint', OPERATOR],
  ['an operator', 'upstream', OPERATOR],
])('%s: exact through a move and a crash, and only where the code is (%s)', async (_, recovery, { sql, expected }) => {
  const { overlay } = await overlayOf()
  const source = await feed(overlay)
  const { id, done, reports } = await overlay.watch('home', sql, { ...OPTIONS, recovery })
  const { query, hosts } = queryAt(overlay, 'home')
  const used = new Set<string>()
  const run = (seconds: number) => source.run(seconds, () => hosts().map(peer => used.add(peer)))
  const move = (peer: string) => ask(overlay, 'home', MOVE, { operator: `${id}.1`, peer })
  await run(5)
  await expect(move('poor')).rejects.toThrow(/runs only on peers with function .*, and poor is not one/)
  await move('b')
  await run(3)
  await move('a')
  // So light a query has its first checkpoint after a minute.
  await run(recovery === 'checkpoint' ? 65 : 5)
  expect(query.placement.stages[0].peer).toBe('a')
  overlay.kill('a')
  await run(12)
  expect(JSON.stringify(await ask(overlay, 'home', EXPLAIN, id))).toContain(RECOVERED[recovery])
  const rows = await source.end()
  expect(sorted(await overlay.finish(done))).toEqual(sorted(expected(rows)))
  expect([[...used].sort(), reports]).toEqual([HOLDERS.toSorted(), []])
})

test('a replica runs the partial forms at the site that has the code', async () => {
  const { overlay } = await overlayOf()
  const source = await feed(overlay)
  const sql = AGGREGATES.sql.replace(', trail(v) AS trail', '')
  const { id, done } = await overlay.watch('home', sql, OPTIONS)
  await ask(overlay, 'home', MOVE, { operator: `${id}.1`, peer: 'b' })
  await source.run(30)
  expect(
    queryAt(overlay, 'home')
      .replicas()
      .map(({ peer }) => peer),
  ).toContain('rich')
  const expected = AGGREGATES.expected(await source.end()).map(({ trail: _, ...row }) => row)
  expect(sorted(await overlay.finish(done))).toEqual(sorted(expected))
})

test('an owner without the function plans a stored query again when it restarts', async () => {
  const { overlay } = await overlayOf()
  const source = await feed(overlay)
  const { done } = await overlay.watch('home', OPERATOR.sql, { ...OPTIONS, name: 'found' })
  await source.run(5)
  overlay.kill('home')
  await source.run(3)
  await overlay.restart('home')
  await source.run(5)
  const rows = await source.end()
  expect(sorted(await overlay.finish(done))).toEqual(sorted(OPERATOR.expected(rows)))
})

const constant = (value: number) => defined({ f: { args: [], returns: 'BIGINT', call: () => value } }, `${value}`)

test('two definitions of a name are never mixed', async () => {
  const { overlay, add } = await overlayOf(['rich'])
  const source = await feed(overlay)
  const sql = "SELECT max(f()) AS f FROM TUMBLE(s, INTERVAL '1 second') GROUP BY window_start"
  await add('old', { functions: constant(1) })
  const first = await overlay.watch('home', sql, OPTIONS)
  await add('new', { functions: constant(2), labels: { ring: 'new' } })
  await overlay.pass(1000)
  await expect(overlay.watch('home', sql)).rejects.toThrow(/new and old define f differently/)
  const second = await overlay.watch('home', sql, { ...OPTIONS, onlyOn: 'ring=new' })
  await source.run(5)
  overlay.kill('old')
  await source.run(25)
  expect(first.reports.map(({ message }) => message)).toEqual([expect.stringMatching(/no peer with function f@/)])
  await overlay.restart('old')
  await source.end()
  const results = await overlay.finish(Promise.all([first.done, second.done]))
  expect(results[1].length).toBeGreaterThan(25)
  expect(results).toEqual([results[1].map(() => ({ f: 1 })), results[0].map(() => ({ f: 2 }))])
})

test('equal queries with a function share their work', async () => {
  const { overlay } = await overlayOf()
  const source = await feed(overlay)
  const watched = [
    await overlay.watch('home', AGGREGATES.sql, OPTIONS),
    await overlay.watch('poor', AGGREGATES.sql, OPTIONS),
  ]
  await source.run(45)
  expect(new Set(operatorsIn(overlay).map(id => id.split('.')[0])).size).toBe(1)
  const expected = sorted(AGGREGATES.expected(await source.end()))
  for (const { done } of watched) expect(sorted(await overlay.finish(done))).toEqual(expected)
})

test('a query whose functions are missing, scattered or broken fails alone', async () => {
  const { overlay, add } = await overlayOf(['rich'])
  const step = () => JSON.parse('{')
  const broken = defined({ broken: { args: [], columns: { n: 'BIGINT' }, timeout: '1m', init: () => 0, step } })
  await add('other', { functions: [...constant(1), ...broken] })
  const source = await feed(overlay)
  const { done } = await overlay.watch('home', 'SELECT sum(f()) AS n FROM s', OPTIONS)
  await source.run(2)
  const rows = await source.end()
  const answer = (sql: string) => expect(overlay.answer('home', sql)).rejects
  await answer('SELECT nope(v) FROM s').toThrow(/Unknown function "nope".*No peer that is up has nope/s)
  await answer('SELECT * FROM nope(s)').toThrow(/No peer that is up has nope/)
  await answer('SELECT f(), section(path) FROM s').toThrow(/No one peer has all of f, section/)
  await answer('SELECT * FROM broken(s)').toThrow(/The operator broken@\w+ threw: .*JSON/)
  expect(await overlay.finish(done)).toEqual([{ n: rows.length }])
  expect(await overlay.answer('home', 'SELECT DISTINCT f() AS f FROM s')).toEqual([{ f: 1 }])
})
