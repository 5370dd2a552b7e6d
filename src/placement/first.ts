// Where a new query starts, while its rates can only be guessed.

import type { Membership } from '../../overlay/membership.ts'
import type { PeerId } from '../../overlay/ports.ts'
import { sleep } from '../../overlay/timing.ts'
import { XFlowError } from '../data/errors.ts'
import { isSplittable } from '../engine/index.ts'
import { withoutPeer } from './edits.ts'
import type { MeasuredQuery } from './footprint.ts'
import { isBounded, Latencies } from './latency.ts'
import { WIDE_FEEDS } from './operations.ts'
import { allAt, type FeedKey, inputOf, type OperationKind, type Placement } from './placement.ts'
import { type Placeable, Scout } from './scout.ts'
import { treesOf, withHosts } from './sketch.ts'
import { type Explorer, explore } from './trees/explore.ts'
import type { TreeStrategy } from './trees/strategies.ts'
import type { TreeQuery } from './trees/tree.ts'

/** A query with no bound or labels starts after this long, by whatever has been measured. */
const SEARCH_MS_MAX = 1000
/** Guessed rates must promise this much for a query to start away from its client. */
const GAIN_SHARE_MIN = 0.2
/** Before a bound is refused, the search takes in this many more peers. */
const LAST_RESORTS = 16

export interface Outlook {
  readonly explorer: Explorer
  readonly operations: readonly OperationKind[]
  /** Each placement's share of the objective. */
  costs(query: Placeable, placements: readonly Placement[]): Promise<number[]>
}

/** Throws if its labels or its bound cannot be met. */
export async function firstPlacement(query: Placeable, outlook: Outlook, strategy?: TreeStrategy): Promise<Placement> {
  const { explorer, operations } = outlook
  const { mesh, membership, resources } = explorer
  const home = allAt(query.owner, query.stages)
  const mayStay = membership.hasLabels(query.owner, query.onlyOn)
  const isFree = mayStay && !isBounded(query)
  if (strategy !== undefined && strategy !== 'best') return placedBy(strategy, query, outlook)
  if (isFree && strategy === undefined && !operations.includes('migrate')) return home

  const shapes = operations.includes('replicate') ? [home, atSources(query, home, membership)] : [home]
  const scout = new Scout(explorer, query)
  const found = (): Placement[] =>
    [...(mayStay ? shapes : []), ...shapes.flatMap(shape => scout.best(shape) ?? [])].map(withoutIdleReplicas)
  const latenciesOf = (placement: Placement): Latencies => new Latencies(query, placement, scout.delayMs)
  const feasible = (): Placement[] => found().filter(placement => latenciesOf(placement).broken.length === 0)
  if (!isFree) await scout.search(home)
  else if (!isWide(query)) await Promise.race([scout.search(home), sleep(mesh.clock, SEARCH_MS_MAX)])
  if (feasible().length === 0) {
    resources.offers.forgetAbsences()
    await scout.search(home, 0, LAST_RESORTS)
  }

  const options = feasible()
  if (options.length === 0)
    throw refusal(
      query,
      found().map(each => latenciesOf(each).at(query.readers[0])),
    )
  const roomy = options.filter(placement => latenciesOf(placement).strain === 0)
  const choices = roomy.length > 0 ? roomy : options
  const costs = await outlook.costs(query, choices)
  const least = Math.min(...costs)
  return choices[costs[0] - least > GAIN_SHARE_MIN * Math.abs(costs[0]) ? costs.indexOf(least) : 0]
}

/** Measuring it against any candidate would cost more than its final operators could gain. */
export function isWide({ facts }: MeasuredQuery): boolean {
  return facts.some(({ feeds }) => feeds.size > WIDE_FEEDS)
}

async function placedBy(strategy: TreeStrategy, query: Placeable, outlook: Outlook): Promise<Placement> {
  const { explorer } = outlook
  const home = allAt(query.owner, query.stages)
  const tree = treesOf(query, home, () => 0).whole as TreeQuery<PeerId>
  const mayHost = (peer: PeerId): boolean => explorer.membership.hasLabels(peer, query.onlyOn)
  const found = await explore(strategy, { ...tree, mayHost }, explorer, { labels: query.onlyOn })
  if (found !== undefined) return withHosts(home, found.hosts)
  // If no strategy can, the refusal should say why.
  await firstPlacement(query, outlook, 'best')
  const needs = [isBounded(query) && '--max-latency', query.onlyOn && '--only-on'].filter(Boolean).join(' and ')
  const what = needs === '' ? 'on peers that take work' : `that meets ${needs}`
  throw new XFlowError('usage', `${strategy} found no placement ${what}, but there is one: leave --strategy out`)
}

/** Each aggregate has a replica at every site that it reads. */
function atSources(query: Placeable, home: Placement, membership: Membership): Placement {
  const stages = home.stages.map((placed, index) => {
    const bySite = new Map<PeerId, FeedKey[]>()
    for (const { key, source } of query.stages[index].kind === 'aggregate' ? query.facts[index].feeds.values() : []) {
      if (membership.hasLabels(source.root, query.onlyOn) && isSplittable(query.stages[index], inputOf(key)))
        bySite.set(source.root, [...(bySite.get(source.root) ?? []), key])
    }
    const replicas = [...bySite].map(([peer, feeds], i) => ({
      id: `${query.finalIds[index]}.${i + 1}`,
      peer,
      feeds,
      replicas: [],
    }))
    return { ...placed, replicas }
  })
  return { ...home, stages }
}

function withoutIdleReplicas(placement: Placement): Placement {
  const stages = placement.stages.map(({ peer, replicas }) => ({ peer, replicas: withoutPeer(replicas, peer) }))
  return { ...placement, stages }
}

function refusal({ onlyOn, readers }: Placeable, latenciesMs: readonly number[]): XFlowError {
  const leastMs = Math.min(...latenciesMs)
  const peers = onlyOn ? ` on peers with ${onlyOn.join(' and ')}` : ''
  if (!Number.isFinite(leastMs)) {
    const message = `no peer with ${onlyOn?.join(' and ')} is up and takes work: start one with --label, or leave --only-on out`
    return new XFlowError('usage', message)
  }
  const best = `the best placement${peers} takes ${Math.ceil(leastMs)} ms`
  return new XFlowError('usage', `a bound of ${readers[0].budgetMs} ms cannot be met, as ${best}: raise --max-latency`)
}
