import { expect, test } from 'vitest'
import { OPERATION_KINDS } from '../../src/placement/placement.ts'
import { DRAIN, EXPLAIN } from '../../src/protocol/listings.ts'
import { HISTORY, TestOverlay } from '../support/overlays.ts'
import { ask, COUNTS, line, operatorsIn, queryAt, steady, total } from './support.ts'

/** Every link takes 20 ms until it is changed. */
async function mesh(names: string[], objective = 'system cost = 0') {
  const changed = new Map()
  const delayMs = (from, to) => (from === to ? 0.1 : (changed.get([names[from], names[to]].sort().join()) ?? 20))
  const overlay = await TestOverlay.of(names, {
    network: { delayMs, jitter: 0 },
    objective,
    operations: OPERATION_KINDS,
  })
  const setDelay = (one, others, ms) => {
    for (const other of others) changed.set([one, other].sort().join(), ms)
  }
  return { overlay, setDelay, feed: await steady(overlay, 'site', 50) }
}

const reasonsOf = ({ journal }) => journal.decisions.map(({ reason }) => reason)

test('a new query starts where its rows are, before anything has been measured', async () => {
  const overlay = await line({ a: 0, b: 10, home: 100 })
  for (const site of ['a', 'b']) await steady(overlay, site, 400)
  await overlay.pass(5000)
  await overlay.watch('home', COUNTS)
  const { query, hosts } = queryAt(overlay, 'home')
  expect([hosts(), query.journal.decisions]).toEqual([['a', 'b'], []])
})

test.each(['client', 'edge', 'edge+', 'in-network'])('it can start by %s', async strategy => {
  const overlay = await line({ a: 0, b: 50, home: 100 })
  const feed = await steady(overlay, 'a', 400)
  await overlay.pass(5000)
  const { done } = await overlay.watch('home', COUNTS, { ...HISTORY, strategy })
  expect(queryAt(overlay, 'home').hosts()).toEqual([strategy === 'client' ? 'home' : 'a'])
  await feed.end()
  expect(total(await overlay.finish(done))).toBe(feed.rows)
})

test('a bound that cannot be met is refused with the best latency, which may be by a detour', async () => {
  const { overlay, setDelay } = await mesh(['site', 'home', 'x'])
  setDelay('site', ['home'], 100)
  await overlay.pass(70_000)
  await expect(overlay.watch('home', COUNTS, { maxLatency: '30ms' })).rejects.toThrow(
    /30 ms cannot be met.* takes 4[01] ms/,
  )
  await overlay.watch('home', COUNTS, { maxLatency: '50ms' })
  expect(queryAt(overlay, 'home').hosts()).toEqual(['x'])
})

test('a stored plan mends a bound, and the subscriber is told when none can', async () => {
  const { overlay, setDelay, feed } = await mesh(['site', 'home', 'x', 'y'])
  const { id, done, reports, rows } = await overlay.watch('home', COUNTS, { ...HISTORY, maxLatency: '50ms' })
  const { query, final } = queryAt(overlay, 'home')
  await overlay.pass(10_000)
  setDelay('site', ['home'], 100)
  await overlay.pass(3000)
  expect([final(), reasonsOf(query)]).toEqual([
    expect.stringMatching(/x|y/),
    [expect.stringMatching(/stored plan.* 100 ms/)],
  ])
  expect([(await ask(overlay, 'x', EXPLAIN, id))[0].latencyMs, reports]).toEqual([expect.closeTo(40, 0), []])

  setDelay('home', ['x', 'y'], 70)
  await overlay.pass(30_000)
  const count = rows.length
  expect(reports).toEqual([{ kind: 'slow', count: 1, message: expect.stringMatching(/90 ms.*bound of 50 ms/) }])
  setDelay('site', ['home'], 20)
  await overlay.pass(130_000)
  expect([final(), rows.length > count, reports.length]).toEqual([expect.stringMatching(/site|home/), true, 1])
  await feed.end()
  expect(total(await overlay.finish(done))).toBe(feed.rows)
})

test('the optimizer does not trade a bound for a lower cost', async () => {
  const run = async maxLatency => {
    const { overlay, setDelay } = await mesh(
      ['site', 'home', 'other'],
      'system cost = sum(sum(rate * delay, VIRTUAL NODES), BROKERS)',
    )
    // The heavy site draws the operator, and the light one's rows then go a long way round.
    setDelay('site', ['other'], 60)
    await steady(overlay, 'site', 1000)
    await steady(overlay, 'other', 2)
    await overlay.pass(70_000)
    for (const { peer } of overlay.sim.running) peer.optimizer.operations = ['migrate']
    await overlay.watch('home', COUNTS, { maxLatency })
    await overlay.pass(60_000)
    return queryAt(overlay, 'home').final()
  }
  expect([await run(undefined), await run('50ms')]).toEqual(['site', 'home'])
})

/** Two queries with bounds, of which the second reads the first's operator. */
async function shared(sql: string) {
  const world = await mesh(['site', 'one', 'two', 'x', 'y'])
  const first = await world.overlay.watch('one', COUNTS, { ...HISTORY, maxLatency: '50ms' })
  const second = await world.overlay.watch('two', sql, { ...HISTORY, maxLatency: '70ms' })
  await world.overlay.pass(15_000)
  const [lender, borrower] = ['one', 'two'].map(owner => queryAt(world.overlay, owner))
  expect([lender.final(), borrower.query.borrows]).toEqual(['one', true])
  const finish = async () => {
    await world.feed.end()
    for (const { done, reports } of [first, second])
      expect([total(await world.overlay.finish(done)), reports]).toEqual([world.feed.rows, []])
  }
  return { ...world, lender, borrower, finish }
}

test('one move of a shared operator mends both bounds, and the second change is skipped', async () => {
  const { overlay, setDelay, lender, borrower, finish } = await shared(`${COUNTS} HAVING count(*) > 0`)
  setDelay('one', ['site'], 100)
  await overlay.pass(10_000)
  expect([reasonsOf(lender.query), reasonsOf(borrower.query)]).toEqual([
    [expect.stringMatching(/stored plan/)],
    [expect.stringMatching(/shares/)],
  ])
  await finish()
})

test('when the shared operator cannot move, the request goes downstream', async () => {
  const { overlay, setDelay, lender, borrower, finish } = await shared(`${COUNTS} HAVING count(*) > 0`)
  await overlay.finish(lender.query.pin(lender.query.finalIds[0], 'one'))
  setDelay('one', ['two'], 100)
  await overlay.pass(10_000)
  expect([borrower.query.borrows, reasonsOf(borrower.query).at(-1)]).toEqual([
    true,
    expect.stringMatching(/stored plan/),
  ])
  await finish()
})

test('when no place serves both, the operator is replicated', async () => {
  const { overlay, setDelay, lender, borrower, finish } = await shared(COUNTS)
  await overlay.finish(lender.query.pin(lender.query.finalIds[0], 'one'))
  setDelay('one', ['two'], 100)
  await overlay.pass(60_000)
  expect([operatorsIn(overlay).length, reasonsOf(borrower.query).at(-1)]).toEqual([
    2,
    expect.stringMatching(/for itself/),
  ])
  await finish()
})

test.each(['dead', 'frozen'])('a %s site breaks no bound, and the bound is still kept for the others', async how => {
  const { overlay, setDelay } = await mesh(['site', 'home', 'other', 'x'])
  await steady(overlay, 'other', 50)
  const { reports } = await overlay.watch('home', COUNTS, { maxLatency: '50ms' })
  const { query, final } = queryAt(overlay, 'home')
  await overlay.pass(10_000)
  if (how === 'dead') overlay.kill('other')
  else overlay.peer('other').machine.freeze()
  await overlay.pass(130_000)
  expect(reasonsOf(query)).toEqual([])
  setDelay('site', ['home'], 100)
  await overlay.pass(3000)
  expect([final(), reports.map(({ kind }) => kind)]).toEqual(['x', ['lost']])
})

test('results of a shared operator come to a query with a bound by the way that the bound counts', async () => {
  const owners = ['p', 'q', 'r', 's']
  const network = { delayMs: (from, to) => (from === to ? 0.1 : 20), jitter: 0 }
  const overlay = await TestOverlay.of(['site', ...owners], { network, operations: ['share'], fanOut: 1 })
  const source = await overlay.source('site', 's', [{ n: 0 }])
  const watched = [await overlay.watch('site', 'SELECT n FROM s')]
  for (const owner of owners) watched.push(await overlay.watch(owner, 'SELECT n FROM s', { maxLatency: '30ms' }))
  await overlay.pass(30_000)
  expect(operatorsIn(overlay)).toHaveLength(1)
  void source.write([{ n: 1 }])
  const arrivals = []
  for (const { rows } of watched.slice(1))
    arrivals.push(await overlay.until(() => rows.length > 0).then(() => overlay.now))
  expect(arrivals.at(-1) - arrivals[0]).toBeLessThan(10)
})

test('a strategy that finds nothing says whether anything would do', async () => {
  const { overlay, setDelay } = await mesh(['site', 'home', 'x'])
  setDelay('site', ['home'], 100)
  await overlay.pass(70_000)
  const start = maxLatency => overlay.watch('home', COUNTS, { maxLatency, strategy: 'client' })
  await expect(start('30ms')).rejects.toThrow(/30 ms cannot be met.* takes 4[01] ms/)
  await expect(start('50ms')).rejects.toThrow(/meets --max-latency, but there is one: leave --strategy out/)
})

test('a latency that hovers about its bound is one spell', async () => {
  const { overlay, setDelay } = await mesh(['site', 'home'])
  const { reports } = await overlay.watch('home', COUNTS, { maxLatency: '25ms' })
  const spell = async calmMs => {
    setDelay('site', ['home'], 30)
    await overlay.pass(5000)
    setDelay('site', ['home'], 20)
    await overlay.pass(calmMs)
    return reports.length
  }
  expect([await spell(5000), await spell(5000), await spell(70_000), await spell(5000)]).toEqual([1, 1, 1, 2])
})

test('a bound is not refused for want of a peer that is no longer drained', async () => {
  const { overlay, setDelay } = await mesh(['site', 'home', 'x'])
  setDelay('site', ['home'], 100)
  await overlay.pass(70_000)
  await ask(overlay, 'home', DRAIN, { peer: 'x', undo: false })
  await expect(overlay.watch('home', COUNTS, { maxLatency: '50ms' })).rejects.toThrow(/cannot be met/)
  await ask(overlay, 'home', DRAIN, { peer: 'x', undo: true })
  await overlay.watch('home', COUNTS, { maxLatency: '50ms' })
  expect(queryAt(overlay, 'home').final()).toBe('x')
})
