import type { Mesh } from '../../../overlay/mesh/mesh.ts'
import { hostsOf } from '../../placement/edits.ts'
import type { Decision } from '../../placement/movable.ts'
import { nextSerial, type Placement } from '../../placement/placement.ts'

const DECISIONS_MAX = 32
export const SOURCES_ENDED = 'sources ended'

/** Why a query is where it is. */
export class Journal {
  readonly decisions: Decision[] = []
  /** Why an operator that no decision concerns is where it is. */
  readonly opening: string
  /** How many operators have been moved or made, and trees changed. */
  moves = 0
  /** The last part of the next replica's id. */
  serial: number
  readonly #mesh: Mesh
  readonly #query: string
  readonly #finalIds: readonly string[]

  constructor(mesh: Mesh, query: string, finalIds: readonly string[], first: Placement) {
    const isAtHome = [...hostsOf(first, finalIds).values()].every(peer => peer === mesh.self)
    this.opening = isAtHome ? 'started at its client' : 'started here, by the measured delays and the rates of its logs'
    this.#mesh = mesh
    this.#query = query
    this.#finalIds = finalIds
    this.serial = nextSerial(first, 1)
  }

  /** A decision that concerns no operator is not kept. */
  record(
    before: Placement,
    after: Placement,
    reason: string,
    subjects: readonly string[],
    reparented: number,
  ): Decision {
    const [was, is] = [hostsOf(before, this.#finalIds), hostsOf(after, this.#finalIds)]
    const placed = [...is.keys()].filter(id => was.get(id) !== is.get(id))
    const gone = [...was.keys()].filter(id => !is.has(id))
    const changed = this.#finalIds.filter(
      (_, i) => JSON.stringify(before.stages[i]) !== JSON.stringify(after.stages[i]),
    )
    const operators = [...new Set([...placed, ...(reparented > 0 ? this.#finalIds : changed), ...subjects])]
    const decision = { at: this.#mesh.clock.now(), reason, operators }
    this.serial = nextSerial(after, this.serial)
    if (operators.length === 0) return decision
    // The sites of a large query end one by one.
    if (reason === SOURCES_ENDED && this.decisions.at(-1)?.reason === reason) this.decisions.pop()
    if (this.decisions.push(decision) > DECISIONS_MAX) this.decisions.shift()
    // A merge counts as one, though it only changes who reads whom.
    this.moves += Math.max(Number(changed.length > 0), placed.length + gone.length + reparented)
    this.#mesh.logger.info({ query: this.#query, reason }, 'placement changed')
    return decision
  }
}
