// Loads over the same run of equal periods.

export type Series = readonly number[]

/** A series that varies by less than this share of its mean is flat, but for rounding. */
const FLAT = 1e-9

export function meanOf(series: Series): number {
  let total = 0
  for (const value of series) total += value
  return total / Math.max(1, series.length)
}

export function varianceOf(series: Series): number {
  return covarianceOf(series, series)
}

/** Pearson's coefficient. With a flat series it is 0. */
export function correlationOf(one: Series, other: Series): number {
  const spread = deviationOf(one) * deviationOf(other)
  return spread === 0 ? 0 : covarianceOf(one, other) / spread
}

export function deviationOf(series: Series): number {
  const deviation = Math.sqrt(varianceOf(series))
  return deviation > FLAT * Math.max(1e-3, Math.abs(meanOf(series))) ? deviation : 0
}

export function plus(one: Series, other: Series, times = 1): number[] {
  return one.map((value, i) => value + times * other[i])
}

function covarianceOf(one: Series, other: Series): number {
  const [oneMean, otherMean] = [meanOf(one), meanOf(other)]
  let total = 0
  for (let i = 0; i < one.length; i++) total += (one[i] - oneMean) * (other[i] - otherMean)
  return total / Math.max(1, one.length)
}
