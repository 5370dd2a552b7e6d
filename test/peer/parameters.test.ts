import { expect, test } from 'vitest'
import { feedKey } from '../../src/placement/placement.ts'
import { EXAMPLE, groupsOf, sorted } from '../functions/support.ts'
import { queryAt } from '../placement/support.ts'
import { HISTORY, range, TestOverlay } from '../support/overlays.ts'
import { applied } from '../support/revisions.ts'

const PEERS = ['a', 'b', 'owner', 'x']
const PER_SECOND = "SELECT window_start AS t, count(*) AS n FROM TUMBLE(s, '1s') WHERE v >= $least GROUP BY ALL"
const NESTED = `WITH each AS (${PER_SECOND}) SELECT sum(n) * $unit AS n FROM TUMBLE(each, t, '4s') GROUP BY window_start`

/** Two sources that write all the time, one of them three seconds ahead of the other. */
async function sites(seed = 1) {
  const overlay = await TestOverlay.of(PEERS, { seed })
  const rows = []
  const batch = (aheadMs: number) => {
    const some = range(10).map(v => ({ ts: Math.floor(overlay.now) + aheadMs + v, v }))
    rows.push(...some)
    return some
  }
  const sources = [await overlay.source('a', 's', batch(0)), await overlay.source('b', 's', batch(3000))]
  let timer: { cancel(): void }
  const write = () => {
    for (const [i, source] of sources.entries()) void source.write(batch(3000 * i))
    timer = overlay.sim.time.at(overlay.sim.time.nowMs + 100, write)
  }
  write()
  const end = () => {
    timer.cancel()
    return overlay.finish(Promise.all(sources.map(source => source.end())))
  }
  return { overlay, rows, end }
}

const valueAt = (changes, time: number) => changes.findLast(({ from }) => from <= time).value

test.each([
  ['nothing fails', 'checkpoint', undefined],
  ['its host dies', 'checkpoint', 'x'],
  ['its host dies', 'standby', 'x'],
  ['its owner dies', 'upstream', 'owner'],
])(
  'every replica and stage takes a value at the one time that is given back, when %s (%s)',
  async (_, recovery, victim) => {
    const { overlay, rows, end } = await sites()
    const options = { ...HISTORY, wait: 'forever', recovery, params: { least: 2, unit: 1 } }
    const { id, done, reports } = await overlay.watch('owner', NESTED, options)
    const { query, replicas } = queryAt(overlay, 'owner')
    const atSites = ['a', 'b'].map((peer, i) => ({
      id: `${id}.1.${i + 1}`,
      peer,
      feeds: [feedKey(0, peer)],
      replicas: [],
    }))
    const stages = [
      { peer: 'x', replicas: atSites },
      { peer: 'x', replicas: [] },
    ]
    await overlay.finish(query.arrange({ stages, attachments: [] }, 'by hand'))
    const [least, unit] = [2, 1].map(value => [{ from: -Infinity, value }])
    for (const [i, value] of [7, 0, 4.5].entries()) {
      await overlay.pass(5300)
      const from = Number(await overlay.finish(overlay.client('a').set(id, { least: value, unit: 10 ** i })))
      expect(from - overlay.now).toBeLessThan(3100)
      least.push({ from, value })
      unit.push({ from, value: 10 ** i })
    }
    expect(replicas()).toHaveLength(2)
    expect(query.journal.decisions.map(({ reason }) => reason.split(' ')[0])).toEqual(['by', 'took', 'took', 'took'])
    if (victim) overlay.kill(victim)
    await overlay.pass(9000)
    await end()

    const counts = new Map()
    for (const { ts, v } of rows.toSorted((one, other) => one.ts - other.ts)) {
      const last = ts - (ts % 4000) + 3999
      if (v >= valueAt(least, ts)) counts.set(last, (counts.get(last) ?? 0) + 1)
    }
    // The outer window goes by the inner one's start, and so is whole when that one's last results are.
    const expected = [...counts].map(([last, n]) => ({ n: n * valueAt(unit, last) }))
    expect(await overlay.finish(done)).toEqual(expected)
    expect(reports).toEqual([])
  },
)

test('a value holds only after the rows that a lost instance has given, though their site is away', async () => {
  const overlay = await TestOverlay.of(PEERS)
  const now = Math.floor(overlay.now)
  await overlay.source('a', 's', [{ ts: now, v: 1 }])
  await overlay.source('b', 's', [
    { ts: now + 50_000, v: 1 },
    { ts: now + 50_001, v: 0 },
  ])
  const options = { from: 'start', wait: '0s', recovery: 'upstream', params: { least: 1 } }
  const { id } = await overlay.watch('owner', 'SELECT ts FROM s WHERE v >= $least', options)
  await overlay.pass(2000)
  for (const peer of ['b', 'owner']) overlay.kill(peer)
  await overlay.pass(8000)
  expect(Number(await overlay.finish(overlay.client('a').set(id, { least: 0 })))).toBe(now + 50_002)
})

test('a detached query keeps its values over a restart of its peer', async () => {
  const { overlay, rows, end } = await sites()
  const options = { ...HISTORY, wait: 'forever', name: 'kept', detach: true, params: { least: 9 } }
  await overlay.watch('owner', 'SELECT ts, v FROM s WHERE v >= $least', options)
  await overlay.pass(2000)
  const from = Number(await overlay.finish(overlay.client('x').set('kept', ['least=8'])))
  overlay.kill('owner')
  await overlay.pass(4000)
  await overlay.restart('owner')
  await overlay.pass(4000)
  await end()
  const n = rows.filter(({ ts, v }) => v >= (ts < from ? 9 : 8)).length
  expect(await overlay.answer('x', 'SELECT count(*) AS n FROM kept')).toEqual([{ n }])
})

test('a value that is absent, unused, of another type or fixed is refused, and the query runs on', async () => {
  const { overlay, end } = await sites()
  const sql = 'SELECT sum(v * $k) AS n FROM TUMBLE(s, $size) WHERE _peer <> $but GROUP BY window_start'
  const params = { k: 1, size: '1h', but: "a' OR '1'='1" }
  await expect(overlay.watch('x', sql, { params: { k: 1, size: '1h' } })).rejects.toThrow('--param but=VALUE')
  await expect(overlay.watch('x', sql, { params: { ...params, kk: 2 } })).rejects.toThrow('has no $kk')
  const { id, done } = await overlay.watch('x', sql, { ...HISTORY, params })
  const set = values => overlay.finish(overlay.client('a').set(id, values))
  await expect(set({ sise: '2h' })).rejects.toThrow('did you mean $size?')
  await expect(set({ size: '2h' })).rejects.toThrow('only a constant will do')
  await expect(set({ k: 'many' })).rejects.toThrow("$k takes a number, not 'many'")
  await expect(set({ k: 0.5 })).rejects.toThrow('such as 1.0')
  await set(['but=500'])
  await end()
  expect(await overlay.finish(done)).toHaveLength(1)
})

test('a threshold takes a fraction wherever it is only compared, a time takes a date, and 64 bits stay exact', async () => {
  const { overlay, rows, end } = await sites()
  const sql = `SELECT count(*) FILTER (WHERE v > $high) AS n, max($id) AS id FROM s WHERE ts >= $since AND v // $unit >= 0`
  const params = ['high=4', 'id=1234567890123456789', 'since=2000-01-01T00:00:00Z', 'unit=2']
  const { id, done } = await overlay.watch('x', sql, { ...HISTORY, params })
  const set = (...values: string[]) => overlay.finish(overlay.client('a').set(id, values))
  await overlay.pass(1000)
  await expect(set('unit=2.5')).rejects.toThrow('such as 1.0')
  const from = Number(await set('high=7.5', 'since=2001-01-01'))
  await overlay.pass(5000)
  await end()
  const n = rows.filter(({ ts, v }) => v > (ts < from ? 4 : 7.5)).length
  expect(await overlay.finish(done)).toEqual([{ n, id: 1234567890123456789n }])
})

test("a late row meets the values of its own time, through users' functions and a failure", async () => {
  const overlay = await TestOverlay.of(['a', 'owner', 'x'], { functions: EXAMPLE })
  const start = Math.floor(overlay.now / 4000) * 4000
  const rows = [{ ts: start, v: 0, path: '/api/0' }]
  const source = await overlay.source('a', 's', rows)
  const write = (...some: typeof rows) => overlay.finish(source.write(some)).then(() => rows.push(...some))
  const run = async () => {
    for (const i of range(24)) {
      await write({ ts: Math.floor(overlay.now), v: (i * i) % 17, path: i % 3 ? '/api/1' : '/web/1' })
      await overlay.pass(500)
    }
  }
  const sql = `SELECT window_start AS t, spread(v * $k) AS d FROM TUMBLE(s, '4s') WHERE section(path) = $part GROUP BY t`
  const options = { ...HISTORY, wait: 'forever', params: { k: 1, part: 'api' } }
  const { id, done } = await overlay.watch('owner', `${sql} EMIT REVISIONS`, options)
  await overlay.finish(queryAt(overlay, 'owner').query.pin(`${id}.1`, 'x'))
  await run()
  const from = Number(await overlay.finish(overlay.client('a').set(id, { k: 10, part: 'web' })))
  await run()
  await write(...[from - 5000, from + 5000].flatMap(ts => ['/api/2', '/web/2'].map(path => ({ ts, v: 99, path }))))
  overlay.kill('x')
  await run()
  await overlay.finish(source.end())

  const kept = rows.filter(({ ts, path }) => path.startsWith(ts < from ? '/api' : '/web'))
  const expected = groupsOf(kept, ({ ts }) => ts - (ts % 4000)).map(own => {
    const values = own.map(({ ts, v }) => (ts < from ? v : 10 * v))
    return { t: new Date(own[0].ts - (own[0].ts % 4000)), d: Math.max(...values) - Math.min(...values) }
  })
  expect(sorted(applied(await overlay.finish(done)))).toEqual(sorted(expected))
})
