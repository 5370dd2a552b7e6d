import { expect, test } from 'vitest'
import { readTables } from '../../cli/tables.ts'
import { tablesOf } from '../../src/client/tables.ts'
import { planQuery } from '../../src/sql/index.ts'
import { scratchFile } from '../connectors/support.ts'
import { line, operatorsIn, queryAt, steady, total } from '../placement/support.ts'
import { HISTORY, range, TestOverlay } from '../support/overlays.ts'
import { ROW_SCHEMA } from '../support/random-queries.ts'

const WEIGHED = `SELECT window_start, count(*) AS n, sum(weight) AS weighed
  FROM TUMBLE(s, INTERVAL '2 seconds') JOIN weights USING (k) GROUP BY window_start`
const weighing = (weight: number) => ({ tables: { weights: range(5).map(i => ({ k: `k${i}`, weight })) } })

test("a table follows its query through a move, the death of its host and that of the client's peer", async () => {
  const overlay = await TestOverlay.of(['site', 'owner', 'host', 'spare'])
  const feed = await steady(overlay, 'site', 20)
  const { done, reports } = await overlay.watch('owner', WEIGHED, { ...HISTORY, wait: 'forever', ...weighing(3) })
  const { query, final } = queryAt(overlay, 'owner')
  await overlay.pass(5000)
  await overlay.finish(query.pin(query.finalIds[0], 'host'))
  expect(final()).toBe('host')
  for (const victim of ['host', 'owner']) {
    await overlay.pass(15_000)
    overlay.kill(victim)
  }
  await overlay.pass(15_000)
  await feed.end()
  expect([total(await overlay.finish(done), 'weighed'), reports]).toEqual([3 * feed.rows, []])
})

test('a detached query keeps its table through a restart of every peer', async () => {
  const overlay = await TestOverlay.of(['site', 'owner'])
  const feed = await steady(overlay, 'site', 20)
  const options = { from: 'start', name: 'out', detach: true, wait: '1m', ...weighing(3) }
  const { id, client } = await overlay.watch('owner', WEIGHED, options)
  await overlay.finish(client.close())
  await overlay.pass(15_000)
  for (const name of ['site', 'owner']) overlay.kill(name)
  for (const name of ['owner', 'site']) await overlay.restart(name)
  await overlay.pass(15_000)
  await feed.end()
  await overlay.pass(1000)
  await overlay.finish(overlay.client('site').cancel(id))
  expect(total(await overlay.answer('site', 'FROM out'), 'weighed')).toBe(3 * feed.rows)
})

test('queries share a look-up only if their tables hold the same rows, and it runs at the sources', async () => {
  const overlay = await line({ a: 0, b: 10, c: 40, d: 45, e: 50 })
  const feeds = [await steady(overlay, 'a', 100), await steady(overlay, 'b', 100)]
  const watched = []
  for (const [peer, weight] of Object.entries({ c: 3, d: 3, e: 4 }))
    watched.push(await overlay.watch(peer, WEIGHED, { ...HISTORY, ...weighing(weight) }))
  await overlay.pass(20_000)
  const isRunning = ({ id }) => operatorsIn(overlay).includes(`${id}.1`)
  expect(watched.map(isRunning)).toEqual([true, false, true])
  expect(queryAt(overlay, 'e').hosts()).toEqual(expect.arrayContaining(['a', 'b']))
  for (const feed of feeds) await feed.end()
  const answers = await overlay.finish(Promise.all(watched.map(({ done }) => done)))
  expect(answers.map(rows => total(rows, 'weighed') / total(feeds, 'rows'))).toEqual([3, 3, 4])
})

test('a parameter in the condition follows its changes, and one in a subquery of the table is fixed', async () => {
  const overlay = await TestOverlay.of(['a'])
  const source = await overlay.source('a', 's', [{ ts: overlay.now, k: 'k0' }])
  const options = { from: 'start', params: { least: 1 }, ...weighing(3) }
  const sql = 'SELECT weight FROM s LEFT JOIN weights w ON s.k = w.k AND weight >= $least'
  const { id, client, rows } = await overlay.watch('a', sql, options)
  await overlay.pass(1000)
  await overlay.finish(client.set(id, { least: 5 }))
  await overlay.pass(20_000)
  await overlay.finish(source.write([{ ts: overlay.now, k: 'k0' }]))
  await overlay.pass(1000)
  expect(rows).toEqual([{ weight: 3 }, { weight: null }])
  const inner = await overlay.watch('a', 'FROM s JOIN (FROM weights WHERE weight >= $least) USING (k)', options)
  await expect(overlay.finish(client.set(inner.id, { least: 5 }))).rejects.toThrow(/least/)
})

test('a late row revises a result that was looked up', async () => {
  const overlay = await TestOverlay.of(['a'])
  const ts = overlay.now - 60_000
  const source = await overlay.source(
    'a',
    's',
    [
      { ts, k: 'k0' },
      { ts: ts + 30_000, k: 'k0' },
    ],
    { onReport() {} },
  )
  const { rows } = await overlay.watch('a', `${WEIGHED} EMIT REVISIONS`, { from: 'start', ...weighing(3) })
  await overlay.pass(3000)
  await overlay.finish(source.write([{ ts, k: 'k1' }]))
  await overlay.finish(source.end())
  await overlay.pass(3000)
  expect(rows.map(({ _op, weighed }) => `${_op} ${weighed}`)).toEqual(['insert 3', 'retract 3', 'insert 6', 'insert 3'])
})

test.each([
  ['FROM t', /"t" is a table: it can only be joined/],
  ['SELECT k FROM s UNION ALL SELECT k FROM t', /"t" is a table/],
  ['FROM t a JOIN t b USING (k)', /"t" is a table/],
  ['FROM t LEFT JOIN s USING (k)', /has to be on the right/],
  ['FROM s ASOF JOIN t USING (k)', /has no times/],
  ['FROM s JOIN t ON s.k < t.k', /needs an equal key/],
])('%s is refused', (sql, message) => {
  const tables = tablesOf({ t: range(1001).map(i => ({ k: `k${i}` })) })
  expect(() => planQuery(sql, [...tables, { name: 's', schema: ROW_SCHEMA }], { bounded: false })).toThrow(message)
})

test('a table that is too large, empty or partly unreadable is refused', async () => {
  const fromFile = (text: string) => readTables([{ name: 't', path: scratchFile(text) }])
  expect(() => tablesOf({ t: new Array(100_001).fill({ k: 1 }) })).toThrow(/too large/)
  expect(() => tablesOf({ t: range(30).map(i => ({ k: String(i).repeat(60_000) })) })).toThrow(/too large/)
  expect(() => tablesOf({ t: [] })).toThrow(/no rows/)
  expect(() => tablesOf({ t: [{ k: 1 }], T: [{ k: 2 }] })).toThrow(/two tables/)
  await expect(fromFile(`k,v\n${'a,b\n'.repeat(100_001)}`)).rejects.toThrow(/too large/)
  await expect(fromFile('{"k":1}\n{"k":\n{"k":3}\n')).rejects.toThrow(/has to be whole.*line 2/)
})
