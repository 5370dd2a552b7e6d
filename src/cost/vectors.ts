// Statistics of a vector that adds up over an entity's members: a load over time, or by the stream that causes it.
// Each entry is tallied as a sum of its own, so a vector travels and combines as any other aggregate does.
import { deviationOf, meanOf, type Series, varianceOf } from '../overload/balancing/series.ts'
import { ratio } from './numbers.ts'
import { type OperatorRecord, SERIES_LENGTH, STREAM_BUCKETS } from './records.ts'

export type VectorName = 'series' | 'streams'

export const VECTOR_LENGTHS: Readonly<Record<VectorName, number>> = { series: SERIES_LENGTH, streams: STREAM_BUCKETS }

export const VECTOR_STATISTICS: Readonly<Record<string, { vector: VectorName; of(vector: Series): number }>> = {
  'mean load': { vector: 'series', of: meanOf },
  variance: { vector: 'series', of: varianceOf },
  exposure: { vector: 'streams', of: streams => Math.hypot(...streams) },
}

/** A load of which no more is known is steady, and comes from one stream. */
export function entryOf(operator: OperatorRecord, name: VectorName, index: number): number {
  return operator[name]?.[index] ?? (name === 'series' || index === 0 ? operator.load : 0)
}

export function vectorOf(operator: OperatorRecord, name: VectorName): Series {
  return operator[name] ?? Array.from({ length: VECTOR_LENGTHS[name] }, (_, i) => entryOf(operator, name, i))
}

/** With a mean of 0 and a variance of 1, or all 0 if it is flat. */
export function standardized(series: Series): Series {
  const [mean, deviation] = [meanOf(series), deviationOf(series)]
  return series.map(value => ratio(value - mean, deviation))
}

/** The variance of a sum of standardized series is their number, plus the correlation of every ordered pair. */
export function meanCorrelationOf(sum: Series, count: number): number {
  return ratio(varianceOf(sum) - count, count * (count - 1))
}
