// One group whose state is larger than any message. STATE_VALUES=1000000 tries many short values for few long ones.
import { expect, test } from 'vitest'
import { feedKey } from '../../src/placement/placement.ts'
import { HISTORY, range, TestOverlay } from '../support/overlays.ts'
import { queryAt } from './support.ts'

const VALUES = Number(process.env.STATE_VALUES ?? 2000)
const PADDING = 50e6 / VALUES

test('it flows through replicas, moves, and outlives its host', async () => {
  const overlay = await TestOverlay.of(['a', 'owner', 'x', 'y'])
  const rowOf = (n: number) => ({ ts: overlay.now, n })
  const source = await overlay.source('a', 's', [rowOf(0)], { idle: '1d' })
  // The text is made after the scan, so that a replica's input says nothing of the size of its state.
  const sql = `SELECT count(DISTINCT n || repeat('x', ${PADDING})) AS texts, median(n) AS middle FROM s`
  const { done } = await overlay.watch('owner', sql, { ...HISTORY, wait: 'forever' })
  const { query, final, replicas } = queryAt(overlay, 'owner')
  const place = (peer: string, more = []) =>
    overlay.finish(query.arrange({ stages: [{ peer, replicas: more }], attachments: [] }, 'by hand'))
  const inner = { id: `${query.finalIds[0]}.1`, peer: 'a', feeds: [feedKey(0, 'a')], replicas: [] }
  await place('x', [{ id: `${query.finalIds[0]}.2`, peer: 'y', feeds: [], replicas: [inner] }])

  const step = VALUES / 40
  for (const i of range(40)) await overlay.finish(source.write(range(step, 1 + i * step).map(rowOf)))
  await overlay.pass(5000)
  expect([final(), replicas().length]).toEqual(['x', 2])
  await place('y')
  await overlay.pass(120_000)
  expect(final()).toBe('y')
  overlay.kill('y')
  await overlay.finish(source.end())
  expect(await overlay.finish(done)).toEqual([{ texts: VALUES + 1, middle: VALUES / 2 }])
  expect(query.journal.decisions.at(-1).reason).toMatch(/from a checkpoint/)
})

test('a state that takes a minute to leave its host still moves', async () => {
  const overlay = await TestOverlay.of(['a', 'owner', 'y'])
  await overlay.finish(overlay.sim.start({ name: 'thin', capacity: { uplinkBytes: 10_000 } }))
  const rows = range(600).map(n => ({ ts: overlay.now, n }))
  const source = await overlay.source('a', 's', rows, { idle: '1d' })
  const sql = "SELECT count(DISTINCT n || repeat('x', 1000)) AS texts FROM s"
  const { done } = await overlay.watch('owner', sql, { ...HISTORY, wait: 'forever', recovery: 'upstream' })
  const { query, final } = queryAt(overlay, 'owner')
  const place = (peer: string) =>
    overlay.finish(query.arrange({ stages: [{ peer, replicas: [] }], attachments: [] }, 'by hand'))
  await overlay.pass(2000)
  await place('thin')
  const before = overlay.now
  await place('y')
  expect([final(), overlay.now - before > 50_000]).toEqual(['y', true])
  await overlay.finish(source.end())
  expect(await overlay.finish(done)).toEqual([{ texts: 600 }])
})
