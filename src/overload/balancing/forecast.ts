// Holt's linear smoothing, and the best fit that it feeds, as in §2 of "Adaptive Input Admission and Management for
// Parallel Stream Processing".
import { meanOf, type Series } from './series.ts'

const SMOOTHING = { alpha: 0.4, gamma: 0.2 }
const HORIZON = 20
/** A load is taken to be its mean over the first of these, or the least that it has been through the second. */
const RECENT = { mean: 10, sustained: 6 }
/** A trend is believed if the load rose from each such block to the next, by this share of its whole rise. A step does not. */
const RISE = { blocks: 4, length: 4, shareMin: 0.2 }

export class Holt {
  level: number
  trend = 0
  readonly #alpha: number
  readonly #gamma: number

  constructor(level: number, { alpha, gamma } = SMOOTHING) {
    this.level = level
    this.#alpha = alpha
    this.#gamma = gamma
  }

  add(sample: number): void {
    const level = this.#alpha * sample + (1 - this.#alpha) * (this.level + this.trend)
    this.trend = this.#gamma * (level - this.level) + (1 - this.#gamma) * this.trend
    this.level = level
  }

  ahead(periods: number): number {
    return this.level + periods * this.trend
  }
}

/** The load to allow for: what a steady rise leads to, and never less than it has lately been. */
export function forecastOf(series: Series): number {
  const lately = Math.max(meanOf(series.slice(-RECENT.mean)), Math.min(...series.slice(-RECENT.sustained)))
  // Noise can hide a rise for a moment.
  if (!isRising(series) && !isRising(series.slice(0, -1)) && !isRising(series.slice(0, -2))) return lately
  const holt = new Holt(meanOf(series.slice(0, RISE.length)))
  for (const sample of series) holt.add(sample)
  return Math.max(lately, holt.ahead(HORIZON))
}

function isRising(series: Series): boolean {
  const { blocks, length, shareMin } = RISE
  const last = series.slice(-blocks * length)
  const means = Array.from({ length: blocks }, (_, i) => meanOf(last.slice(i * length, (i + 1) * length)))
  const least = Math.max(0, shareMin * (means[blocks - 1] - means[0]))
  return means.slice(1).every((mean, i) => mean - means[i] > least)
}

/** Those that it fits into, the tightest first, and then the others, the roomiest first. */
export function byBestFit<Bin extends { readonly room: number }>(bins: readonly Bin[], size: number): Bin[] {
  const sorted = bins.toSorted((one, other) => one.room - other.room)
  return [...sorted.filter(({ room }) => room >= size), ...sorted.filter(({ room }) => room < size).reverse()]
}
