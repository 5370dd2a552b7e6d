import { encode } from '../../../overlay/wire.ts'
import { EMPTY_BATCH } from '../../data/batch.ts'
import type { FlowState, Frame } from '../../data/frame.ts'
import { LocalRun } from '../local-run.ts'
import type { Stage } from '../stages.ts'
import { greatestOf } from '../values.ts'
import type { Gaps } from './gaps.ts'
import type { Rows } from './history.ts'

const LANE = 'all'

/** An attempt as it stood before the rows of a slot. */
export interface Mark {
  readonly slot: number
  readonly watermark: number
  readonly latest: number
  readonly position: number
  readonly state?: unknown
  /** The size of that state. */
  readonly bytes?: number
}

export const ORIGIN: Mark = { slot: -Infinity, watermark: -Infinity, latest: -Infinity, position: 0 }

/** One run of the query proper, over rows that are put in order for it. It is dropped when an earlier row turns up. */
export class Attempt {
  /** How far its input has come. */
  reached: number
  /** How far its results have. */
  watermark: number
  /** What its results lack by now. */
  missing?: readonly string[]
  /** It has closed windows because every source had ended, and so can take no more rows. */
  hasPaused = false
  rowsSinceMark = 0
  readonly #run: LocalRun
  readonly #gaps: Gaps
  /** The greatest time among its results. */
  #latest: number
  #position: number

  /** The stages' streams are named by their numbers. */
  constructor(stages: readonly Stage[], gaps: Gaps, { slot, watermark, latest, position, state }: Mark) {
    this.#run = new LocalRun(stages)
    this.#gaps = gaps
    this.reached = slot
    this.watermark = watermark
    this.#latest = latest
    this.#position = position
    if (state !== undefined) this.#run.restore([state])
    for (const { stream } of this.#run.scans) this.#run.open(stream, LANE)
  }

  get stateSize(): number {
    return this.#run.stateSize
  }

  get stateBytes(): number {
    return this.#run.stateBytes
  }

  mark(): Mark {
    const { reached: slot, watermark } = this
    this.rowsSinceMark = 0
    const state = this.#run.snapshot()
    return { slot, watermark, latest: this.#latest, position: this.#position, state, bytes: encode(state).length }
  }

  *take({ input, batch }: Rows): Iterable<Frame> {
    const { reached } = this
    const frame: Frame = { batch, floor: -Infinity, watermark: reached, state: 'open', missing: this.#gaps.at(reached) }
    this.rowsSinceMark += batch.length
    yield* this.#noted(this.#run.push(String(input), LANE, this.#position++, frame))
  }

  *advance(time: number, state: FlowState = 'open'): Iterable<Frame> {
    for (const edge of this.#gaps.edgesIn(this.reached, time)) yield* this.advance(edge)
    if (time <= this.reached && state === 'open') return
    const missing = this.#gaps.at(this.reached)
    this.reached = Math.max(this.reached, time)
    this.hasPaused ||= state === 'drained'
    const frame = { batch: EMPTY_BATCH, floor: -Infinity, watermark: this.reached, state, missing }
    for (const { stream } of this.#run.scans) {
      if (state === 'ended') yield* this.#noted(this.#run.seal(stream))
      yield* this.#noted(this.#run.push(stream, LANE, this.#position++, frame))
    }
  }

  *#noted(frames: Iterable<Frame>): Iterable<Frame> {
    for (const frame of frames) {
      this.watermark = Math.max(this.watermark, frame.watermark)
      this.missing = frame.missing
      this.#latest = Math.max(this.#latest, greatestOf(frame.batch.times))
      yield frame
    }
  }
}
