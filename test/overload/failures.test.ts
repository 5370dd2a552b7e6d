import { expect, test } from 'vitest'
import { progressFrame } from '../../src/data/frame.ts'
import { Cursor } from '../../src/engine/index.ts'
import { LEFT_OUT_LANE } from '../../src/engine/shedding/thinned-windows.ts'
import { counts, hosted, overlayOf, pump } from './support.ts'

const SLOW = { workPerSecond: 10_000 }

test("a standby's word of a window left out is kept until the results have passed that window", () => {
  const cursor = new Cursor()
  const notice = { ...progressFrame(23_030), stamp: { lane: `0/${LEFT_OUT_LANE}`, position: 26_000, part: 0 } }
  cursor.admit(progressFrame(23_817))
  expect(cursor.hasPassed(notice)).toBe(false)
  cursor.admit(progressFrame(26_030))
  expect(cursor.hasPassed(notice)).toBe(true)
})

test('every row is delivered or counted as shed, though its source restarts with some not yet reported', async () => {
  const overlay = await overlayOf({ a: {}, b: SLOW })
  const load = await pump(overlay, 'a', 8000)
  const query = await hosted(overlay, 'b', 'SELECT status FROM events', {
    shed: 'random',
    from: 'start',
    wait: 'forever',
  })
  await overlay.pass(5300)
  load.rate = 0
  overlay.kill('a')
  await overlay.restart('a')
  await overlay.pass(25_000)
  const shed = query.reports.reduce((total, { kind, count }) => total + (kind === 'shed' ? count : 0), 0)
  expect(shed).toBeGreaterThan(10_000)
  expect(query.rows.length + shed).toBe(overlay.peer('a').peer.services.sources.all[0].log.state.rows)
})

test('set returns only once a client behind a full link has the values', async () => {
  const overlay = await overlayOf({ a: { capacity: { uplinkBytes: 5000 } }, b: {} })
  const load = await pump(overlay, 'a', 4000)
  const query = await hosted(overlay, 'a', 'SELECT bytes, $n AS n FROM events', { params: { n: 1 } })
  await overlay.pass(1500)
  load.rate = 0
  const rowsBefore = query.rows.length
  await overlay.finish(overlay.client('a').set(query.id, { n: 2 }))
  const rowsAtReturn = query.rows.length
  await overlay.pass(10_000)
  expect([rowsBefore < rowsAtReturn, query.rows.length]).toEqual([true, rowsAtReturn])
})

test('a sum of a few sampled values states no bound, though its count does', async () => {
  const overlay = await overlayOf({ a: {}, b: SLOW })
  await pump(overlay, 'a', 6000)
  const sql = counts().replace('FROM', ', sum(bytes) AS size FROM').replace('GROUP BY', 'WHERE bytes < 1e6 GROUP BY')
  const dear = await hosted(overlay, 'b', counts(), { shed: 'random', priority: 100 })
  const query = await hosted(overlay, 'b', sql, { shed: 'random' })
  await overlay.pass(10_000)
  const few = query.rows.filter(({ n, _sampled }) => n * _sampled < 3)
  expect([few.length, dear.rows.length]).not.toContain(0)
  for (const { _error } of few) expect(_error).toEqual({ n: expect.any(Number), size: null })
})
