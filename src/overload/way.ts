import { Fading } from './fading.ts'
import { type Demand, sum } from './feasible.ts'
import type { Gate } from './gate.ts'
import type { Reading, Standing } from './protocol.ts'

const MEMORY_MS = 1500

/** A reading of one of this peer's sources, and how it stands. */
export interface Use {
  readonly reading: Reading
  readonly standing: Standing
  /** For a query that allows shedding. */
  readonly gate?: Gate
}

/** The bytes that some readings put on one path, such as the link to their host. */
export class Way {
  /** The bytes that queue before it, if any have waited too long. */
  backlog?: number
  readonly #size: 'bytesIn' | 'bytesOut'
  readonly #flow = new Fading<'bytes' | 'ms'>()
  /** Those in one list are sent their rows once. */
  #parties: readonly (readonly Use[])[] = []

  constructor(size: 'bytesIn' | 'bytesOut') {
    this.#size = size
  }

  /** What has lately come through, in bytes a second. */
  get flow(): number {
    return 1000 * this.#flow.ratio('bytes', 'ms')
  }

  /** What it is offered for queries that cannot shed. */
  get fixedLoad(): number {
    return this.#bytesOf(
      this.#parties.filter(party => party.some(({ gate }) => !gate)),
      'rate',
    )
  }

  get demands(): Demand<Gate>[] {
    return this.#parties.flatMap(party => {
      const inputs = [...new Set(party.flatMap(({ gate }) => gate ?? []))]
      const load = Math.max(...party.map(({ reading, gate }) => reading[this.#size] * (gate?.rate ?? 0)))
      return party.every(({ gate }) => gate) ? { inputs, load } : []
    })
  }

  /** `isHeld` says whether this way is what a reading waits for. */
  observe(parties: readonly (readonly Use[])[], isHeld: (use: Use) => boolean, elapsedMs: number): void {
    const held = parties.filter(party => party.every(use => isLate(use) && isHeld(use)))
    this.#parties = parties
    this.backlog = held.length > 0 ? this.#bytesOf(held, 'arrears') : undefined
    this.#flow.add({ bytes: this.#bytesOf(parties, 'read'), ms: elapsedMs }, elapsedMs / MEMORY_MS)
  }

  #bytesOf(parties: readonly (readonly Use[])[], rows: 'rate' | 'read' | 'arrears'): number {
    return sum(
      parties.map(party => Math.max(...party.map(({ reading, standing }) => reading[this.#size] * standing[rows]))),
    )
  }
}

function isLate({ standing, gate }: Use): boolean {
  return gate !== undefined && !standing.inHistory && standing.behindMs > gate.patienceMs
}
