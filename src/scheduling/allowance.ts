/** What is left unused over this long is kept, so that a light load never waits. */
const SAVED_FOR_MS = 200
/** A process that was frozen in the middle of a step must not pay for all of that. */
const WAIT_MS_MAX = 5000

/** A token bucket that keeps boxes to a share of the time. A step cannot be cut short, so it may go into debt. */
export class Allowance {
  readonly #share: number
  /** When all that has been spent is paid for. */
  #paidAtMs = Number.NEGATIVE_INFINITY

  constructor(share: number) {
    this.#share = share
  }

  spend(startMs: number, ms: number): void {
    if (this.#share >= 1) return
    const fromMs = Math.max(this.#paidAtMs, startMs - SAVED_FOR_MS)
    this.#paidAtMs = Math.min(fromMs + ms / this.#share, startMs + ms + WAIT_MS_MAX)
  }

  waitMs(nowMs: number): number {
    return Math.max(0, this.#paidAtMs - nowMs)
  }
}
