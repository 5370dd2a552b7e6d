// Arithmetic that always gives a number, and that does not mistake rounding for a change.

/** Keeps sums of any values finite. */
const MAGNITUDE_MAX = 1e200
/** Differences below this share are rounding. */
const ROUNDING = 1e-9

export function bounded(value: number): number {
  return Math.max(-MAGNITUDE_MAX, Math.min(MAGNITUDE_MAX, value)) || 0
}

export function difference(one: number, other: number): number {
  return Math.abs(one - other) > ROUNDING * Math.max(Math.abs(one), Math.abs(other)) ? one - other : 0
}

export function ratio(dividend: number, divisor: number): number {
  return divisor === 0 ? 0 : dividend / divisor
}
