import type { Clock } from './ports.ts'

const SAMPLE_MS = 1000
const SAMPLES_MAX = 16
/** A figure is passed on again only once it has changed by this share, so that a steady overlay is a quiet one. */
const NEWS_SHARE = 0.2

/**
 * A total, and how fast it has lately grown. The rate is taken from one moment of growth to another, so it is as
 * steady for a window that closes once a minute as for rows that come all the time.
 */
export class Meter {
  total = 0
  readonly #clock: Clock
  readonly #startMs: number
  readonly #samples: { atMs: number; totalBefore: number }[] = []

  constructor(clock: Clock) {
    this.#clock = clock
    this.#startMs = clock.elapsedMs()
  }

  get perSecond(): number {
    const nowMs = this.#clock.elapsedMs()
    const samples = this.#samples
    if (samples.length < 3) return (1000 * this.total) / Math.max(SAMPLE_MS, nowMs - this.#startMs)
    // The first growth is often a backlog, which says nothing of the rate.
    const [first, last] = [samples[1], samples[samples.length - 1]]
    const spanMs = last.atMs - first.atMs
    const overdue = (nowMs - last.atMs) / ((2 * spanMs) / (samples.length - 2) + SAMPLE_MS)
    return (1000 * (last.totalBefore - first.totalBefore)) / spanMs / Math.max(1, overdue) ** 4
  }

  add(amount: number): void {
    if (amount === 0) return
    const atMs = this.#clock.elapsedMs()
    // A little short of the period, so that growth which comes once a period, give or take, is always sampled.
    if (atMs - (this.#samples.at(-1)?.atMs ?? Number.NEGATIVE_INFINITY) >= 0.8 * SAMPLE_MS) {
      if (this.#samples.push({ atMs, totalBefore: this.total }) > SAMPLES_MAX) this.#samples.shift()
    }
    this.total += amount
  }
}

/** Whether a figure has changed by enough of its greater value to be told again. Changes within `slack` never count. */
export function isNews(told: number, now: number, slack = 0, share: number = NEWS_SHARE): boolean {
  return Math.abs(now - told) > Math.max(slack, share * Math.max(Math.abs(told), Math.abs(now)))
}
