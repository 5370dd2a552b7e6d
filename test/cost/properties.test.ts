import { expect, test } from 'vitest'
import type { Random } from '../../overlay/ports.ts'
import { below, seededRandom } from '../../sim/random.ts'
import { Ledger, type Objective, parseObjective, type Verdict } from '../../src/cost/index.ts'
import type { Footprint, World } from '../../src/cost/records.ts'
import { isClose, type NaiveObjective, randomObjective } from './naive.ts'
import { moved, randomFootprint, randomScene, type Scene, worldOf } from './scenes.ts'
import { summaryAt } from './support.ts'

function* cases(count: number): Iterable<[Random, NaiveObjective, Objective, string]> {
  for (let seed = 0; seed < count; seed++) {
    const random = seededRandom(seed)
    const naive = randomObjective(random)
    yield [random, naive, parseObjective(naive.text), `seed ${seed}\n${naive.text}\n`]
  }
}

/** Tells the ledger of each broker, with the queries that are not its own. */
function survey(ledger: Ledger, objective: Objective, scene: Scene, queries: readonly Footprint[] = []): void {
  const world = worldOf({ ...scene, queries })
  for (const broker of world.brokers) ledger.setBroker(broker, summaryAt(objective, world, broker.peer))
}

function expectVerdict(verdict: Verdict, naive: NaiveObjective, before: World, after: World, context: string): void {
  const isPlateau = isClose(naive.cost(before), naive.cost(after))
  const gain = isPlateau
    ? naive.cost(before, after) - naive.cost(after, before)
    : naive.cost(before) - naive.cost(after)
  const [strainBefore, strainAfter] = [before, after].map(world => naive.violation(world, 0.1))
  expect(verdict, context).toMatchObject({
    gain: expect.closeTo(gain, 6),
    repaired: expect.closeTo(naive.violation(before) - naive.violation(after), 6),
    strains: strainAfter > strainBefore && !isClose(strainBefore, strainAfter),
  })
}

test('incremental cost, violation and gain equal a full re-evaluation', () => {
  for (const [random, naive, objective, context] of cases(250)) {
    let scene = randomScene(random)
    const ledger = new Ledger(objective)
    for (const [query, footprint] of scene.queries.entries()) ledger.setQuery(`${query}`, footprint)
    survey(ledger, objective, scene)
    for (let step = 0; step < 8; step++) {
      const [query, footprint] = [below(random, scene.queries.length), randomFootprint(random, scene.brokers)]
      const [world, next] = [worldOf(scene), moved(scene, query, footprint)]
      expectVerdict(ledger.weigh(`${query}`, footprint), naive, world, worldOf(next), context)
      const full = { cost: expect.closeTo(naive.cost(world), 6), violation: expect.closeTo(naive.violation(world), 6) }
      expect({ cost: ledger.cost, violation: ledger.violation }, context).toEqual(full)
      expect(objective.evaluate(world), context).toEqual(full)
      if (random() < 0.3) continue
      ledger.setQuery(`${query}`, footprint)
      scene = next
      if (random() < 0.3) survey(ledger, objective, scene)
    }
  }
})

test("summaries stand in exactly for other peers' queries on a broker", () => {
  for (const [random, naive, objective, context] of cases(900)) {
    if (/QUERIES|each (query|operator|virtual)/.test(naive.text)) continue
    let scene = randomScene(random)
    const ledger = new Ledger(objective)
    ledger.setQuery('own', scene.queries[0])
    survey(ledger, objective, scene, scene.queries.slice(1))
    for (let step = 0; step < 4; step++) {
      const next = moved(scene, 0, randomFootprint(random, scene.brokers))
      expectVerdict(ledger.weigh('own', next.queries[0]), naive, worldOf(scene), worldOf(next), context)
      ledger.setQuery('own', next.queries[0])
      expect(ledger.cost, context).toBeCloseTo(naive.cost(worldOf(next)), 6)
      scene = next
    }
  }
})

test('the summaries of parts combine to that of the whole', () => {
  for (const [random, , objective, context] of cases(200)) {
    const scene = randomScene(random)
    const parts = scene.queries.map(query => summaryAt(objective, worldOf({ ...scene, queries: [query] }), 'p0'))
    const whole = summaryAt(objective, worldOf(scene), 'p0')
    expect(objective.combine(parts), context).toEqual(whole.map(value => expect.closeTo(value, 6)))
  }
})

test('under a separable objective, what a move changes does not depend on the other queries', () => {
  let separable = 0
  for (const [random, naive, objective, context] of cases(2000)) {
    if (!objective.separable) continue
    separable++
    const scene = randomScene(random)
    const footprint = randomFootprint(random, scene.brokers)
    const changeIn = (around: Scene): number[] => {
      const [before, after] = [worldOf(around), worldOf(moved(around, 0, footprint))]
      return [naive.cost(after) - naive.cost(before), naive.violation(after) - naive.violation(before)]
    }
    for (let other = 1; other < scene.queries.length; other++) {
      const elsewhere = moved(scene, other, randomFootprint(random, scene.brokers))
      expect(changeIn(elsewhere), context).toEqual(changeIn(scene).map(change => expect.closeTo(change, 6)))
    }
  }
  expect(separable).toBeGreaterThan(100)
})
