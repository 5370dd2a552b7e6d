// What a search is given, and what it gives for each query.

import type { PeerId, Random } from '../../overlay/ports.ts'
import type { Pair } from './atlas.ts'
import type { Movable } from './movable.ts'
import type { Operation } from './operations.ts'
import type { OperationKind, Placement } from './placement.ts'
import type { Scout } from './scout.ts'

export interface SearchOptions {
  readonly kinds: readonly OperationKind[]
  readonly strangers: readonly PeerId[]
  /** Those that it knows enough of to balance work among them. */
  readonly peers: readonly PeerId[]
  scoutOf(query: Movable): Scout
  /** Without the figures that the objective reads, a query moves only to mend or to relieve. */
  isInformed(query: Movable): boolean
  /** Whether a query has lately left a peer because that was crowded. */
  hasFled(query: Movable, peer: PeerId): boolean
  /** Gives the same numbers each time, so that a search with more measured weighs the same operations. */
  randomFor(query: Movable, step: number): Random
  /** Its doubts will not be settled in this round. */
  readonly isLast: boolean
  /** Whether work may be put on a peer, or taken off it. */
  mayChange(peer: PeerId, gaining: boolean): boolean
}

export interface Proposal {
  /** It is void once the query is placed otherwise. */
  readonly from: Placement
  placement: Placement
  readonly operations: Pick<Operation, 'describe'>[]
  gain: number
  /** The crowded peers that it takes work from. */
  readonly relieved: PeerId[]
  /** Links that must be measured before some promising operations can be judged. */
  readonly doubts: Pair[]
}
