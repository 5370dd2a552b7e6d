import { Fading } from './fading.ts'
import { budgetOf } from './margins.ts'

const MEMORY_MS = 1500
/** Rows must have been held up this long before it is taken for more than a hiccup. */
const EVIDENCE_MS = 500
/** Some rows are always under way. */
const QUEUE_MS = 500
/** After this long with no queue it is tried at twice the rate, and at first hardly faster. */
const DOUBLING_MS = 15_000

export interface Passage {
  readonly bytes: number
  readonly elapsedMs: number
  /** What is queued before it, if that has waited too long. */
  readonly backlogBytes: number
}

/** A way whose capacity nobody has declared, such as a link. What gets through while a queue stands before it is that. */
export class Narrows {
  readonly #flow = new Fading<'bytes' | 'ms'>()
  #capacity = Number.POSITIVE_INFINITY
  #last?: Passage
  #queuedMs = 0
  #clearMs = 0

  /** In bytes a second. Infinite until it has been full. */
  get budget(): number {
    if (this.#last === undefined || !Number.isFinite(this.#capacity)) return Number.POSITIVE_INFINITY
    const capacity = this.#capacity * (1 + (this.#clearMs / DOUBLING_MS) ** 2)
    return budgetOf(capacity, 0, 1000 * this.#last.backlogBytes, QUEUE_MS)
  }

  observe(passage: Passage): void {
    const { bytes, elapsedMs, backlogBytes } = passage
    const wasQueued = (this.#last?.backlogBytes ?? 0) > 0
    this.#last = passage
    if (backlogBytes === 0 || !wasQueued) {
      this.#flow.add({ bytes: 0, ms: 0 }, Number.POSITIVE_INFINITY)
      this.#queuedMs = 0
      this.#clearMs += elapsedMs
      return
    }
    this.#flow.add({ bytes, ms: elapsedMs }, elapsedMs / MEMORY_MS)
    this.#queuedMs += elapsedMs
    // A way that lets nothing through is cut, and shedding would not help.
    if (this.#queuedMs < EVIDENCE_MS || bytes === 0) return
    this.#capacity = 1000 * this.#flow.ratio('bytes', 'ms')
    this.#clearMs = 0
  }
}
