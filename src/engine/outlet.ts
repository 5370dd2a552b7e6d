// The way out of a stage: cuts batches to size, stamps them, and says how far the output has come.

import { type Batch, EMPTY_BATCH, takeRows } from '../data/batch.ts'
import { isText, NULL_CODE, type TextColumn } from '../data/column.ts'
import { type FlowState, type Frame, frameOf, type Report, type Stamp } from '../data/frame.ts'
import { BATCH_ROWS_MAX } from '../data/limits.ts'
import { type CursorSnapshot, digestOf, RESULT_LANE } from './cursor.ts'
import { OUTPUT_BYTES_MAX } from './limits.ts'
import { LEFT_OUT_LANE } from './shedding/thinned-windows.ts'
import { rowRange } from './values.ts'

/** What the output of one call is a consequence of. */
export interface Origin {
  /** The input frame, if the call was for one. */
  readonly cause?: Stamp
  /** Set when the rows are an aggregate's results, and so are stamped by their times. */
  readonly resultLane?: string
  readonly givenUp: readonly string[]
}

export interface OutletSnapshot extends CursorSnapshot {
  readonly missing: string
}

export class Outlet {
  #watermark = -Infinity
  #state: FlowState = 'open'
  #missing = ''
  /** The last stamp in each lane. */
  #stamps = new Map<string, Stamp>()

  get hasEnded(): boolean {
    return this.#state === 'ended'
  }

  /** Progress and reports go last, and share a frame with the last rows where they can. */
  *emit(frames: Iterable<Frame>, origin: Origin): Iterable<Frame> {
    const reports: Report[] = []
    let held: Frame | undefined
    let last: Frame | undefined
    let part = 0
    for (last of frames) {
      if (last.stamp?.lane === LEFT_OUT_LANE) yield this.#notice(last, last.stamp)
      else reports.push(...(last.reports ?? []))
      for (const rows of this.#cut(last, origin, part)) {
        if (held) yield origin.resultLane && held.stamp?.position === rows.batch.times[0] ? unfinished(held) : held
        held = rows
        part++
      }
    }
    if (last === undefined) return
    // An aggregate emits whole windows in each call. A stage that passes them on is told by its input.
    if (held?.stamp && (origin.resultLane === RESULT_LANE || origin.cause?.last)) {
      held = { ...held, stamp: this.#note({ ...held.stamp, last: true }) }
    }
    const closing = this.#closing(last, origin, reports)
    const canShare = !origin.resultLane || reports.length === 0
    if (held && canShare && String(held.missing) === String(closing.frame.missing)) {
      yield { ...closing.frame, batch: held.batch, floor: held.floor, stamp: held.stamp }
      return
    }
    if (held) yield held
    if (closing.frame.stamp) this.#note(closing.frame.stamp)
    if (closing.isNews) yield closing.frame
  }

  snapshot(): OutletSnapshot {
    return {
      watermark: this.#watermark,
      state: this.#state,
      missing: this.#missing,
      seen: [...this.#stamps.values()],
    }
  }

  restore({ watermark, state, missing, seen }: OutletSnapshot): void {
    this.#watermark = watermark
    this.#state = state
    this.#missing = missing
    this.#stamps = new Map(seen.map(stamp => [stamp.lane, stamp]))
  }

  /** Reports that have a stamp of their own. */
  #notice({ reports }: Frame, stamp: Stamp): Frame {
    return frameOf(EMPTY_BATCH, this.#watermark, this.#watermark, this.#state, { reports, stamp: this.#note(stamp) })
  }

  #closing(last: Frame, origin: Origin, reports: readonly Report[]): { frame: Frame; isNews: boolean } {
    const watermark = Math.max(this.#watermark, last.watermark)
    // An instance that starts again can lose what an earlier one had read, so this must not pass for a repeat.
    const isLoss = origin.resultLane !== undefined && reports.some(({ kind }) => kind === 'lost')
    const frame = frameOf(EMPTY_BATCH, this.#watermark, watermark, last.state, {
      missing: missingOf(last, origin).missing,
      ...(reports.length > 0 && { reports, stamp: isLoss ? undefined : origin.cause }),
    })
    const missing = frame.missing?.join() ?? ''
    const hasMoved = watermark > this.#watermark || last.state !== this.#state || missing !== this.#missing
    this.#watermark = watermark
    this.#state = last.state
    this.#missing = missing
    return { frame, isNews: hasMoved || reports.length > 0 }
  }

  *#cut(frame: Frame, origin: Origin, firstPart: number): Iterable<Frame> {
    const { batch } = frame
    if (batch.length === 0) return
    const { cause, resultLane } = origin
    const sizes = fitsOneFrame(batch) ? undefined : rowSizes(batch)
    const lack = missingOf(frame, origin)
    for (let from = 0, part = firstPart; from < batch.length; part++) {
      let to = sizes ? endOfPiece(sizes, from) : batch.length
      if (resultLane) to = this.#endOfResults(resultLane, batch.times, from, to)
      const piece = to - from === batch.length ? batch : takeRows(batch, rowRange(from, to))
      yield {
        batch: piece,
        floor: resultLane ? this.#watermark : frame.floor,
        watermark: this.#watermark,
        state: 'open',
        stamp: resultLane ? this.#stampResults(resultLane, piece.times, lack) : cause && this.#note({ ...cause, part }),
        ...lack,
      }
      from = to
    }
  }

  /** Ends a frame that goes on with the rows of some time where that time ends. `Cursor` relies on it. */
  #endOfResults(lane: string, times: Float64Array, from: number, to: number): number {
    if (times[from] !== this.#stamps.get(lane)?.position) return to
    return Math.min(to, times.lastIndexOf(times[from]) + 1)
  }

  #stampResults(lane: string, times: Float64Array, lack: Pick<Frame, 'missing'>): Stamp {
    const position = times[times.length - 1]
    const before = this.#stamps.get(lane)
    const part = times.length - times.indexOf(position) + (before?.position === position ? before.part : 0)
    return this.#note({ lane, position, part, ...lack })
  }

  #note(stamp: Stamp): Stamp {
    this.#stamps.set(stamp.lane, stamp)
    return stamp
  }
}

function unfinished(frame: Frame): Frame {
  const { batch, stamp } = frame
  return { ...frame, stamp: stamp && { ...stamp, digest: digestOf(batch, batch.length - 1) } }
}

function missingOf({ missing = [] }: Frame, { givenUp }: Origin): Pick<Frame, 'missing'> {
  return missing.length + givenUp.length === 0 ? {} : { missing: [...new Set([...missing, ...givenUp])].sort() }
}

/** Tells without a look at each row, if the dictionaries are small. */
function fitsOneFrame({ length, columns }: Batch): boolean {
  let bytes = 8 * (columns.size + 1) * length
  for (const column of columns.values()) if (isText(column)) bytes += charactersAtMost(column)
  return length <= BATCH_ROWS_MAX && bytes <= OUTPUT_BYTES_MAX
}

function charactersAtMost({ codes, dictionary }: TextColumn): number {
  let count = 0
  if (2 * dictionary.length < codes.length) {
    for (let code = 0; code < dictionary.length; code++) count = Math.max(count, dictionary[code].length)
    return count * codes.length
  }
  for (let row = 0; row < codes.length; row++) if (codes[row] !== NULL_CODE) count += dictionary[codes[row]].length
  return count
}

/** At 8 bytes a cell, the limit on bytes also keeps the limit on cells. */
function rowSizes({ length, columns }: Batch): Float64Array {
  const sizes = new Float64Array(length).fill(8 * (columns.size + 1))
  for (const column of columns.values()) {
    if (!isText(column)) continue
    const { codes, dictionary } = column
    for (let row = 0; row < length; row++) if (codes[row] !== NULL_CODE) sizes[row] += dictionary[codes[row]].length
  }
  return sizes
}

function endOfPiece(sizes: Float64Array, from: number): number {
  const limit = Math.min(sizes.length, from + BATCH_ROWS_MAX)
  let to = from + 1
  for (let bytes = sizes[from]; to < limit && bytes + sizes[to] <= OUTPUT_BYTES_MAX; to++) bytes += sizes[to]
  return to
}
