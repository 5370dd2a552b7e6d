import { expect, test } from 'vitest'
import { decodeFrame } from '../../src/data/codec/frames.ts'
import { range } from '../support/overlays.ts'
import { counts, hosted, overlayOf, pump } from './support.ts'

/** Enough for a count over about 2,400 rows a second. */
const SLOW = { workPerSecond: 10_000 }
const RANDOM = { shed: 'random' }
const SUMS = counts().replace('count(*)', 'sum(bytes)')

const keptBy = async query => (await query.explain()).shed?.map(({ kept }) => kept) ?? []

async function worstDelayMs(overlay, query, seconds: number): Promise<number> {
  let worst = 0
  for (const _ of range(seconds)) {
    await overlay.pass(1000)
    worst = Math.max(worst, query.delayMs())
  }
  return worst
}

test('a burst is shed at its source for the query that allows it, and the other lags, says so and ends exact', async () => {
  const overlay = await overlayOf({ a: {}, b: SLOW })
  const load = await pump(overlay, 'a', 400)
  const [lossy, exact] = [await hosted(overlay, 'b', counts(), RANDOM), await hosted(overlay, 'b', counts())]
  await overlay.pass(6000)
  expect(lossy.rows.filter(row => '_sampled' in row)).toEqual([])

  load.rate = 6000
  expect(await worstDelayMs(overlay, lossy, 12)).toBeLessThan(4000)
  expect((await lossy.explain()).shed).toMatchObject([
    { stream: 'events', peer: 'a', cause: 'processor', causeAt: 'b' },
  ])
  expect(await exact.explain()).toMatchObject({ behindMs: expect.toSatisfy(ms => ms > 5000), shed: undefined })

  load.rate = 400
  await overlay.pass(3000)
  const calmFrom = overlay.now + 1000
  expect(await keptBy(lossy)).toEqual([])
  expect(exact.delayMs()).toBeGreaterThan(5000)
  await overlay.until(() => exact.reports.at(-1).message === 'the query has caught up')
  expect(exact.reports[0]).toMatchObject({
    kind: 'slow',
    count: 1,
    message: expect.stringMatching(/[56] s behind events at a/),
  })
  const whole = rows => rows.filter(({ window_end }) => load.counts.has(Number(window_end))).slice(1)
  for (const row of whole(exact.rows))
    expect(row).toEqual({ window_end: row.window_end, n: load.counts.get(Number(row.window_end)) })
  for (const { window_end, n, _error, _sampled } of whole(lossy.rows)) {
    expect(Math.abs(n - load.counts.get(Number(window_end)))).toBeLessThanOrEqual(_error?.n ?? 0)
    if (Number(window_end) > calmFrom) expect(_sampled).toBeUndefined()
  }
  expect(lossy.rows.filter(row => '_sampled' in row).length).toBeGreaterThan(10)
})

test('shedding leaves room for a query that forbids it to keep up', async () => {
  const overlay = await overlayOf({ a: {}, b: SLOW })
  const load = await pump(overlay, 'a', 400)
  await pump(overlay, 'a', 1200, 'audit')
  const [lossy, exact] = [await hosted(overlay, 'b', counts(), RANDOM), await hosted(overlay, 'b', counts('audit'))]
  await overlay.pass(3000)
  load.rate = 8000
  await overlay.pass(15_000)
  expect(await worstDelayMs(overlay, exact, 5)).toBeLessThan(2000)
  expect(await keptBy(lossy)).toEqual([expect.toSatisfy(kept => kept > 0.05 && kept < 0.15)])
})

test('the lower priority is shed first, and equal sources alike', async () => {
  const overlay = await overlayOf({ a: {}, b: {}, host: { workPerSecond: 20_000 } })
  for (const peer of ['a', 'b']) await pump(overlay, peer, 1600)
  const high = await hosted(overlay, 'host', counts(), { ...RANDOM, priority: 3 })
  const low = await hosted(overlay, 'host', counts(), RANDOM)
  await overlay.pass(10_000)
  const [one, other] = await keptBy(low)
  expect(await keptBy(high)).toEqual([])
  expect(one).toBeLessThan(0.6)
  expect(other).toBeCloseTo(one, 1)
})

test.each([
  ['link', { bytesPerSecond: 10_000 }, 'b'],
  ['uplink', { capacity: { uplinkBytes: 10_000 } }, 'a'],
])('a full %s is overload too', async (cause, hardware, causeAt) => {
  const overlay = await overlayOf({ a: hardware, b: {} })
  const load = await pump(overlay, 'a', 400)
  const query = await hosted(overlay, 'b', SUMS, RANDOM)
  await overlay.pass(6000)
  load.rate = 5000
  await overlay.pass(15_000)
  expect(await worstDelayMs(overlay, query, 10)).toBeLessThan(4000)
  expect((await query.explain()).shed).toMatchObject([{ cause, causeAt, kept: expect.toSatisfy(kept => kept > 0.1) }])
  load.rate = 400
  await overlay.pass(4000)
  expect(await keptBy(query)).toEqual([])
})

test('an uplink that nobody has declared is found, and goes to the higher priority', async () => {
  const overlay = await overlayOf({ a: { bytesPerSecond: 40_000 }, b: {}, c: {} })
  const load = await pump(overlay, 'a', 400)
  const [high, low] = [
    await hosted(overlay, 'b', SUMS, { ...RANDOM, priority: 5 }),
    await hosted(overlay, 'c', SUMS, RANDOM),
  ]
  await overlay.pass(3000)
  load.rate = 12_000
  await overlay.pass(20_000)
  expect((await low.explain()).shed).toMatchObject([{ cause: 'uplink', kept: expect.toSatisfy(kept => kept < 0.15) }])
  expect((await keptBy(high))[0]).toBeGreaterThan(0.4)
})

test("a later stage's load is shed at the source too", async () => {
  const overlay = await overlayOf({ a: {}, b: SLOW })
  const load = await pump(overlay, 'a', 100)
  const query = await hosted(
    overlay,
    'b',
    'SELECT * FROM (SELECT * FROM events ORDER BY bytes SLACK 1) ORDER BY bytes SLACK 1',
    RANDOM,
  )
  await overlay.finish(overlay.peer('b').peer.queries.all[0].pin(`${query.id}.1`, 'a'))
  load.rate = 8000
  await overlay.pass(15_000)
  expect((await query.explain()).shed).toMatchObject([{ peer: 'a', cause: 'processor', causeAt: 'b' }])
  expect(overlay.now - Math.max(...query.rows.slice(-200).map(({ ts }) => Number(ts)))).toBeLessThan(4000)
})

test('a query that forbids shedding is told when a link holds it up', async () => {
  const overlay = await overlayOf({ a: { bytesPerSecond: 10_000 }, b: {} })
  const load = await pump(overlay, 'a', 400)
  const query = await hosted(overlay, 'b', SUMS)
  await overlay.pass(3000)
  load.rate = 5000
  await overlay.until(() => query.reports.length > 0, 40_000)
  expect(query.reports[0].message).toMatch(/behind events at a, since the link/)
})

test('whole windows are dropped at every source once one must drop them', async () => {
  const overlay = await overlayOf({ a: { capacity: { uplinkBytes: 8000 } }, b: {}, host: {} })
  for (const peer of ['a', 'b']) await pump(overlay, peer, 3000)
  await overlay.pass(1500)
  const query = await hosted(overlay, 'host', SUMS.replace(' AS n', ' AS total, count(*) AS n'), { shed: 'window' })
  await overlay.pass(25_000)
  expect((await query.explain()).shed.toSorted((one, other) => one.peer.localeCompare(other.peer))).toMatchObject([
    { cause: 'uplink' },
    { peer: 'b', cause: 'windows', causeAt: 'a' },
  ])
  expect(query.rows.length).toBeGreaterThan(3)
  expect(query.rows.length).toBeLessThan(20)
  for (const row of query.rows.slice(1)) expect(row.n).toBe(6000)
})

test("a dead host's table lapses, and a peer that keeps up is never asked", async () => {
  const overlay = await overlayOf({ a: {}, b: SLOW, c: {} })
  await pump(overlay, 'a', 4000)
  await hosted(overlay, 'c', counts())
  const lossy = await hosted(overlay, 'b', counts(), RANDOM)
  await overlay.pass(8000)
  expect(await keptBy(lossy)).toHaveLength(1)
  const [{ log }] = overlay.peer('a').peer.services.sources.all
  const lastPlan = () => decodeFrame(log.read(log.head - 1).payload).plan
  expect(lastPlan()).toBeDefined()
  await overlay.finish(lossy.client.close())
  overlay.kill('b')
  await overlay.pass(6000)
  expect(lastPlan()).toBeUndefined()
  expect(overlay.peer('c').peer.services.mesh.traffic.get('feasible-inputs')).toBeUndefined()
})
