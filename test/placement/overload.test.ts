import { expect, onTestFinished, test, vi } from 'vitest'
import { Holt } from '../../src/overload/balancing/forecast.ts'
import { EXPLAIN, MOVE } from '../../src/protocol/listings.ts'
import { HISTORY, range, type TestOverlay } from '../support/overlays.ts'
import { ask, COUNTS, line, queryAt, steady, total } from './support.ts'

/** One query of `countsOf` over about 1,400 rows a second fills such a peer. */
const SLOW = { workPerSecond: 6000 }

const countsOf = (stream: string, i = 0) =>
  COUNTS.replace('TUMBLE(s', `TUMBLE(${stream}`).replace('GROUP', `WHERE k <> 'no${i}' GROUP`)
const loadAt = (overlay: TestOverlay, peer: string) => overlay.peer(peer).processor.load()
const queriesOf = (overlay: TestOverlay) => overlay.sim.running.flatMap(({ peer }) => peer.queries.all)
const reasonsIn = (overlay: TestOverlay) =>
  queriesOf(overlay).flatMap(({ journal }) => journal.decisions.map(({ reason }) => reason))

/** Two queries at their source's peer, whose rate rises to more than that can take. */
async function ramp() {
  const overlay = await line({ a: 0, b: 5, home: 50 }, 'network-usage', SLOW)
  const feed = await steady(overlay, 'a', 100)
  for (const i of range(2)) await overlay.watch('home', countsOf('s', i))
  await overlay.pass(12_000)
  let greatest = 0
  for (const _ of range(40)) {
    feed.rowsPerSecond = Math.min(1000, feed.rowsPerSecond + 27)
    await overlay.pass(1000)
    greatest = Math.max(greatest, loadAt(overlay, 'a'))
  }
  return { overlay, feed, greatest }
}

test('work leaves a peer before a ramp fills it, and a lull does not bring it back', async () => {
  const { overlay, feed, greatest } = await ramp()
  expect(reasonsIn(overlay).join()).toMatch(/since a was forecast to need \d+% of its capacity/)
  expect(greatest).toBeLessThan(0.9)
  feed.rowsPerSecond = 20
  await overlay.pass(40_000)
  expect(queriesOf(overlay).filter((_, i) => queryAt(overlay, 'home', i).hosts().includes('a'))).toHaveLength(1)
})

test('without the forecast the same ramp saturates the peer', async () => {
  const blinded = vi.spyOn(Holt.prototype, 'ahead').mockReturnValue(0)
  onTestFinished(() => blinded.mockRestore())
  expect((await ramp()).greatest).toBeGreaterThan(0.98)
})

test('a query that is too much for any peer is partitioned while its host is behind, and stays exact', async () => {
  const overlay = await line({ a: 0, b: 5, c: 10, d: 15, home: 50 }, 'bandwidth', SLOW)
  const feed = await steady(overlay, 'a', 100)
  feed.key = () => `k${Math.floor(16 * overlay.sim.random())}`
  const { done, rows } = await overlay.watch('home', countsOf('s'), HISTORY)
  await overlay.pass(12_000)
  feed.rowsPerSecond = 2200
  await overlay.pass(30_000)
  expect(reasonsIn(overlay).join()).toMatch(/partitioned the rows of a by k over .*, since a was forecast/)
  expect(overlay.now - rows.at(-1).window_start).toBeLessThan(6000)
  await feed.end()
  expect(total(await overlay.finish(done))).toBe(feed.rows)
})

test('of two owners only one leaves a crowded peer, pinned work stays, and none moves once all are full', async () => {
  const overlay = await line({ a: 0, b: 20, c: 21 }, 'network-usage', { ...SLOW, operations: ['migrate'] })
  const feed = await steady(overlay, 'a', 50)
  const { id } = await overlay.watch('b', countsOf('s'))
  await ask(overlay, 'b', MOVE, { operator: `${id}.1`, peer: 'a' })
  for (const [i, owner] of ['b', 'c'].entries()) await overlay.watch(owner, countsOf('s', i + 1))
  await overlay.pass(15_000)
  const atA = () => queriesOf(overlay).filter(({ placement }) => placement.stages[0].peer === 'a')
  expect(atA()).toHaveLength(3)
  feed.rowsPerSecond = 380
  await overlay.pass(25_000)
  expect(atA().map(query => query.id)).toEqual([id, expect.any(String)])
  feed.rowsPerSecond = 1300
  await overlay.pass(15_000)
  const reasons = reasonsIn(overlay)
  await overlay.pass(25_000)
  expect(reasonsIn(overlay)).toEqual(reasons)
  expect(atA().map(query => query.id)).toContain(id)
})

/** Two chains of two operators, each chain on its source's peer. Their rates are 1 and 2, and change places. */
async function chains(objective: string, isAlternating: boolean, durationMs = 60_000) {
  const overlay = await line({ a: 0, b: 1 }, objective, { workPerSecond: 20_000, operations: [] })
  const ids: string[] = []
  for (const [phase, peer] of ['a', 'b'].entries()) {
    const source = await overlay.source(peer, peer, [{ ts: overlay.now, k: 'k', v: 1 }], { lateness: 0 })
    const write = () => {
      void source.write([{ ts: overlay.now, k: 'k', v: 1 }])
      const isHigh = isAlternating && Math.floor(overlay.now / 5000) % 2 === phase
      overlay.sim.time.at(overlay.sim.time.nowMs + (isHigh ? 250 : 500), write)
    }
    write()
    for (const i of range(2)) {
      const { id } = await overlay.watch('a', countsOf(peer, i))
      for (const to of [peer, undefined]) await ask(overlay, 'a', MOVE, { operator: `${id}.1`, peer: to })
      ids.push(id)
    }
  }
  overlay.peer('a').peer.optimizer.operations = ['migrate', 'balance']
  await overlay.pass(durationMs)
  const operators = await Promise.all(ids.map(async id => (await ask(overlay, 'a', EXPLAIN, id))[0]))
  return { overlay, operators }
}

test.each([
  ['correlation', true, /moved \S+ to [ab] by global distribution over 2 peers, to part operators whose bursts/],
  ['resilience', false, /moved \S+ to [ab] by resilient distribution over 2 peers/],
])('under %s peers cut both chains, say why, and stay so', async (objective, isAlternating, reason) => {
  const { overlay, operators } = await chains(objective, isAlternating)
  const hosts = operators.map(({ peer }) => peer)
  expect([hosts.slice(0, 2).sort(), hosts.slice(2).sort()].map(String)).toEqual(['a,b', 'a,b'])
  expect(operators.map(operator => operator.reason).join()).toMatch(reason)
  const reasons = reasonsIn(overlay)
  await overlay.pass(50_000)
  expect(reasonsIn(overlay)).toEqual(reasons)
})

test('under an objective that reads neither, no series or forecast travels', async () => {
  const { overlay } = await chains('max-load', true, 25_000)
  const feeds = queriesOf(overlay).flatMap(({ facts }) => [...facts[0].feeds.values()])
  expect(feeds.map(({ series, forecast }) => series ?? forecast)).toEqual(range(4).map(() => undefined))
})

test('a new source goes to the fullest peer that has room for it, and a known one goes home', async () => {
  const overlay = await line({ full: 0, busy: 5, idle: 10 }, 'network-usage', { ...SLOW, operations: [] })
  for (const [peer, rate] of [
    ['full', 1400],
    ['busy', 400],
  ] as const) {
    await steady(overlay, peer, rate, peer)
    await overlay.watch(peer, countsOf(peer))
  }
  await overlay.pass(12_000)
  await overlay.publish('full', 'fresh', [{ v: 1 }], { at: 'any' })
  expect(await overlay.answer('idle', 'SELECT _peer AS peer FROM fresh')).toEqual([{ peer: 'busy' }])

  const { session } = overlay.sim.session(overlay.peer('full'))
  const admit = (key: string, labels: string[] = []) => overlay.finish(session.admit({ stream: 'log', key, labels }))
  await overlay.finish(session.publish({ stream: 'log', key: 'file' }, 'idle').opened())
  expect([await admit('file'), await admit('other file')]).toEqual(['idle', 'busy'])
  await expect(admit('other file', ['region=eu'])).rejects.toThrow(/no peer with region=eu/)
  await expect(overlay.client('idle').publish('log', { at: 'idle' })).rejects.toThrow(/--at takes any, or a label/)
  overlay.kill('idle')
  await expect(admit('file')).rejects.toThrow(/idle does not answer, and may hold this input's earlier rows/)
})

test('delays that come and go, as on a busy machine, move nothing to and fro', async () => {
  const extraMs = [0, 0, 0, 0]
  const network = { delayMs: (from: number, to: number) => 0.2 + extraMs[from] + extraMs[to] }
  const overlay = await line({ a: 0, b: 0, c: 0, d: 0 }, 'network-usage', { seed: 2, network })
  for (const peer of 'abcd') await steady(overlay, peer, 20)
  await overlay.watch('a', COUNTS)
  for (const _ of range(50)) {
    for (const i of range(4)) extraMs[i] = overlay.sim.random() < 0.35 ? 20 * overlay.sim.random() : 0
    await overlay.pass(2000)
  }
  expect(reasonsIn(overlay).length).toBeLessThanOrEqual(1)
})
