import { type Batch, EMPTY_BATCH, takeRows } from '../../data/batch.ts'
import { concatBatches } from '../../data/concat.ts'
import type { Frame } from '../../data/frame.ts'
import type { Combiner } from '../../engine/index.ts'
import { rowRange } from '../../engine/values.ts'
import { supersede } from './flushing.ts'
import type { LaneState } from './protocol.ts'

/**
 * Works through a frame that would hold the peer up, a few rows at a time. It does just what a replica would, so the
 * results are the same, and nothing counts as read until it is done.
 */
export class Piecework {
  readonly position: number
  readonly bytes: number
  readonly #frame: Frame
  readonly #combiner: Combiner
  readonly #lane: LaneState
  readonly #batches: Batch[] = []
  #prepared?: Frame
  #from = 0

  constructor(combiner: Combiner, lane: LaneState, whole: { position: number; bytes: number; frame: Frame }) {
    this.position = whole.position
    this.bytes = whole.bytes
    this.#frame = whole.frame
    this.#combiner = combiner
    this.#lane = lane
  }

  get hasBegun(): boolean {
    return this.#from > 0
  }

  get rowsLeft(): number {
    return this.#frame.batch.length - this.#from
  }

  /** Does the next rows, and returns what `wanted` left of them. */
  advance(rows: number, wanted: (piece: Frame) => Frame): Frame {
    const { batch, reports } = this.#frame
    const taken = takeRows(batch, rowRange(this.#from, this.#from + rows))
    const piece = wanted({ ...this.#frame, batch: taken, reports: this.hasBegun ? undefined : reports })
    const prepared = this.#combiner.prepare(this.#lane.input, piece, this.#lane.id)
    this.#from += rows
    this.#batches.push(prepared.batch)
    this.#prepared = supersede(this.#prepared, { ...prepared, batch: EMPTY_BATCH })
    return piece
  }

  finish(): { states: Frame[]; frame: Frame } {
    const frame = { ...(this.#prepared as Frame), batch: concatBatches(this.#batches) }
    return { states: this.#combiner.partial?.flush() ?? [], frame }
  }
}
