import { Fading } from './fading.ts'
import { type Face, sum } from './feasible.ts'
import type { Gate } from './gate.ts'
import { Narrows } from './narrows.ts'
import type { Cause, Reading, Standing, Table } from './protocol.ts'

const MEMORY_MS = 1500

export interface Use {
  readonly reading: Reading
  readonly standing: Standing
  /** For a query that allows shedding. */
  readonly gate?: Gate
}

export interface Limit extends Face<Gate> {
  readonly cause: Cause
}

/** A host of operators, as a source's peer sees it: the table that it last sent, and the ways that rows take to it. */
export class Tenant {
  readonly isLocal: boolean
  table: Table
  uses: readonly Use[] = []
  atMs: number
  readonly #link = new Narrows()
  /** From each query's operators there to whatever reads them. */
  #exits = new Map<string, Narrows>()
  readonly #sent = new Fading<'bytes' | 'ms'>()

  constructor(table: Table, isLocal: boolean, nowMs: number) {
    this.table = table
    this.isLocal = isLocal
    this.atMs = nowMs
  }

  /** `isBusy` says whether some host's processor is what holds a gate's rows up. */
  renew(table: Table, uses: readonly Use[], nowMs: number, isBusy: (gate: Gate) => boolean): void {
    const elapsedMs = nowMs - this.atMs
    this.table = table
    this.uses = uses
    this.atMs = nowMs
    const observe = (
      narrows: Narrows,
      own: readonly Use[],
      size: 'bytesIn' | 'bytesOut',
      isHeld: (use: Use) => boolean,
    ): void => {
      const bytesOf = (some: readonly Use[], rows: 'read' | 'unread'): number =>
        sum(some.map(({ reading, standing }) => reading[size] * standing[rows]))
      const backlogBytes = bytesOf(
        own.filter(use => isLate(use) && isHeld(use)),
        'unread',
      )
      narrows.observe({ bytes: bytesOf(own, 'read'), elapsedMs, backlogBytes })
    }
    observe(
      this.#link,
      this.#linked,
      'bytesIn',
      ({ reading, gate }) => reading.hold === 'input' && (reading.route === 'direct' || !isBusy(gate as Gate)),
    )
    const queries = new Set(uses.flatMap(({ gate }) => gate?.query ?? []))
    this.#exits = new Map([...queries].map(query => [query, this.#exits.get(query) ?? new Narrows()]))
    for (const [query, exit] of this.#exits)
      observe(exit, this.#usesOf(query), 'bytesOut', use => use.reading.hold === 'output')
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

  get ways(): Limit[] {
    const peer = this.table.host
    const link: Limit = {
      cause: { kind: 'link', peer },
      budget: this.#link.budget,
      loads: loadsOf(this.#linked, ({ bytesIn }) => bytesIn),
    }
    const exits = [...this.#exits].map(
      ([query, { budget }]): Limit => ({
        cause: { kind: 'reader', peer },
        budget,
        loads: loadsOf(this.#usesOf(query), ({ bytesOut }) => bytesOut),
      }),
    )
    return [link, ...exits].filter(({ budget }) => Number.isFinite(budget))
  }

  /** What its readings have lately taken of this peer's uplink, in bytes a second. */
  get sent(): number {
    return 1000 * this.#sent.ratio('bytes', 'ms')
  }

  /** What one row makes this peer send. */
  uplinkBytesOf({ route, bytesIn, bytesOut }: Reading): number {
    if (this.isLocal) return route === 'direct' ? bytesOut : 0
    return route === 'direct' ? bytesIn : 0
  }

  /** A reader of partial results is behind by their period at the best of times, so its position says nothing. */
  get #linked(): Use[] {
    return this.isLocal ? [] : this.uses.filter(({ gate, reading }) => gate && reading.route !== 'reduced')
  }

  #usesOf(query: string): Use[] {
    return this.uses.filter(({ gate }) => gate?.query === query)
  }
}

function isLate({ standing, gate }: Use): boolean {
  return !standing.inHistory && standing.behindMs > (gate?.patienceMs ?? Number.POSITIVE_INFINITY)
}

export function loadsOf(
  uses: readonly Use[],
  perRow: (reading: Reading) => number,
  loads = new Map<Gate, number>(),
): Map<Gate, number> {
  for (const { gate, reading } of uses) if (gate) loads.set(gate, (loads.get(gate) ?? 0) + gate.rate * perRow(reading))
  return loads
}
