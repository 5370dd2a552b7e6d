import { Fading } from './fading.ts'
import type { Face } from './feasible.ts'
import type { Gate } from './gate.ts'

const MEMORY_MS = 1500
/** Filtering holds up the publishers, so it may take no more than this of the time that the peer gives. */
const BUDGET = 0.7
/** Below this, what is measured is mostly the cost of waking up. */
const TRUSTED = 0.05

/** The time that a source's peer takes to apply queries' filters for other peers, as a face of its own table. */
export class Filtering {
  readonly #share: number
  /** By query. */
  #costs = new Map<string, Fading<'ms' | 'rows' | 'elapsedMs'>>()

  constructor(share: number) {
    this.#share = share
  }

  /** Adds rows that were let through for a query, or time that went into them. */
  note(query: string, rows: number, ms: number): void {
    this.#costs.get(query)?.add({ rows, ms, elapsedMs: 0 }, 0)
  }

  faceFor(gates: readonly Gate[], elapsedMs: number): Face<Gate> {
    this.#costs = new Map(gates.map(({ query }) => [query, this.#costs.get(query) ?? new Fading()]))
    for (const cost of this.#costs.values()) cost.add({ rows: 0, ms: 0, elapsedMs }, elapsedMs / MEMORY_MS)
    const demands = gates.flatMap(gate => {
      const cost = this.#costs.get(gate.query)
      const isTrusted = cost !== undefined && cost.ratio('ms', 'elapsedMs') > TRUSTED * this.#share
      return isTrusted ? { inputs: [gate], load: (gate.rate * cost.ratio('ms', 'rows')) / 1000 } : []
    })
    return { budget: BUDGET * this.#share, demands }
  }
}
