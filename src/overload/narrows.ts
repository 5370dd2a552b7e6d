import { Fading } from './fading.ts'
import type { Face } from './feasible.ts'
import { sum } from './feasible.ts'
import type { Gate } from './gate.ts'
import { budgetOf } from './margins.ts'
import type { Use } from './use.ts'
import { loadsOf } from './use.ts'

const MEMORY_MS = 1500
/** Rows must have been held up this long before it is taken for more than a hiccup. */
const EVIDENCE_MS = 500
/** Some rows are always under way. */
const QUEUE_MS = 500
/** After this long with no queue it is tried at twice the rate, and at first hardly faster. */
const DOUBLING_MS = 15_000

/** A way whose capacity nobody has declared, such as a link. What gets through while a queue stands before it is that. */
export class Narrows {
  readonly #size: 'bytesIn' | 'bytesOut'
  #uses: readonly Use[] = []
  /** In bytes a second, once it has been full. */
  #capacity?: number
  #backlogBytes = 0
  #queue?: { ageMs: number; flow: Fading<'bytes' | 'ms'> }
  #clearMs = 0

  constructor(size: 'bytesIn' | 'bytesOut') {
    this.#size = size
  }

  get face(): Face<Gate> | undefined {
    if (this.#capacity === undefined) return undefined
    const capacity = this.#capacity * (1 + (this.#clearMs / DOUBLING_MS) ** 2)
    const budget = budgetOf(capacity, 0, 1000 * this.#backlogBytes, QUEUE_MS)
    return { budget, loads: loadsOf(this.#uses, reading => reading[this.#size]) }
  }

  /** `uses` all take this way, and `isHeld` says whether it is what one waits for. */
  observe(uses: readonly Use[], isHeld: (use: Use) => boolean, elapsedMs: number): void {
    const bytesOf = (some: readonly Use[], rows: 'read' | 'arrears'): number =>
      sum(some.map(({ reading, standing }) => reading[this.#size] * standing[rows]))
    const held = uses.filter(use => isLate(use) && isHeld(use))
    this.#uses = uses
    this.#backlogBytes = bytesOf(held, 'arrears')
    this.#clearMs += elapsedMs
    if (held.length === 0 || this.#queue === undefined) {
      this.#queue = held.length === 0 ? undefined : { ageMs: 0, flow: new Fading() }
      return
    }
    const bytes = bytesOf(uses, 'read')
    this.#queue.flow.add({ bytes, ms: elapsedMs }, elapsedMs / MEMORY_MS)
    this.#queue.ageMs += elapsedMs
    // A way that lets nothing through is cut, and shedding would not help.
    if (this.#queue.ageMs < EVIDENCE_MS || bytes === 0) return
    this.#capacity = 1000 * this.#queue.flow.ratio('bytes', 'ms')
    this.#clearMs = 0
  }
}

function isLate({ standing, gate }: Use): boolean {
  return gate !== undefined && !standing.inHistory && standing.behindMs > gate.patienceMs
}
