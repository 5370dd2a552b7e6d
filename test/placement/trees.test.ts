import { describe, expect, test } from 'vitest'
import { parseProblem } from '../../sim/place/problem.ts'
import { Surveyors } from '../../sim/place/surveyors.ts'
import { leastLatencyMs } from '../../src/placement/trees/best.ts'
import { placeTree } from '../../src/placement/trees/strategies.ts'
import { STRATEGIES } from '../../src/protocol/query.ts'
import { range } from '../support/overlays.ts'
import { Dice } from '../support/random-queries-dice.ts'

const SEEDS = range(Number(process.env.SEEDS ?? 300), 1)

/** Delays that are asymmetric and break the triangle inequality, and a tree of up to four operators. */
function problemOf(seed: number, siteCount = 5) {
  const dice = new Dice(seed)
  const sites = range(siteCount)
  const matrix = sites.map(from => sites.map(to => (from === to ? 0 : 1 + dice.below(100))))
  let ids = 0
  const tree = depth =>
    depth > 0 && (ids === 4 || dice.oneIn(3))
      ? { source: dice.pick(sites), rate: dice.below(100), latencyMs: dice.oneIn(3) ? dice.below(80) : 0 }
      : {
          id: `o${ids++}`,
          selectivity: dice.below(12) / 10,
          load: dice.below(4),
          inputs: range(1 + dice.below(3)).map(() => tree(depth + 1)),
        }
  const query = { client: dice.pick(sites), plan: tree(0) }
  return { dice, sites, query, operators: ids, delayMs: (from, to) => matrix[from][to] }
}

function costed({ query, delayMs }, hostOf) {
  const walk = (node, to) => {
    const site = node.inputs ? hostOf(node.id) : node.source
    const inputs = node.inputs?.map(input => walk(input, site)) ?? []
    const sum = field => inputs.reduce((total, input) => total + input[field], 0)
    const rate = node.rate ?? node.selectivity * sum('rate')
    const latencyMs = delayMs(site, to) + Math.max(node.latencyMs ?? 0, ...inputs.map(input => input.latencyMs))
    const hosted = node.inputs ? [{ site, load: node.load }, ...inputs.flatMap(input => input.hosted)] : []
    return { rate, usage: sum('usage') + rate * delayMs(site, to), latencyMs, hosted }
  }
  return walk(query.plan, query.client)
}

function everyPlacement(problem) {
  const { length } = problem.sites
  return range(length ** problem.operators).map(n =>
    costed(problem, id => Math.floor(n / length ** Number(id.slice(1))) % length),
  )
}

test('best equals brute force, with and without a bound, and the others are honest and within it', () => {
  const seen = { bound: 0, infeasible: 0 }
  for (const problem of SEEDS.map(seed => problemOf(seed))) {
    const { dice, sites, delayMs } = problem
    const all = everyPlacement(problem)
    const fastestMs = Math.min(...all.map(({ latencyMs }) => latencyMs))
    expect(leastLatencyMs(problem.query, sites, delayMs)).toBe(fastestMs)
    for (const maxLatencyMs of [undefined, fastestMs, fastestMs - 1, fastestMs + dice.below(60)]) {
      const feasible = all.filter(({ latencyMs }) => latencyMs <= (maxLatencyMs ?? Infinity))
      const least = Math.min(...feasible.map(({ usage }) => usage))
      for (const strategy of STRATEGIES) {
        const found = placeTree(strategy, { ...problem.query, maxLatencyMs }, sites, delayMs)
        if (strategy === 'best') expect(found?.usage ?? Infinity).toBeCloseTo(least, 6)
        if (found === undefined) continue
        const { usage, latencyMs } = costed(problem, id => found.hosts.get(id))
        expect([found.usage, found.latencyMs]).toEqual([expect.closeTo(usage, 6), latencyMs])
        expect(latencyMs).toBeLessThanOrEqual(maxLatencyMs ?? Infinity)
      }
      seen.infeasible += Number(feasible.length === 0)
      seen.bound += Number(feasible.length > 0 && all.some(({ usage }) => usage < least))
    }
  }
  expect(Math.min(seen.bound, seen.infeasible)).toBeGreaterThan(SEEDS.length / 4)
})

test('best equals brute force where sites are small or may not host, and no strategy overfills one', () => {
  const seen = { crowded: 0, infeasible: 0, greedy: 0 }
  for (const problem of SEEDS.map(seed => problemOf(seed))) {
    const { dice, sites, delayMs } = problem
    const spare = sites.map(() => (dice.oneIn(5) ? -1 : dice.below(6)))
    const fits = ({ hosted }) =>
      hosted.every(({ site }) => hosted.reduce((sum, each) => sum + (each.site === site) * each.load, 0) <= spare[site])
    const all = everyPlacement(problem)
    const fastestMs = Math.min(...all.filter(fits).map(({ latencyMs }) => latencyMs))
    const limited = { ...problem.query, spareAt: site => Math.max(0, spare[site]), mayHost: site => spare[site] >= 0 }
    expect(leastLatencyMs(limited, sites, delayMs)).toBe(fastestMs)
    for (const maxLatencyMs of [Infinity, fastestMs + dice.below(40)]) {
      const timely = all.filter(({ latencyMs }) => latencyMs <= maxLatencyMs)
      const least = Math.min(...timely.filter(fits).map(({ usage }) => usage))
      for (const strategy of STRATEGIES) {
        const found = placeTree(strategy, { ...limited, maxLatencyMs }, sites, delayMs)
        if (strategy === 'best') expect(found?.usage ?? Infinity).toBeCloseTo(least, 6)
        if (found) expect(fits(costed(problem, id => found.hosts.get(id)))).toBe(true)
        if (found && strategy === 'edge+') seen.greedy++
      }
      seen.infeasible += Number(least === Infinity)
      seen.crowded += Number(least < Infinity && timely.some(({ usage }) => usage < least))
    }
  }
  expect(seen.infeasible).toBeGreaterThan(0)
  expect(Math.min(seen.crowded, seen.greedy)).toBeGreaterThan(SEEDS.length)
})

test('a greedy strategy meets every bound that the client meets', () => {
  for (const { query, sites, delayMs } of SEEDS.map(seed => problemOf(seed, 12))) {
    const maxLatencyMs = placeTree('client', query, sites, delayMs).latencyMs
    for (const strategy of STRATEGIES)
      expect(placeTree(strategy, { ...query, maxLatencyMs }, sites, delayMs)).toBeDefined()
  }
})

describe('three sources around a hub, far from their client', () => {
  // Sites 0 to 2 are 20 ms apart and 10 ms from site 3. The client, site 4, is 100 ms from all.
  const delayMs = (from, to) => (from === to ? 0 : from === 4 || to === 4 ? 100 : from === 3 || to === 3 ? 10 : 20)
  const query = {
    client: 4,
    plan: { id: 'j', selectivity: 0.1, inputs: [11, 10, 10].map((rate, source) => ({ source, rate })) },
  }

  test.each([
    ['client', 4, 3100],
    ['edge', 0, 710],
    ['edge+', 0, 710],
    ['in-network', 3, 620],
    ['best', 3, 620],
  ])('%s', async (strategy, host, usage) => {
    const expected = { hosts: new Map([['j', host]]), usage: expect.closeTo(usage) }
    expect(placeTree(strategy, query, range(5), delayMs)).toMatchObject(expected)
    expect(
      await new Surveyors({ name: '', sites: range(5).map(String), delayMs }, 1).place(strategy, query),
    ).toMatchObject(expected)
  })
})

test.each([
  [{ client: 'pari' }, "queries[0].client: there is no site 'pari': did you mean 'paris'?"],
  [
    { plan: { id: 'j', selectivity: 1, inputs: [{ source: 'lima' }] } },
    'queries[0].plan.inputs[0].rate: it is missing',
  ],
  [{ plan: { id: 'j', selectivity: -1, inputs: [{}] } }, 'queries[0].plan.selectivity: give 0 or more'],
  [{ plan: { id: 'j', selectivity: 1, inputs: [] } }, 'queries[0].plan.inputs: give at least one'],
  [{ maxLatency: 5 }, 'queries[0].maxLatency: there is no such setting'],
])('a mistake in a problem is named with its field: %j', async (change, message) => {
  const queries = [{ name: 'q', client: 'paris', plan: { source: 'lima', rate: 1 }, ...change }]
  const parsing = parseProblem(
    JSON.stringify({ latency: 'rtt.csv', queries }),
    'p.json',
    () => ',paris,lima\nparis,0,\nlima,200,0',
  )
  await expect(parsing).rejects.toThrow(`p.json: ${message}`)
})
