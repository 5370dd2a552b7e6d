// An operator's load follows the feeds that cause it: over time, into the future, and stream by stream.
import { type OperatorRecord, SERIES_LENGTH, STREAM_BUCKETS } from '../cost/records.ts'
import { hashOf } from '../engine/aggregate/sketches/hash.ts'
import { meanOf } from '../overload/balancing/series.ts'
import type { FeedStats } from './statistics.ts'

/** A feed that has all but stopped says little of what its work costs, so that is scaled up no further than this. */
const GROWTH_MAX = 4

export interface Cause {
  readonly feed: FeedStats
  readonly stream: string
  /** What the whole feed makes for the stage that reads it, which its series and forecast are measured against. */
  readonly work: number
}

/** Work that comes from a feed, or from another operator, whose own inputs then cause it. */
export interface Effort {
  readonly work: number
  readonly origin?: Cause | { readonly inputs: readonly Effort[] }
}

export type Trends = Pick<OperatorRecord, 'forecast' | 'series' | 'streams'>

export function trendsOf(load: number, inputs: readonly Effort[], vectors: readonly string[]): Trends {
  let forecast = load
  const series = vectors.includes('series') ? new Array<number>(SERIES_LENGTH).fill(load) : undefined
  const streams = vectors.includes('streams') ? new Array<number>(STREAM_BUCKETS).fill(0) : undefined
  apportion(load, inputs, ({ feed, stream, work }, part) => {
    const ahead = feed.forecast ?? work
    forecast += (part * (ahead - work)) / Math.max(work, ahead / GROWTH_MAX)
    if (series && feed.series) {
      const scale = part / Math.max(work, meanOf(feed.series) / GROWTH_MAX)
      for (const [i, value] of feed.series.entries()) series[i] += scale * (value - work)
    }
    if (streams) streams[bucketOf(`${stream} ${feed.source.root}`)] += part
  })
  // When every feed is about to stop, rounding can leave less than nothing.
  return { forecast: Math.max(0, forecast), series, streams }
}

export function bucketOf(stream: string): number {
  return (hashOf(stream) >>> 0) % STREAM_BUCKETS
}

function apportion(load: number, inputs: readonly Effort[], take: (cause: Cause, part: number) => void): void {
  const total = inputs.reduce((sum, { work }) => sum + work, 0)
  for (const { work, origin } of inputs) {
    if (origin === undefined || work === 0) continue
    if ('feed' in origin) take(origin, (load * work) / total)
    else apportion((load * work) / total, origin.inputs, take)
  }
}
