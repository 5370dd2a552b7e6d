import { type Face, sum } from './feasible.ts'
import type { Gate } from './gate.ts'
import { budgetOf } from './margins.ts'
import type { Way } from './way.ts'

/** Rows must have been held up this long before it is taken for more than a hiccup. */
const EVIDENCE_MS = 500
/** Some rows are always under way. */
const QUEUE_MS = 500
/** After this long with no queue it is tried at twice the rate, and at first hardly faster. */
const DOUBLING_MS = 20_000

/** A capacity that nobody has declared. What gets through while a queue stands before it is that. */
export class Narrows {
  /** In bytes a second, when it was last full. */
  foundCapacity = Number.POSITIVE_INFINITY
  #foundAtMs = 0
  #queuedSinceMs?: number

  capacityAt(nowMs: number): number {
    return this.foundCapacity * (1 + ((nowMs - this.#foundAtMs) / DOUBLING_MS) ** 2)
  }

  observe(ways: readonly Way[], isQueued: boolean, nowMs: number): void {
    this.#queuedSinceMs = isQueued ? (this.#queuedSinceMs ?? nowMs) : undefined
    const flow = sum(ways.map(way => way.flow))
    // A way that lets nothing through is cut, and shedding would not help.
    if (nowMs - (this.#queuedSinceMs ?? nowMs) < EVIDENCE_MS || flow < 1) return
    this.foundCapacity = flow
    this.#foundAtMs = nowMs
  }
}

/** `otherLoad` is what is known to take the capacity besides these ways. */
export function faceOf(ways: readonly Way[], capacity: number, otherLoad = 0): Face<Gate> {
  if (!Number.isFinite(capacity)) return { budget: capacity, demands: [] }
  const taken = otherLoad + sum(ways.map(({ fixedLoad }) => fixedLoad))
  const backlog = 1000 * sum(ways.map(way => way.backlog ?? 0))
  return { budget: budgetOf(capacity, taken, backlog, QUEUE_MS), demands: ways.flatMap(({ demands }) => demands) }
}
