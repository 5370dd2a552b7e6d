import type { Batch } from '../../data/batch.ts'
import type { Schema } from '../../data/schema.ts'

/** One frame's results. */
export interface Piece {
  readonly batch: Batch
  readonly missing: readonly string[]
  /** Tells a row from any equal one, and is the same whenever that row is sent again. */
  placeOf(row: number): string
}

export interface Parcel {
  readonly schema: Schema
  readonly pieces: readonly Piece[]
  /** For a parcel that may have been delivered in part: the output's mark from before that. */
  readonly since?: number
}

/** Delivers some rows. If it fails, it can be taken again. */
export type Step = () => Promise<void>

/** Where results go. It connects when it needs to, and again after a failure. */
export interface Output {
  /** Fails if it can already be told that nothing would arrive. */
  open?(): Promise<void>
  /** Where it stands, if it can later tell from that how much of a parcel has arrived. */
  mark?(): Promise<number>
  stepsFor(parcel: Parcel): Iterable<Step>
  close?(): Promise<void>
}

export interface Target {
  /** What messages call it. It shows no secret. */
  readonly label: string
  /** Stays the same when only credentials change. */
  readonly identity: string
  /** The signal cuts short whatever the output is waiting for. */
  load(signal: AbortSignal): Promise<Output>
}

/** The receiver will never take these rows, though it may take others. */
export class RowsRefused extends Error {
  readonly count: number

  constructor(count: number, message: string) {
    super(message)
    this.count = count
  }
}
