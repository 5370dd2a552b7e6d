import type { PeerId } from '../../overlay/ports.ts'
import { hostsOf } from './edits.ts'
import type { Placement } from './placement.ts'
import type { LeaseOutcome } from './plans/leases.ts'
import type { Placeable } from './scout.ts'

/** A change that was made to a query. Costs are the query's share of the objective. */
export interface Decision {
  readonly at: number
  readonly reason: string
  /** The operators that it moved or made. */
  readonly operators: readonly string[]
  predictedGain?: number
  observedGain?: number
}

/** A running query, as its owner's optimizer sees it. */
export interface Movable extends Placeable {
  readonly placement: Placement
  /** Rises whenever its facts or its placement change. */
  readonly version: number
  /** Its rates are known. */
  readonly measured: boolean
  /** Its operators are up. */
  readonly running: boolean
  /** It reads some other query's operator. */
  readonly borrows: boolean
  /** The same query with its rates as they were guessed, and with nothing shared. */
  readonly guessed: Placeable
  /** A change is under way. */
  readonly busy: boolean
  /** Operators that the user has placed. */
  readonly pins: ReadonlyMap<string, PeerId>
  /** The last part of a new replica's id. */
  readonly serial: number
  /** It lacks a label that the query asks for, or has lately lost work of the query's or failed to take some. */
  shuns(peer: PeerId): boolean
  /** Says that something it depends on has changed. */
  stir(): void
  /** Rejects if the change fails, and the query then runs on as it did. */
  arrange(placement: Placement, reason: string): Promise<Decision>
  /** Asks those that it borrows from whether it may change so. `isBroken` first asks them to mend its bound. */
  lease(wish: Placement | undefined, isBroken: boolean): Promise<LeaseOutcome>
  /** Gives back what it borrows, and runs all its stages itself. */
  goAlone(placement: Placement): void
  /** Tells its subscriber, once for each spell, that its bound cannot be kept. With no message the spell is over. */
  tellSlow(message: string | undefined): void
}

/** The peers that gain or lose an operator between two placements. */
export function changedPeers({ finalIds }: Movable, from: Placement, to: Placement): Map<PeerId, boolean> {
  const [before, after] = [hostsOf(from, finalIds), hostsOf(to, finalIds)]
  const gaining = new Map<PeerId, boolean>()
  for (const [id, peer] of before) if (after.get(id) !== peer) gaining.set(peer, false)
  for (const [id, peer] of after) if (before.get(id) !== peer) gaining.set(peer, true)
  return gaining
}

export function isAllowed(query: Movable, from: Placement, to: Placement): boolean {
  const hosts = hostsOf(to, query.finalIds)
  for (const [id, peer] of query.pins) if (hosts.get(id) !== peer) return false
  return [...changedPeers(query, from, to)].every(([peer, gaining]) => !(gaining && query.shuns(peer)))
}
