// How long the network keeps a query's rows, from the furthest source to each of its readers.
import type { PeerId } from '../../overlay/ports.ts'
import type { Stage } from '../engine/index.ts'
import { DELAY_MS_MIN, type Pair } from './atlas.ts'
import { type MeasuredQuery, type Reader, untaken } from './footprint.ts'
import { ownStages, type Placement, type Replica } from './placement.ts'
import { type Delay, routeTo } from './routes.ts'
import type { FeedStats } from './statistics.ts'

/** Changes leave this share of a bound free, so that noise does not break it. */
export const HEADROOM = 0.1

export class Latencies {
  readonly #query: MeasuredQuery
  readonly #placement: Placement
  readonly #delayMs: Delay
  readonly #atStages: number[] = []

  constructor(query: MeasuredQuery, placement: Placement, delayMs: Delay) {
    this.#query = query
    this.#placement = placement
    this.#delayMs = (from, to) => (from === to ? 0 : delayMs(from, to))
  }

  /** The readers whose bounds are broken. */
  get broken(): Reader[] {
    return this.#bounded.filter(reader => this.at(reader) > reader.budgetMs)
  }

  /** How far into their headroom, or past it, the bounds are. */
  get strain(): number {
    const share = (reader: Reader): number => this.at(reader) / Math.max(DELAY_MS_MIN, reader.budgetMs)
    return this.#bounded.reduce((total, reader) => total + Math.max(0, share(reader) - 1 + HEADROOM), 0)
  }

  at({ stage, peer }: Pick<Reader, 'stage' | 'peer'>): number {
    return this.atStage(stage) + this.#delayMs(this.#placement.stages[stage].peer, peer)
  }

  atStage(index: number): number {
    this.#atStages[index] ??= this.#workOut(index)
    return this.#atStages[index]
  }

  atReplica(index: number, { peer, feeds, replicas }: Replica): number {
    const own = feeds.flatMap(key => this.#query.facts[index].feeds.get(key) ?? [])
    return this.#gathered(index, peer, own, replicas)
  }

  /** How long rows may take to get to where a stage runs, for all that is downstream to keep its bounds. */
  budgetAt(index: number): number {
    const { stages, readers } = this.#query
    const { peer } = this.#placement.stages[index]
    const next = ownStages(this.#placement).find(other => upstreamOf(stages[other]).includes(index))
    const ends = readers.filter(({ stage }) => stage === index)
    const onward =
      next === undefined ? [] : [{ peer: this.#placement.stages[next].peer, budgetMs: this.budgetAt(next) }]
    const bounded = [...ends, ...onward].filter(({ budgetMs }) => Number.isFinite(budgetMs))
    return Math.min(...bounded.map(end => end.budgetMs - this.#delayMs(peer, end.peer)))
  }

  get #bounded(): Reader[] {
    return this.#query.readers.filter(({ budgetMs }) => Number.isFinite(budgetMs))
  }

  #workOut(index: number): number {
    const { peer, replicas, role } = this.#placement.stages[index]
    const { feeds, loan } = this.#query.facts[index]
    if (role !== undefined) return loan?.latencyMs ?? 0
    const upstream = upstreamOf(this.#query.stages[index]).map(stage => this.at({ stage, peer }))
    return Math.max(this.#gathered(index, peer, untaken(feeds, replicas), replicas), ...upstream)
  }

  #gathered(index: number, peer: PeerId, feeds: readonly FeedStats[], replicas: readonly Replica[]): number {
    let most = 0
    for (const feed of feeds.filter(isHeard)) {
      const hops = routeTo(peer, feed, this.#delayMs)
      const links = hops.slice(1).map((hop, i) => this.#delayMs(hops[i].peer, hop.peer))
      most = Math.max(
        most,
        links.reduce((total, delayMs) => total + delayMs, 0),
      )
    }
    for (const replica of replicas)
      most = Math.max(most, this.atReplica(index, replica) + this.#delayMs(replica.peer, peer))
    return most
  }
}

/** A site that is down is a matter for `--wait`. Counted as slow, it would rule out every plan for the others. */
export function isHeard({ isDown }: FeedStats): boolean {
  return isDown !== true
}

export function isBounded({ readers }: MeasuredQuery): boolean {
  return readers.some(({ budgetMs }) => Number.isFinite(budgetMs))
}

/** The links that a placement uses, each as its sender and its receiver. */
export function linksOf(query: MeasuredQuery, placement: Placement): Pair[] {
  const links = new Map<string, Pair>()
  const latencies = new Latencies(query, placement, (from, to) => links.set(`${from} ${to}`, [from, to]).size)
  for (const reader of query.readers) latencies.at(reader)
  return [...links.values()]
}

export function upstreamOf({ inputs }: Stage): number[] {
  return inputs.flatMap(input => ('stage' in input ? input.stage : []))
}
