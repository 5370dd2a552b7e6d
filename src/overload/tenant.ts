import { Fading } from './fading.ts'
import { type Face, sum } from './feasible.ts'
import type { Gate } from './gate.ts'
import { Narrows } from './narrows.ts'
import type { Cause, Reading, Table } from './protocol.ts'
import type { Use } from './use.ts'
import { loadsOf } from './use.ts'

const MEMORY_MS = 1500

export interface Limit extends Face<Gate> {
  readonly cause: Cause
}

/** A host of operators, as a source's peer sees it: the table that it last sent, and the ways that rows take to it. */
export class Tenant {
  table: Table
  uses: readonly Use[] = []
  atMs: number
  readonly #isLocal: boolean
  readonly #link = new Narrows('bytesIn')
  /** From each query's operators there to whatever reads them. */
  #exits = new Map<string, Narrows>()
  readonly #sent = new Fading<'bytes' | 'ms'>()

  constructor(table: Table, isLocal: boolean, nowMs: number) {
    this.table = table
    this.#isLocal = isLocal
    this.atMs = nowMs
  }

  /** `busy` has the gates whose rows wait for some host's processor. */
  renew(table: Table, uses: readonly Use[], nowMs: number, busy: ReadonlySet<Gate | undefined>): void {
    const elapsedMs = nowMs - this.atMs
    this.table = table
    this.uses = uses
    this.atMs = nowMs
    // A reader of partial results is behind by their period at the best of times, so its position says nothing.
    const linked = this.#isLocal ? [] : uses.filter(({ gate, reading }) => gate && reading.route !== 'reduced')
    const awaitsLink = ({ reading, gate }: Use): boolean =>
      reading.hold === 'input' && (reading.route === 'direct' || !busy.has(gate))
    this.#link.observe(linked, awaitsLink, elapsedMs)
    const queries = new Set(uses.flatMap(({ gate }) => gate?.query ?? []))
    this.#exits = new Map([...queries].map(query => [query, this.#exits.get(query) ?? new Narrows('bytesOut')]))
    for (const [query, exit] of this.#exits) {
      const own = uses.filter(({ gate }) => gate?.query === query)
      exit.observe(own, ({ reading }) => reading.hold === 'output', elapsedMs)
    }
    const bytes = sum(uses.map(use => this.uplinkBytesOf(use.reading) * use.standing.read))
    this.#sent.add({ bytes, ms: elapsedMs }, elapsedMs / MEMORY_MS)
  }

  get processor(): Limit {
    const { host, budget = Number.POSITIVE_INFINITY } = this.table
    return {
      cause: { kind: 'processor', peer: host },
      budget,
      loads: loadsOf(this.uses, ({ costMs }) => costMs / 1000),
    }
  }

  /** Those that have been found full. */
  get ways(): Limit[] {
    const limitOf = (kind: Cause['kind'], { face }: Narrows): Limit[] =>
      face ? [{ ...face, cause: { kind, peer: this.table.host } }] : []
    return [...limitOf('link', this.#link), ...[...this.#exits.values()].flatMap(exit => limitOf('reader', exit))]
  }

  /** What its readings have lately taken of this peer's uplink, in bytes a second. */
  get sent(): number {
    return 1000 * this.#sent.ratio('bytes', 'ms')
  }

  /** What one row makes this peer send. */
  uplinkBytesOf({ route, bytesIn, bytesOut }: Reading): number {
    return route !== 'direct' ? 0 : this.#isLocal ? bytesOut : bytesIn
  }
}
