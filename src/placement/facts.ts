import { everyReplica, type FeedKey, type Placement } from './placement.ts'
import { type FeedStats, type Flow, NO_FLOW, type OperatorStats, sumOf } from './statistics.ts'

/** All that the owner of a query has been told about one of its stages. */
export class StageFacts {
  readonly feeds = new Map<FeedKey, FeedStats>()
  /** By operator id, the final one included. */
  readonly operators = new Map<string, OperatorStats>()
  /** The last figures of its final operator that can be trusted. */
  final?: OperatorStats
  /** While it is borrowed: its output, and how long rows take to get to where it runs. */
  loan?: { readonly output: Flow; readonly latencyMs: number }
  readonly #slices = new Map<FeedKey, FeedStats[]>()

  learn(stats: OperatorStats): void {
    this.operators.set(stats.id, { ...stats, feeds: [] })
    for (const key of stats.ended) for (const map of [this.feeds, this.#slices]) map.delete(key)
    for (const feed of stats.feeds) {
      const whole = feed.slice === undefined ? feed : this.#assemble(feed, feed.slice)
      if (whole === undefined) continue
      const series = feed.series ?? this.feeds.get(feed.key)?.series
      this.feeds.set(feed.key, { ...whole, series, forecast: feed.forecast })
    }
  }

  /** The operators whose peers are overloaded, or about to be. */
  get crowded(): string[] {
    return [...this.operators.values()].flatMap(({ id, isCrowded }) => (isCrowded ? id : []))
  }

  get output(): Flow {
    return (this.loan ?? this.final)?.output ?? NO_FLOW
  }

  /** Forgets replicas that are no more. */
  keep(finalId: string, stage: Placement['stages'][number]): void {
    const ids = new Set([finalId, ...everyReplica(stage).map(({ id }) => id)])
    for (const id of this.operators.keys()) if (!ids.has(id)) this.operators.delete(id)
  }

  /** A feed as it would be whole, once each of its slices has been measured. */
  #assemble(part: FeedStats, { index, count }: { index: number; count: number }): FeedStats | undefined {
    const parts = (this.#slices.get(part.key) ?? []).filter(
      ({ slice }) => slice?.count === count && slice.index !== index,
    )
    parts.push(part)
    this.#slices.set(part.key, parts)
    const before = this.feeds.get(part.key)
    if (parts.length < count || before === undefined) return undefined
    const raw = { ...sumOf(parts.map(each => each.raw)), frames: before.raw.frames }
    const isByKey = parts.every(each => each.weights?.some(weight => weight > 0))
    const weights = isByKey
      ? part.weights?.map((_, i) => parts.reduce((total, each) => total + (each.weights?.[i] ?? 0), 0))
      : before.weights
    // Slices repeat each other's groups to a degree that is not known, so the last figure for the whole stands.
    return { ...before, raw, weights, isDown: part.isDown }
  }
}
