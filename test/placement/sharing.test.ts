import { expect, test } from 'vitest'
import { EXPLAIN, LIST_QUERIES, MOVE } from '../../src/protocol/listings.ts'
import { HISTORY, range } from '../support/overlays.ts'
import { ask, COUNTS, line, operatorsIn, queryAt, steady, total } from './support.ts'

const RESPELT =
  "SELECT sum(v) AS s, count(*) AS rows, k AS key, window_end FROM TUMBLE(s, INTERVAL '2 seconds') GROUP BY k, window_end"
const PLACES = { a: 0, b: 10, c: 40, d: 60, e: 90 }
const finalsIn = overlay => operatorsIn(overlay).filter(id => id.split('.').length === 2)
const recoveries = overlay =>
  overlay.sim.running
    .flatMap(({ peer }) => peer.queries.all.flatMap(({ journal }) => journal.decisions))
    .filter(({ reason }) => /recovered/.test(reason))

async function twoSites() {
  const overlay = await line(PLACES)
  const feeds = [await steady(overlay, 'a', 100), await steady(overlay, 'b', 100)]
  const finish = async () => {
    for (const feed of feeds) await feed.end()
    return total(feeds, 'rows')
  }
  return { overlay, finish }
}

test('equal work runs once whatever it is called, and outlives the query that began it', async () => {
  const { overlay, finish } = await twoSites()
  const first = await overlay.watch('c', COUNTS, HISTORY)
  const second = await overlay.watch('d', RESPELT, HISTORY)
  const third = await overlay.watch('e', `${COUNTS} HAVING count(*) > 0`, HISTORY)
  await overlay.pass(15_000)
  expect(finalsIn(overlay).sort()).toEqual([`${first.id}.1`, `${third.id}.2`].sort())
  const listed = async () =>
    new Map((await ask(overlay, 'a', LIST_QUERIES)).items.map(({ id, operators }) => [id, operators]))
  const before = await listed()
  expect(before.get(second.id)).toEqual(before.get(first.id))
  expect(before.get(third.id).at(-1)).toMatchObject({ kind: 'select', inputs: [`${first.id}.1`] })
  expect((await ask(overlay, 'a', EXPLAIN, second.id)).at(-1).queries).toBe(3)

  await overlay.finish(first.client.close())
  await overlay.pass(5000)
  await ask(overlay, 'a', MOVE, { operator: `${first.id}.1`, peer: 'e' })
  await overlay.pass(5000)
  expect([...(await listed()).keys()].sort()).toEqual([second.id, third.id].sort())
  expect((await listed()).get(second.id).at(-1)).toMatchObject({ id: `${first.id}.1`, peer: 'e' })
  expect(recoveries(overlay)).toEqual([])

  const count = await finish()
  const [respelt, filtered] = await overlay.finish(Promise.all([second.done, third.done]))
  expect(total(filtered)).toBe(count)
  expect(respelt).toEqual(
    filtered.map(({ window_start, k, n, v }) => ({
      s: v,
      rows: n,
      key: k,
      window_end: new Date(+window_start + 2000),
    })),
  )
  await overlay.pass(5000)
  expect(operatorsIn(overlay)).toEqual([])
})

test('a query that joins late gets whole windows only, and history if it asks', async () => {
  const { overlay, finish } = await twoSites()
  const sql = COUNTS.replace("TUMBLE(s, INTERVAL '2 seconds')", "HOP(s, INTERVAL '5 seconds', INTERVAL '20 seconds')")
  await overlay.pass(31_000)
  const early = await overlay.watch('c', sql, { until: 'end' })
  await overlay.pass(12_000)
  const joinedAt = overlay.now
  const [late, all] = [await overlay.watch('d', sql, { until: 'end' }), await overlay.watch('e', sql, HISTORY)]
  await overlay.pass(20_000)
  expect(finalsIn(overlay)).toEqual([`${early.id}.1`])
  expect(total(await finish().then(() => overlay.finish(all.done)))).toBe(4 * (await finish()))
  const alone = await overlay.answer('a', sql, { recovery: 'none' })
  expect(all.rows).toEqual(alone)
  expect(await overlay.finish(late.done)).toEqual(alone.filter(({ window_start }) => +window_start + 20_000 > joinedAt))
})

test('rows that pass straight through are shared, and each query has those from its own start', async () => {
  const overlay = await line(PLACES)
  const source = await overlay.source('a', 's', [{ n: 0 }])
  const watched = []
  for (const n of range(300, 1)) {
    if (n % 100 === 1)
      watched.push(await overlay.watch('cde'[watched.length], `SELECT n AS n${n} FROM s WHERE n % 2 = 1`))
    await overlay.finish(source.write([{ n }]))
    await overlay.pass(100)
  }
  await overlay.pass(1000)
  expect(finalsIn(overlay)).toEqual([`${watched[0].id}.1`])
  for (const [i, { rows }] of watched.entries())
    expect(rows).toEqual(range(150 - 50 * i).map(n => ({ [`n${100 * i + 1}`]: 100 * i + 1 + 2 * n })))
})

test('totals that began at different rows are not the same work', async () => {
  const { overlay, finish } = await twoSites()
  const sql = "SELECT count(*) AS n FROM s EMIT EVERY INTERVAL '1 second'"
  const watched = []
  for (const from of ['now', 'now', 'start', 'start']) {
    watched.push(await overlay.watch('c', sql, { from, until: 'end', recovery: 'upstream' }))
    await overlay.pass(5000)
  }
  expect(finalsIn(overlay)).toHaveLength(3)
  const count = await finish()
  const [one, other, ...whole] = (await overlay.finish(Promise.all(watched.map(({ done }) => done)))).map(
    rows => rows.at(-1).n,
  )
  expect([one > other, whole]).toEqual([true, [count, count]])
})

test.each(['its owner', 'its host'])(
  'those that share an operator stay exact when %s dies, and share again',
  async victim => {
    const { overlay, finish } = await twoSites()
    const watched = []
    for (const owner of ['c', 'd', 'd', 'b'])
      watched.push(await overlay.watch(owner, COUNTS, { ...HISTORY, wait: 'forever' }))
    await overlay.pass(15_000)
    await ask(overlay, 'a', MOVE, { operator: `${watched[0].id}.1`, peer: 'e' })
    overlay.kill(victim === 'its owner' ? 'c' : 'e')
    await overlay.pass(40_000)
    expect(finalsIn(overlay)).toHaveLength(1)
    const count = await finish()
    for (const { done, reports } of watched) expect([total(await overlay.finish(done)), reports]).toEqual([count, []])
  },
)

test.each([0, 1])('a subscriber that stops reading holds up none that it shares with (%i)', async stalled => {
  const overlay = await line({ a: 0, b: 5 })
  const row = n => ({ n, note: `${n}`.padEnd(2000, 'x') })
  const source = await overlay.source('a', 's', [row(0)])
  const results = []
  for (const _ of range(2)) {
    results.push(overlay.client('b').query('SELECT n, note FROM s', HISTORY))
    await overlay.finish(results.at(-1).started)
  }
  const read = async i => {
    let count = 0
    for await (const { n } of results[i]) count += Number(n === count)
    return count
  }
  const healthy = read(1 - stalled)
  await overlay.pass(5000)
  expect(finalsIn(overlay)).toHaveLength(1)
  for (const batch of range(100)) await overlay.finish(source.write(range(100, 1 + 100 * batch).map(row)))
  await overlay.finish(source.end())
  expect(await overlay.finish(healthy)).toBe(10_001)
  expect(await overlay.finish(read(stalled))).toBe(10_001)
})

test('a thousand equal queries use one set of operators', async () => {
  const owners = range(20).map(i => `p${i}`)
  const overlay = await line({ a: 0, ...Object.fromEntries(owners.map((name, i) => [name, 2 * i])) })
  const feed = await steady(overlay, 'a', 10)
  const clients = owners.map(overlay.client)
  const totals = range(1000).map(async i => {
    let sum = 0
    for await (const row of clients[i % 20].query(COUNTS.replace('AS n', `AS n${i}`), HISTORY)) sum += row[`n${i}`]
    return sum
  })
  await overlay.pass(15_000)
  expect(finalsIn(overlay)).toHaveLength(1)
  expect(operatorsIn(overlay).length).toBeLessThanOrEqual(2)
  await feed.end()
  expect(new Set(await overlay.finish(Promise.all(totals)))).toEqual(new Set([feed.rows]))
})

test('a query does not take over totals that lack rows which came too late for another', async () => {
  const { overlay, finish } = await twoSites()
  const [sql, options] = [`SELECT sum(n) + 0 AS n FROM (${COUNTS})`, { ...HISTORY, recovery: 'upstream' }]
  const first = await overlay.watch('c', sql, options)
  await overlay.pass(10_000)
  await overlay.publish('b', 's', [{ ts: overlay.now - 8000, k: 'old', v: 1 }])
  await overlay.pass(20_000)
  await ask(overlay, 'a', MOVE, { operator: `${first.id}.3`, peer: 'e' })
  const second = await overlay.watch('d', sql, options)
  await overlay.pass(20_000)
  expect(finalsIn(overlay)).not.toContain(`${second.id}.1`)
  const count = await finish()
  expect([await overlay.finish(first.done), first.reports.map(({ kind }) => kind)]).toEqual([[{ n: count }], ['late']])
  expect(await overlay.finish(second.done)).toEqual([{ n: count + 1 }])
})

test('an operator that has reported a loss is not lent, even once it has moved', async () => {
  const { overlay } = await twoSites()
  const [sql, options] = ['SELECT count(*) AS n FROM s', { ...HISTORY, recovery: 'upstream' }]
  await overlay.source('e', 's', [{ ts: overlay.now }])
  const first = await overlay.watch('c', sql, options)
  await overlay.pass(5000)
  overlay.kill('e')
  await overlay.pass(20_000)
  await overlay.restart('e')
  await overlay.pass(20_000)
  await ask(overlay, 'a', MOVE, { operator: `${first.id}.1`, peer: 'd' })
  const second = await overlay.watch('d', sql, options)
  await overlay.pass(20_000)
  expect(finalsIn(overlay)).toContain(`${second.id}.1`)
})

test('an operator that is first lent while it moves is still lent afterwards', async () => {
  const overlay = await line({ a: 0, b: 50, c: 100 }, 'system cost = 0')
  const row = n => ({ n, note: `${n}`.padEnd(2000, 'x') })
  const source = await overlay.source('a', 's', [row(0)])
  await overlay.finish(overlay.client('b').query('SELECT n, note FROM s', HISTORY).started)
  await overlay.pass(2000)
  const { query } = queryAt(overlay, 'b')
  const moved = query.pin(query.finalIds[0], 'c')
  await overlay.pass(10)
  await overlay.finish(Promise.all([moved, query.deployment.progress(0, true)]))
  const { done } = await overlay.watch('b', 'SELECT n, note FROM s', HISTORY)
  await overlay.pass(10_000)
  expect(finalsIn(overlay)).toHaveLength(1)
  for (const batch of range(100)) await overlay.finish(source.write(range(100, 1 + 100 * batch).map(row)))
  await overlay.finish(source.end())
  expect(await overlay.finish(done)).toHaveLength(10_001)
})

test('a query keeps its checkpoints where the logs are too short to replay its windows', async () => {
  const overlay = await line(PLACES, 'network-usage', { retention: { bytes: 2 ** 30, ageMs: 120_000 } })
  await steady(overlay, 'a', 2)
  await overlay.pass(400_000)
  for (const size of ['2 seconds', '5 minutes'])
    for (const _ of range(2)) await overlay.watch('c', COUNTS.replace('2 seconds', size))
  await overlay.pass(1_000_000)
  expect(overlay.peer('c').peer.queries.all.map(({ borrows }) => borrows)).toEqual([false, true, false, false])
})
