// Arithmetic that always gives a number, and that does not mistake rounding for a change.

/** Far enough below the largest double that no sum of such values overflows. */
const MAGNITUDE_MAX = 1e100
const ROUNDING = 1e-12

export function finite(value: number): number {
  return Number.isNaN(value) ? 0 : Math.max(-MAGNITUDE_MAX, Math.min(value, MAGNITUDE_MAX))
}

/** Exactly 0 if the two differ only as sums taken in different orders do. */
export function difference(one: number, other: number): number {
  return Math.abs(one - other) <= ROUNDING * Math.abs(one) ? 0 : one - other
}

export function ratio(dividend: number, divisor: number): number {
  return divisor === 0 ? 0 : dividend / divisor
}

export function sumOf<T>(items: Iterable<T>, value: (item: T) => number): number {
  let total = 0
  for (const item of items) total += value(item)
  return total
}
