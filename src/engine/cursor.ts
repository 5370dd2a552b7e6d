import { crc32 } from 'node:zlib'
import * as v from 'valibot'
import type { Shape } from '../../overlay/wire.ts'
import { type Batch, EMPTY_BATCH, takeRows } from '../data/batch.ts'
import { type Column, cellAt } from '../data/column.ts'
import { FLOW_STATES, type FlowState, type Frame, type Stamp } from '../data/frame.ts'
import { StampShape } from '../data/shapes.ts'
import { LEFT_OUT_LANE } from './shedding/thinned-windows.ts'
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

export const CursorShape: Shape<CursorSnapshot> = v.object({
  seen: v.array(StampShape),
  watermark: v.number(),
  state: v.picklist(FLOW_STATES),
})

/** A consumer's place in the output of a stage, which it keeps when another instance of that stage takes over. */
export class Cursor {
  #seen = new Map<string, Stamp>()
  #watermark = -Infinity
  #state: FlowState = 'open'

  static at({ seen, watermark, state }: CursorSnapshot): Cursor {
    const cursor = new Cursor()
    cursor.#seen = new Map(seen.map(stamp => [stamp.lane, stamp]))
    cursor.#watermark = watermark
    cursor.#state = state
    return cursor
  }

  get watermark(): number {
    return this.#watermark
  }

  /** Whether it has had all that one at that place has, so that an instance may go on from there. */
  covers({ seen, watermark, state }: CursorSnapshot): boolean {
    const isAsFar = this.#watermark > watermark || (this.#watermark === watermark && this.#state === state)
    return isAsFar && state !== 'ended' && seen.every(stamp => this.#hasSeen(stamp))
  }

  /** Whether a frame from another instance would add nothing. */
  hasPassed({ batch, stamp, watermark, state }: Frame): boolean {
    if (state === 'ended' || watermark > this.#watermark) return false
    if (state === 'drained' && watermark === this.#watermark && this.#state !== state) return false
    if (stamp !== undefined && isShifted(this.#seen.get(stamp.lane), batch, stamp)) return false
    // Word of windows that were left out comes ahead of the watermark that closes them.
    if (stamp?.lane.endsWith(LEFT_OUT_LANE)) return this.#hasSeen(stamp) || stamp.position <= this.#watermark
    return stamp === undefined || this.#hasSeen(stamp) || (batch.length === 0 && watermark < this.#watermark)
  }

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

  #hasSeen({ lane, position, part }: Stamp): boolean {
    const seen = this.#seen.get(lane)
    return seen !== undefined && (position - seen.position || (seen.last ? 0 : part - seen.part)) <= 0
  }

  #unseen(frame: Frame, stamp: Stamp): Frame {
    const seen = this.#seen.get(stamp.lane)
    const { length, times } = frame.batch
    const isResult = seen !== undefined && stamp.lane.startsWith(RESULT_LANE)
    const isSpliced =
      isResult && !seen.last && String(seen.missing) !== String(stamp.missing) && times.includes(seen.position)
    let fresh: Frame
    if (this.#hasSeen(stamp)) {
      fresh = { ...frame, batch: EMPTY_BATCH, reports: undefined, stamp: undefined }
    } else {
      const repeats = isResult ? rowsUpTo(seen, times, stamp) : 0
      fresh = repeats === 0 ? frame : { ...frame, batch: takeRows(frame.batch, rowRange(repeats, length)) }
      const goesOn = isSpliced && stamp.position === seen.position
      this.#seen.set(stamp.lane, goesOn ? { ...stamp, missing: seen.missing } : stamp)
    }
    if (isSpliced) return spliced(fresh, seen)
    return isResult && isShifted(seen, frame.batch, stamp) ? shifted(fresh) : fresh
  }
}

/** Two instances made parts of one window from different sources, so their counts of its rows do not match. */
function spliced(frame: Frame, { position, missing = [] }: Stamp): Frame {
  const message = `a failure cut the results for ${new Date(position).toJSON()} in two while a source was unreachable: some may be repeated or absent`
  return {
    ...frame,
    missing: [...new Set([...missing, ...(frame.missing ?? [])])].sort(),
    reports: [...(frame.reports ?? []), { kind: 'lost', count: 1, message }],
  }
}

export function digestOf({ columns }: Batch, row: number): number {
  let digest = 0
  for (const [name, column] of columns) {
    const cell = cellAt(column, row)
    if (cell !== null) digest ^= crc32(`${name}=${cell}`)
  }
  return digest
}

/** An equal stage's frame as this one would have made it. `names` gives, for each of its columns, the other's name. */
export function renamed(frame: Frame, names: readonly (readonly [string, string])[]): Frame {
  const { stamp, batch: theirs } = frame
  if (theirs.length === 0) return frame
  const batch = { ...theirs, columns: new Map(names.map(([own, other]) => [own, theirs.columns.get(other) as Column])) }
  if (stamp?.digest === undefined) return { ...frame, batch }
  return { ...frame, batch, stamp: { ...stamp, digest: digestOf(batch, batch.length - 1) } }
}

/** Whether the batch has another row where the last that was seen should be, or leaves its time unfinished. */
function isShifted(seen: Stamp | undefined, batch: Batch, stamp: Stamp): boolean {
  if (seen?.digest === undefined || batch.length === 0) return false
  const first = batch.times.indexOf(seen.position)
  if (first < 0) return stamp.position > seen.position
  const row = stamp.position === seen.position ? batch.length - 1 - (stamp.part - seen.part) : first + seen.part - 1
  return batch.times[row] === seen.position && digestOf(batch, row) !== seen.digest
}

/** Two instances made parts of one window, and one had rows that the other had not. */
function shifted(frame: Frame): Frame {
  const message = 'a failure cut a set of results in two while its input changed: some may be repeated or absent'
  return { ...frame, reports: [...(frame.reports ?? []), { kind: 'lost', count: 1, message }] }
}

/** Relies on this: a frame that goes on with the rows of some time has none of a later time. */
function rowsUpTo(seen: Stamp, times: Float64Array, stamp: Stamp): number {
  if (stamp.position === seen.position) return Math.max(0, times.length - (stamp.part - seen.part))
  let row = 0
  while (times[row] < seen.position) row++
  for (let count = 0; (seen.last || count < seen.part) && times[row] === seen.position; count++) row++
  return row
}
