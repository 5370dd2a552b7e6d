import type { Face } from './feasible.ts'
import type { Gate } from './gate.ts'
import { faceOf, Narrows } from './narrows.ts'
import type { Cause, Table } from './protocol.ts'
import { type Use, Way } from './way.ts'

export interface Limit extends Face<Gate> {
  readonly cause: Cause
}

interface Path {
  readonly kind: 'link' | 'reader'
  /** It begins with this peer's uplink. */
  readonly isOutward: boolean
  readonly way: Way
  readonly narrows: Narrows
}

/** A host of operators, as a source's peer sees it: the table that it last sent, and the paths that rows take there. */
export class Tenant {
  table: Table
  uses: readonly Use[] = []
  atMs: number
  readonly #isLocal: boolean
  #paths = new Map<string, Path>()

  constructor(table: Table, isLocal: boolean, nowMs: number) {
    this.table = table
    this.#isLocal = isLocal
    this.atMs = nowMs
  }

  get processor(): Limit {
    const { host, budget } = this.table
    const demands = this.uses.flatMap(({ gate, reading }) =>
      gate ? { inputs: [gate], load: (gate.rate * reading.costMs) / 1000 } : [],
    )
    return { cause: { kind: 'processor', peer: host }, budget, demands }
  }

  get outwardWays(): Way[] {
    return [...this.#paths.values()].flatMap(({ isOutward, way }) => (isOutward ? way : []))
  }

  pathsAt(nowMs: number): Limit[] {
    return [...this.#paths.values()].map(({ kind, way, narrows }) => ({
      cause: { kind, peer: this.table.host },
      ...faceOf([way], narrows.capacityAt(nowMs)),
    }))
  }

  /** `busy` has the gates whose rows wait for some host's processor. */
  renew(table: Table, uses: readonly Use[], nowMs: number, busy: ReadonlySet<Gate | undefined>): void {
    const [before, elapsedMs] = [this.#paths, nowMs - this.atMs]
    this.table = table
    this.uses = uses
    this.atMs = nowMs
    this.#paths = new Map()
    const follow = (
      key: string,
      { kind, isOutward }: Omit<Path, 'way' | 'narrows'>,
      parties: Use[][],
      isHeld: (use: Use) => boolean,
    ): void => {
      const { way = new Way(kind === 'link' ? 'bytesIn' : 'bytesOut'), narrows = new Narrows() } = before.get(key) ?? {}
      way.observe(parties, isHeld, elapsedMs)
      this.#paths.set(key, { kind, isOutward, way, narrows })
    }
    const awaitsInput = ({ reading }: Use): boolean => reading.hold === 'input'
    const direct = listsBy(
      uses.filter(({ reading }) => reading.route === 'direct'),
      ({ reading }) => `${reading.source} ${reading.filter}`,
    )
    if (!this.#isLocal) follow('link', { kind: 'link', isOutward: true }, direct, awaitsInput)
    for (const own of listsBy(
      uses.filter(({ gate }) => gate),
      ({ reading }) => reading.query,
    )) {
      const [
        {
          reading: { query },
        },
      ] = own
      // A reader of partial results is behind by their period at the best of times, so its position says nothing.
      const relayed = own.filter(({ reading }) => reading.route === 'relayed').map(use => [use])
      follow(`to ${query}`, { kind: 'link', isOutward: false }, relayed, use => awaitsInput(use) && !busy.has(use.gate))
      const isOutward = this.#isLocal && own.every(({ reading }) => reading.route === 'direct')
      follow(
        `from ${query}`,
        { kind: 'reader', isOutward },
        own.map(use => [use]),
        ({ reading }) => reading.hold === 'output',
      )
    }
  }

  /** Takes each queue for a sign of its own path's capacity, unless the uplink explains it. */
  learn(isUplinkFull: boolean, nowMs: number): void {
    for (const { isOutward, way, narrows } of this.#paths.values())
      narrows.observe([way], way.backlog !== undefined && !(isOutward && isUplinkFull), nowMs)
  }
}

function listsBy(uses: readonly Use[], keyOf: (use: Use) => string): Use[][] {
  const lists = new Map<string, Use[]>()
  for (const use of uses) if (!lists.get(keyOf(use))?.push(use)) lists.set(keyOf(use), [use])
  return [...lists.values()]
}
