// The experiment of section 6.2 of "Network-Aware Query Processing for Stream-based Applications".
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { Surveyors } from '../sim/place/surveyors.ts'
import { seededRandom } from '../sim/random.ts'
import { parseMatrix } from '../sim/topologies/matrix.ts'
import type { Topology } from '../sim/topologies/topology.ts'
import { transitStub } from '../sim/topologies/transit-stub.ts'
import { placeTree, type TreeStrategy } from '../src/placement/trees/strategies.ts'
import { atClient, boundOf, type Solution, type TreeQuery } from '../src/placement/trees/tree.ts'
import { queryFor, SHAPES } from './tree-queries.ts'

const MATRICES = ['planetlab_490', 'wondernetwork_cities_242', 'aws_regions_19']
const TRANSIT_STUB = { topologies: 2, sites: 240 }
/** For each network, shape and bound. */
const QUERIES = 10
/** As multiples of the latency with every operator at the client. */
const BOUNDS = { tight: 1.1, loose: 2.5 }

const CENTRAL: Record<string, TreeStrategy> = {
  Edge: 'edge',
  'Edge+': 'edge+',
  'In-Network': 'in-network',
  optimum: 'best',
}
const SIMULATED: Record<string, TreeStrategy> = {
  'peers Edge+': 'edge+',
  'peers In-Network': 'in-network',
  'peers best': 'best',
}

/** One strategy's answer to one query. `ratio` and `stretch` are its usage and latency over those at the client. */
interface Trial {
  readonly method: string
  readonly setting: string
  readonly ratio: number
  readonly stretch: number
  readonly overOptimum: number
  readonly missed: number
  readonly probes: number
  readonly asked: number
  readonly seconds: number
}

export async function* placement(): AsyncIterable<string> {
  const { XFLOW_DATA, SEED = '1' } = process.env
  const seed = Number(SEED)
  const random = seededRandom(seed)
  const networks = [Array.from({ length: TRANSIT_STUB.topologies }, () => transitStub(TRANSIT_STUB.sites, random))]
  if (XFLOW_DATA === undefined) yield 'real matrices skipped: XFLOW_DATA must name a folder with latency/*.csv'
  for (const name of XFLOW_DATA === undefined ? [] : MATRICES)
    networks.push([parseMatrix(readFileSync(join(XFLOW_DATA ?? '', 'latency', `${name}.csv`), 'utf8'), name)])

  for (const topologies of networks) {
    const trials: Trial[] = []
    for (const topology of topologies) trials.push(...(await trialsOn(topology, QUERIES / topologies.length, seed)))
    for (const line of report(trials)) yield `${topologies[0].name}, ${line}`
  }
}

async function trialsOn(given: Topology, count: number, seed: number): Promise<Trial[]> {
  const delayMs = (from: number, to: number): number => (from === to ? 0 : given.delayMs(from, to))
  const topology = { ...given, delayMs }
  const random = seededRandom(seed)
  const cases = SHAPES.flatMap(shape =>
    Object.entries(BOUNDS).flatMap(([bound, times]) =>
      Array.from({ length: count }, () => {
        const query = queryFor(shape, topology, random)
        const baseline = atClient(query, delayMs)
        return {
          setting: `${shape}, ${bound}`,
          baseline,
          query: { ...query, maxLatencyMs: times * baseline.latencyMs },
        }
      }),
    ),
  )
  const centrally = (strategy: TreeStrategy, query: TreeQuery<number>): Solution<number> | undefined =>
    placeTree(strategy, query, [...topology.sites.keys()], delayMs)
  const optima = cases.map(({ query }) => centrally('best', query) as Solution<number>)

  const trials: Trial[] = []
  for (const [method, strategy] of Object.entries({ ...CENTRAL, ...SIMULATED })) {
    const peers = method in SIMULATED ? new Surveyors(topology, seed) : undefined
    for (const [i, { setting, baseline, query }] of cases.entries()) {
      const found =
        method === 'optimum' ? optima[i] : peers ? await peers.place(strategy, query) : centrally(strategy, query)
      // A miss is charged as the placement at the client, which always meets the bound.
      const kept = found !== undefined && found.latencyMs <= boundOf(query) ? found : baseline
      trials.push({
        method,
        setting,
        ratio: kept.usage / baseline.usage,
        stretch: kept.latencyMs / baseline.latencyMs,
        overOptimum: kept.usage / optima[i].usage,
        missed: Number(kept !== found),
        ...(peers?.lastEffort ?? { probes: 0, asked: 0, seconds: 0 }),
      })
    }
  }
  return trials
}

function* report(trials: readonly Trial[]): Iterable<string> {
  const mean = (some: readonly Trial[], field: Exclude<keyof Trial, 'method' | 'setting'>, digits: number): string =>
    (some.reduce((total, trial) => total + trial[field], 0) / some.length).toFixed(digits)
  const methods = [...new Set(trials.map(({ method }) => method))]
  for (const setting of new Set(trials.map(({ setting }) => setting))) {
    const figures = methods.map(method => {
      const some = trials.filter(trial => trial.method === method && trial.setting === setting)
      return `${method} ${mean(some, 'ratio', 3)} (${mean(some, 'stretch', 2)})`
    })
    yield `${setting}, bandwidth ratio (stretch): client 1 (1), ${figures.join(', ')}`
  }
  for (const method of methods) {
    const some = trials.filter(trial => trial.method === method)
    const worst = Math.max(...some.map(({ overOptimum }) => overOptimum))
    const effort = `; a query took ${mean(some, 'probes', 0)} probes, ${mean(some, 'asked', 0)} offers and ${mean(some, 'seconds', 1)} s`
    yield `${method}: bandwidth ratio ${mean(some, 'ratio', 3)}, stretch ${mean(some, 'stretch', 2)}; ` +
      `${mean(some, 'overOptimum', 3)} times the optimum, at worst ${worst.toFixed(2)}; ` +
      `${some.filter(({ missed }) => missed).length} of ${some.length} bounds missed${method in SIMULATED ? effort : ''}`
  }
}
