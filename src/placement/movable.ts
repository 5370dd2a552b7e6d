import type { PeerId } from '../../overlay/ports.ts'
import type { MeasuredQuery } from './footprint.ts'
import type { Placement } from './placement.ts'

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
export interface Movable extends MeasuredQuery {
  readonly id: string
  readonly finalIds: readonly string[]
  readonly placement: Placement
  /** Rises whenever its facts or its placement change. */
  readonly version: number
  /** Its rates are known. */
  readonly measured: boolean
  /** A change is under way. */
  readonly busy: boolean
  /** Operators that the user has placed. */
  readonly pins: ReadonlyMap<string, PeerId>
  /** The last part of a new replica's id. */
  readonly serial: number
  /** It has lately lost work there, or failed to put some there. */
  shuns(peer: PeerId): boolean
  /** Rejects if the change fails, and the query then runs on as it did. */
  arrange(placement: Placement, reason: string): Promise<Decision>
}
