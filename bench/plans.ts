// Latency bounds on shared queries: how many are met, and how soon a broken one is mended.

import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { pick } from '../sim/random.ts'
import { parseMatrix } from '../sim/topologies/matrix.ts'
import type { Roaming } from '../src/peer/queries/roaming.ts'
import { Latencies } from '../src/placement/latency.ts'
import { ownStages } from '../src/placement/placement.ts'
import { Chains, type Subscriber } from './chains.ts'
import { NO_DATA, PLANETLAB } from './paper.ts'
import { median } from './processes.ts'
import { figure, percent } from './simulations.ts'

const SEED = 1
const SAMPLE_MS = 10
const MENDING_MS_MAX = 30_000

export async function* plans(): AsyncIterable<string> {
  if (!process.env.XFLOW_DATA) return yield NO_DATA
  const matrix = parseMatrix(readFileSync(join(process.env.XFLOW_DATA, PLANETLAB), 'utf8'), PLANETLAB)
  const medians: number[] = []
  for (const storesPlans of [true, false]) {
    const world = new Chains(matrix, SEED)
    await world.start(storesPlans)
    if (storesPlans) yield* boundsMet(world)
    const { timesMs, slowed } = await mendingTimes(world)
    medians.push(median(timesMs))
    const sorted = timesMs.toSorted((a, b) => a - b)
    yield `${storesPlans ? 'with stored plans' : 'planning from scratch'}: ${timesMs.length} of ${slowed} broken bounds mended, ` +
      `median ${figure(median(timesMs))} ms from detection, nine in ten within ${figure(sorted[Math.floor(0.9 * sorted.length)])} ms`
  }
  yield `stored plans are ${figure(medians[1] / medians[0])} times as quick`
}

function* boundsMet(world: Chains): Iterable<string> {
  const all = world.chains.flatMap(chain =>
    chain.subscribers.map(({ client, boundMs, query }, i) => ({
      boundMs,
      query,
      randomMs: world.delayAlong([
        chain.source,
        ...chain.subscribers.slice(0, i + 1).map(({ anyHost }) => anyHost),
        client,
      ]),
      ourMs: query ? world.delayAlong(world.pathOf(chain, query)) : Number.POSITIVE_INFINITY,
    })),
  )
  const running = all.filter(({ query }) => query)
  const [random, ours] = (['randomMs', 'ourMs'] as const).map(side => ({
    met: all.filter(each => each[side] <= each.boundMs).length,
    meanMs: running.reduce((total, each) => total + each[side], 0) / running.length,
  }))
  yield `of ${all.length} bounds, random placement meets ${random.met} and XFlow ${ours.met}, ${percent(ours.met / random.met - 1)} more; ${all.length - running.length} were refused`
  yield `mean latency of those that run: ${figure(random.meanMs)} and ${figure(ours.meanMs)} ms, ${percent(1 - ours.meanMs / random.meanMs)} lower`
  const count = (stagesOf: (query: Roaming) => number): number =>
    running.reduce((total, { query }) => total + (query ? stagesOf(query) : 0), 0)
  yield `final operators: ${count(({ placement }) => ownStages(placement).length)}, against ${count(({ stages }) => stages.length)} with nothing shared`
}

/** In each chain, the longest link of one query's path is made as long as that query's whole bound, and a tenth. */
async function mendingTimes(world: Chains): Promise<{ timesMs: number[]; slowed: number }> {
  const { sim, geography } = world
  const trials = world.chains.flatMap(chain => {
    const { query, boundMs } = pick(sim.random, chain.subscribers)
    const path = query ? world.pathOf(chain, query) : []
    const links = path.slice(1).map((peer, i) => [path[i], peer])
    const longest = links.sort((a, b) => world.delayAlong(b) - world.delayAlong(a)).at(0)
    if (query === undefined || longest === undefined || longest[0] === longest[1]) return []
    geography.setDelay(world.siteOf(longest[0]), world.siteOf(longest[1]), 1.1 * boundMs)
    return { chain, query, boundMs, detectedAtMs: undefined as number | undefined }
  })
  const open = new Set(trials)
  const timesMs: number[] = []
  const seesBreach = ({ query }: Subscriber): boolean => {
    const atlas = query && sim.peers.get(query.owner)?.peer.services.atlas
    return (
      query !== undefined &&
      new Latencies(query, query.placement, (from, to) => atlas?.known(from, to) ?? 0).broken.length > 0
    )
  }
  for (let ms = 0; ms < MENDING_MS_MAX && open.size > 0; ms += SAMPLE_MS) {
    await sim.time.runFor(SAMPLE_MS)
    for (const trial of open) {
      const { chain, query, boundMs } = trial
      if (trial.detectedAtMs === undefined && chain.subscribers.some(seesBreach)) trial.detectedAtMs = ms
      if (trial.detectedAtMs === undefined || !query.running || world.delayAlong(world.pathOf(chain, query)) > boundMs)
        continue
      timesMs.push(ms - trial.detectedAtMs)
      open.delete(trial)
    }
  }
  return { timesMs, slowed: trials.length }
}
