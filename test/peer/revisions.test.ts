import { expect, test } from 'vitest'
import { queryAt } from '../placement/support.ts'
import { range, TestOverlay } from '../support/overlays.ts'
import { applied } from '../support/revisions.ts'

const SUMS = "SELECT window_start, sum(v) AS v FROM TUMBLE(s, '2s') GROUP BY ALL EMIT REVISIONS"
const PEAKS = "SELECT max(v) AS peak FROM TUMBLE(sums, window_start, '10s') GROUP BY window_start EMIT REVISIONS"
const LIVE = { from: 'start', wait: '2s' }

async function sites() {
  const overlay = await TestOverlay.of(['a', 'b', 'owner', 'x'])
  await overlay.pass(10_000 - (overlay.now % 10_000))
  const start = Math.floor(overlay.now / 10_000) * 10_000
  const [a, b] = [
    await overlay.source('a', 's', [{ ts: start, v: 0 }]),
    await overlay.source('b', 's', [{ ts: start, v: 0 }]),
  ]
  let second = 0
  /** Each site writes a 1 for each second. */
  const run = async (seconds: number) => {
    for (const _ of range(seconds)) {
      for (const source of [a, b]) void source.write([{ ts: start + 1000 * second, v: 1 }])
      await overlay.pass(start + 1000 * ++second - overlay.now)
    }
  }
  return { overlay, a, b, start, run }
}

test('results that lacked a site are replaced when it is back, though their operator has died meanwhile', async () => {
  const { overlay, run } = await sites()
  const { id, rows } = await overlay.watch('owner', SUMS, LIVE)
  await overlay.finish(queryAt(overlay, 'owner').query.pin(`${id}.1`, 'x'))
  await run(6)
  overlay.kill('b')
  await run(14)
  expect(applied(rows).at(-1)).toMatchObject({ v: 2, _missing: ['b'] })
  overlay.kill('x')
  await run(8)
  expect(rows.filter(({ _op }) => _op === 'retract')).toEqual([])
  await overlay.restart('b')
  await run(12)
  expect(applied(rows).map(({ window_start, ...rest }) => rest)).toEqual(range(18).map(() => ({ v: 4 })))
})

test('a late row and a corrected one revise a chained query, across a restart of the peer between them', async () => {
  const { overlay, a, start, run } = await sites()
  await overlay.watch('owner', SUMS, { ...LIVE, name: 'sums', detach: true })
  const { rows, reports } = await overlay.watch('x', PEAKS, { ...LIVE, wait: 'forever' })
  await run(16)
  await overlay.finish(a.write([{ ts: start + 3000, v: 50 }]))
  await run(6)
  overlay.kill('owner')
  await overlay.restart('owner')
  await overlay.finish(
    a.write([
      { ts: start + 3000, v: 50, _op: 'retract' },
      { ts: start + 3000, v: 5 },
    ]),
  )
  await run(9)
  const lines = rows.map(({ peak, _op }) => `${_op} ${peak}`)
  expect(lines.slice(0, 3)).toEqual(['insert 4', 'retract 4', 'insert 54'])
  expect(lines.slice(3).sort()).toEqual(['insert 4', 'insert 9', 'retract 54'])
  expect(reports.filter(({ kind }) => kind !== 'late')).toEqual([])
})

test('a move revises nothing', async () => {
  const { overlay, run } = await sites()
  const { id, rows } = await overlay.watch('owner', SUMS, LIVE)
  for (const peer of ['x', 'a', 'owner']) {
    await run(7)
    await overlay.finish(queryAt(overlay, 'owner').query.pin(`${id}.1`, peer))
  }
  expect(rows.map(({ v, _op }) => `${_op} ${v}`)).toEqual(range(9).map(() => 'insert 4'))
})

test('a join that has an end takes one of its streams back after going on without all of it', async () => {
  const { overlay, a, b, start, run } = await sites()
  const other = await overlay.source('x', 't', [{ ts: start, v: 0 }])
  const sql = "SELECT t.v FROM s JOIN t ON t.ts = s.ts + INTERVAL '0s' WHERE s.v = 1 AND s._peer = 'a' EMIT REVISIONS"
  const { done } = await overlay.watch('owner', sql, { ...LIVE, until: 'end' })
  overlay.kill('x')
  await run(8)
  await overlay.restart('x')
  await overlay.finish(other.write([{ ts: start + 3000, v: 7 }]))
  await run(8)
  await overlay.finish(Promise.all([a, b, other].map(source => source.end())))
  expect(applied(await overlay.finish(done))).toEqual([{ v: 0 }, { v: 7 }])
})
