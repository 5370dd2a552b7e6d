import { EMPTY_BATCH, takeRows } from '../data/batch.ts'
import type { FlowState, Frame, Stamp } from '../data/frame.ts'
import { rowRange } from './values.ts'

/**
 * Lanes with this prefix carry an aggregate's results, which instances may cut into frames differently.
 * Their stamp gives the time of the frame's last row, and how many rows with that time there have been.
 */
export const RESULT_LANE = 'results:'

export interface CursorSnapshot {
  readonly seen: readonly Stamp[]
  readonly watermark: number
  readonly state: FlowState
}

/** A consumer's place in the output of a stage, which it keeps when another instance of that stage takes over. */
export class Cursor {
  #seen = new Map<string, Stamp>()
  #watermark = -Infinity
  #state: FlowState = 'open'

  /** What is new in the frame, if anything. */
  admit(frame: Frame): Frame | undefined {
    if (this.#state === 'ended') return undefined
    const fresh = frame.stamp ? this.#unseen(frame, frame.stamp) : frame
    const isBehind = frame.watermark < this.#watermark && frame.state !== 'ended'
    const isRepeat = fresh !== frame && fresh.batch.length === 0
    const isStill = frame.watermark === this.#watermark && frame.state === this.#state
    const isEmpty = fresh.batch.length === 0 && !fresh.reports?.length
    if (isEmpty && (isBehind || (isRepeat && isStill))) return undefined
    if (isBehind) return { ...fresh, watermark: this.#watermark, state: 'open' }
    this.#watermark = Math.max(this.#watermark, frame.watermark)
    this.#state = frame.state
    return fresh
  }

  snapshot(): CursorSnapshot {
    return { seen: [...this.#seen.values()], watermark: this.#watermark, state: this.#state }
  }

  restore({ seen, watermark, state }: CursorSnapshot): void {
    this.#seen = new Map(seen.map(stamp => [stamp.lane, stamp]))
    this.#watermark = watermark
    this.#state = state
  }

  #unseen(frame: Frame, stamp: Stamp): Frame {
    const seen = this.#seen.get(stamp.lane)
    if (seen && (stamp.position - seen.position || stamp.part - seen.part) <= 0) {
      return { ...frame, batch: EMPTY_BATCH, reports: undefined }
    }
    this.#seen.set(stamp.lane, stamp)
    const repeats = seen && stamp.lane.startsWith(RESULT_LANE) ? rowsUpTo(seen, frame.batch.times, stamp) : 0
    return repeats === 0 ? frame : { ...frame, batch: takeRows(frame.batch, rowRange(repeats, frame.batch.length)) }
  }
}

/** Relies on this: a frame that goes on with the rows of some time has none of a later time. */
function rowsUpTo(seen: Stamp, times: Float64Array, stamp: Stamp): number {
  if (stamp.position === seen.position) return Math.max(0, times.length - (stamp.part - seen.part))
  let row = 0
  while (times[row] < seen.position) row++
  for (let count = 0; count < seen.part && times[row] === seen.position; count++) row++
  return row
}
