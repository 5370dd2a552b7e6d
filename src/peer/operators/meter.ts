import type { Clock } from '../../../overlay/ports.ts'

/** What happened this long ago counts about a third as much in a rate as what happens now. */
const MEMORY_MS = 5000

/** A total, and how fast it has lately grown. */
export class Meter {
  total = 0
  readonly #clock: Clock
  readonly #startMs: number
  #recent = 0
  #atMs: number

  constructor(clock: Clock) {
    this.#clock = clock
    this.#startMs = clock.elapsedMs()
    this.#atMs = this.#startMs
  }

  get perSecond(): number {
    this.add(0)
    // A young meter has had less than its whole memory to fill.
    const spanMs = MEMORY_MS * (1 - Math.exp((this.#startMs - this.#atMs) / MEMORY_MS))
    return spanMs > 0 ? (1000 * this.#recent) / spanMs : 0
  }

  add(amount: number): void {
    const nowMs = this.#clock.elapsedMs()
    this.#recent = this.#recent * Math.exp((this.#atMs - nowMs) / MEMORY_MS) + amount
    this.#atMs = nowMs
    this.total += amount
  }
}
