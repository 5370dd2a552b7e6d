import { expect, test } from 'vitest'
import { readObjective } from '../../src/node/objectives.ts'
import { DRAIN, EXPLAIN, MOVE, OBJECTIVE } from '../../src/protocol/listings.ts'
import { HISTORY, range } from '../support/overlays.ts'
import { ask, COUNTS, line, queryAt, steady, total } from './support.ts'

test('an aggregate goes to its sources, says why, and then stays put', async () => {
  const overlay = await line({ a: 0, b: 30, home: 100 })
  const feeds = [await steady(overlay, 'a', 400), await steady(overlay, 'b', 400)]
  const { id, done } = await overlay.watch('home', COUNTS, { ...HISTORY, strategy: 'client' })
  const { query, hosts } = queryAt(overlay, 'home')
  await overlay.pass(60_000)
  expect(hosts()).toEqual(expect.arrayContaining(['a', 'b']))
  const [decision] = (await ask(overlay, 'a', EXPLAIN, id)).flatMap(({ decisions }) => decisions)
  expect(decision.reason).toMatch(/replicated|moved/)
  expect(decision.observedGain / decision.predictedGain).toBeCloseTo(1, 0)

  const { moves } = query.journal
  await overlay.pass(600_000)
  expect(query.journal.moves).toBe(moves)
  for (const feed of feeds) await feed.end()
  expect(total(await overlay.finish(done))).toBe(total(feeds, 'rows'))
})

test('what does not shrink its input stays at its client, and follows when that changes', async () => {
  const overlay = await line({ a: 0, home: 50 })
  const feed = await steady(overlay, 'a', 200)
  const shared = feed.key
  feed.key = () => `k${overlay.sim.random()}`
  await overlay.watch(
    'home',
    COUNTS.replace('count(*) AS n', 'count(*) AS n, avg(v) AS mean, stddev_pop(v) AS spread, k || k AS twice'),
  )
  const { hosts } = queryAt(overlay, 'home')
  await overlay.pass(60_000)
  expect(hosts()).toEqual(['home'])
  const distinct = feed.key
  feed.key = shared
  await overlay.until(() => hosts().includes('a'))
  feed.key = distinct
  await overlay.until(() => !hosts().includes('a'), 240_000)
})

test('a final operator follows the heavier source when rates shift', async () => {
  const overlay = await line({ a: 0, home: 50, b: 100 }, 'network-usage', { operations: ['migrate'] })
  const [a, b] = [await steady(overlay, 'a', 1000), await steady(overlay, 'b', 50)]
  await overlay.watch('home', COUNTS)
  const { final } = queryAt(overlay, 'home')
  await overlay.pass(30_000)
  expect(final()).toBe('a')
  ;[a.rowsPerSecond, b.rowsPerSecond] = [50, 1000]
  await overlay.pass(60_000)
  expect(final()).toBe('b')
})

test('replicas that are far away and near each other are merged there', async () => {
  const far = range(12).map(i => [`far${i}`, 200 + i])
  const near = range(14).map(i => [`near${i}`, i])
  const overlay = await line(Object.fromEntries([['home', 0], ...near, ...far]))
  for (const [name] of [...near, ...far]) await steady(overlay, name as string, 100)
  await overlay.watch('home', COUNTS)
  const { query, replicas, final } = queryAt(overlay, 'home')
  await overlay.pass(90_000)
  const sideOf = peer => peer.startsWith('far')
  const crossing = query.placement.stages[0].replicas.filter(({ peer }) => sideOf(peer) !== sideOf(final()))
  expect(replicas().length).toBeGreaterThan(22)
  expect(crossing.length).toBeLessThanOrEqual(2)
})

test('one heavy source is partitioned by key, with its hot key spread', async () => {
  const overlay = await line({ a: 0, b: 5, c: 10, d: 15, home: 20 }, 'max-load')
  const feed = await steady(overlay, 'a', 6000)
  feed.key = () => (overlay.sim.random() < 0.6 ? 'hot' : `k${Math.floor(40 * overlay.sim.random())}`)
  const { done } = await overlay.watch('home', COUNTS, HISTORY)
  const { replicas } = queryAt(overlay, 'home')
  await overlay.pass(45_000)
  const rowsIn = ['a', 'b', 'c', 'd', 'home'].flatMap(peer =>
    overlay
      .peer(peer)
      .peer.census()
      .operators.filter(({ id }) => replicas().some(replica => replica.id === id))
      .map(({ rowsIn, framesIn }) => rowsIn / framesIn),
  )
  expect(replicas().map(({ slice }) => slice?.keys)).toEqual(range(4).map(() => ['k']))
  expect(Math.max(...rowsIn) / Math.min(...rowsIn)).toBeLessThan(1.5)
  await feed.end()
  expect(total(await overlay.finish(done))).toBe(feed.rows)
})

test('a constraint is kept, and one that comes to be broken is repaired', async () => {
  const bounded = (operators: number) =>
    `${readObjective('bandwidth')}\nrequire sum(1, OPERATORS) <= ${operators} for each broker`
  const overlay = await line({ a: 0, b: 10, c: 20, d: 30 }, 'bandwidth')
  await steady(overlay, 'a', 400)
  for (const owner of ['b', 'c', 'd'])
    await overlay.watch(owner, COUNTS.replace('GROUP', `WHERE k <> '${owner}' GROUP`))
  const atSource = () => overlay.peer('a').peer.census().operators.length
  await overlay.pass(30_000)
  expect(atSource()).toBe(3)
  await ask(overlay, 'd', OBJECTIVE, bounded(2.5))
  await overlay.pass(40_000)
  expect(atSource()).toBe(2)
  for (const _ of range(100)) {
    await overlay.pass(2000)
    expect(atSource()).toBeLessThanOrEqual(2)
  }
})

test("users' labels steer it, with no code that knows them", async () => {
  const overlay = await line(
    { a: 0, home: 10, cheap: 20 },
    'system cost = sum(sum(load * label(price, 1), OPERATORS), BROKERS)',
  )
  overlay.kill('cheap')
  await overlay.finish(overlay.sim.start({ ...overlay.peer('cheap').settings, labels: { price: 0.1 } }))
  await steady(overlay, 'a', 400)
  await overlay.watch('home', COUNTS)
  await overlay.pass(40_000)
  expect(queryAt(overlay, 'home').hosts()).toEqual(['cheap'])
})

test('a peer deep in a tree is re-parented', async () => {
  let parent: string
  const overlay = await line({ a: 0, b: 80, c: 90, home: 10 }, 'latency', { operations: [], parentFor: () => parent })
  await steady(overlay, 'a', 100)
  const parentOf = peer =>
    overlay
      .peer(peer)
      .peer.services.trees.places.find(({ source }) => source.root === 'a' && !source.id.startsWith('q')).parent
  for (const peer of ['b', 'c', 'home']) {
    await overlay.watch(peer, 'SELECT k FROM s')
    await overlay.pass(8000)
    parent = peer
  }
  expect(parentOf('home')).toBe('c')
  overlay.peer('home').peer.optimizer.operations = ['reparent']
  await overlay.pass(20_000)
  expect(parentOf('home')).toBe('a')
})

test('the objective reaches every peer, also one that was down, and an invalid one is refused', async () => {
  const overlay = await line({ a: 0, b: 10, c: 20 })
  overlay.kill('c')
  await ask(overlay, 'b', OBJECTIVE, readObjective('latency'))
  await expect(ask(overlay, 'a', OBJECTIVE, 'system cost = sum(lod, BROKERS)')).rejects.toThrow(/line 1/)
  await overlay.restart('c')
  for (const peer of ['a', 'b', 'c']) overlay.kill(peer)
  await overlay.restart('c')
  expect(await ask(overlay, 'c', OBJECTIVE, undefined)).toBe(readObjective('latency'))
})

test('a pinned operator stays until it is let go, and a move that fails leaves it running', async () => {
  const overlay = await line({ a: 0, home: 50, spare: 100, cut: 60 }, 'network-usage', { operations: ['migrate'] })
  const feed = await steady(overlay, 'a', 400)
  const { id, done, rows } = await overlay.watch('home', COUNTS, HISTORY)
  const { final } = queryAt(overlay, 'home')
  await ask(overlay, 'a', MOVE, { operator: `${id}.1`, peer: 'spare' })
  await overlay.pass(60_000)
  expect(final()).toBe('spare')

  overlay.sim.network.cut('cut', 'a')
  const before = rows.length
  await expect(ask(overlay, 'home', MOVE, { operator: `${id}.1`, peer: 'cut' })).rejects.toThrow(/runs on where it was/)
  expect([final(), rows.length > before]).toEqual(['spare', true])
  overlay.sim.network.heal()
  await expect(ask(overlay, 'home', MOVE, { operator: `${id}.1`, peer: 'spar' })).rejects.toThrow(
    /did you mean 'spare'/,
  )
  await expect(ask(overlay, 'home', MOVE, { operator: `${id}.7`, peer: 'a' })).rejects.toThrow(/no operator/)

  await ask(overlay, 'a', MOVE, { operator: `${id}.1` })
  await overlay.until(() => final() === 'a', 60_000)
  await feed.end()
  expect(total(await overlay.finish(done))).toBe(feed.rows)
})

test('a drained peer is emptied and stays empty, though its sources are still read', async () => {
  const overlay = await line({ a: 0, b: 10, home: 100 })
  const feeds = [await steady(overlay, 'a', 400), await steady(overlay, 'b', 400)]
  const { done } = await overlay.watch('home', COUNTS, HISTORY)
  const { hosts } = queryAt(overlay, 'home')
  await overlay.pass(30_000)
  for (const peer of ['a', 'b']) await ask(overlay, 'home', DRAIN, { peer, undo: false })
  for (const _ of range(30)) {
    expect(['a', 'b'].flatMap(peer => overlay.peer(peer).peer.census().operators)).toEqual([])
    await overlay.pass(2000)
  }
  await ask(overlay, 'home', DRAIN, { peer: 'a', undo: true })
  await overlay.until(() => hosts().includes('a'), 600_000)
  for (const feed of feeds) await feed.end()
  expect(total(await overlay.finish(done))).toBe(total(feeds, 'rows'))
})

test('a site behind a merge is named alone when it is lost, and a new site is replicated too', async () => {
  const overlay = await line({ home: 0, a: 100, b: 101, c: 102, d: 103 })
  for (const peer of ['a', 'b', 'c']) await steady(overlay, peer, 400)
  const { id, rows } = await overlay.watch('home', COUNTS, { wait: '2s' })
  await ask(overlay, 'home', MOVE, { operator: `${id}.1`, peer: 'home' })
  const { replicas } = queryAt(overlay, 'home')
  await overlay.until(() => replicas().some(merge => merge.replicas.length > 0))
  const [leaf] = replicas()
  overlay.kill(leaf.peer)
  await overlay.pass(15_000)
  expect(rows.at(-1)._missing).toEqual([leaf.peer])
  await steady(overlay, 'd', 400)
  await overlay.until(() => replicas().some(({ peer }) => peer === 'd'), 240_000)
})
