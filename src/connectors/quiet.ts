/** The longest that one wait for input lasts, and so how soon an abort or the start of idleness is noticed. */
const TICK_MS = 100
const IDLE_FRAME_EVERY_MS = 1000
/** A wait that overran by this much was a freeze, and says nothing about the input. */
const FREEZE_MS = 1000

/** Counts only the time spent waiting for input, so a slow consumer or a frozen process is never taken for idleness. */
export class Quiet {
  readonly tickMs: number
  readonly #idleMs: number
  #dueInMs: number

  constructor(idleMs: number) {
    this.#idleMs = idleMs
    this.#dueInMs = idleMs
    this.tickMs = Math.max(10, Math.min(TICK_MS, idleMs))
  }

  reset(): void {
    this.#dueInMs = this.#idleMs
  }

  isIdleDue(waitedMs: number): boolean {
    if (waitedMs > this.tickMs + FREEZE_MS) this.reset()
    else this.#dueInMs -= waitedMs
    if (this.#dueInMs > 0) return false
    this.#dueInMs = Math.min(this.#idleMs, IDLE_FRAME_EVERY_MS)
    return true
  }
}
