import { type Batch, EMPTY_BATCH } from '../../data/batch.ts'
import type { NumberColumn } from '../../data/column.ts'
import { type Frame, progressFrame } from '../../data/frame.ts'
import { Grouping, GroupTable, STATE_ROWS_MAX } from '../aggregate/group-table.ts'
import { paneSizeOf } from '../grid.ts'
import type { AggregateCall, AggregateStep } from '../plan.ts'
import { Reports } from '../reports.ts'
import { greatestOf, pieces, rowRange } from '../values.ts'
import { Admission } from './admission.ts'
import type { PartialForm } from './operator.ts'
import { periodsOf } from './periods.ts'

/** Lets the final form say how many rows a state that comes too late stood for. */
const ROW_COUNT: AggregateCall = { name: 'rows', function: 'count', args: [], type: 'BIGINT' }

/** For each row of a state, the rows of input that it stands for. */
export function rowCountsOf(state: Batch, step: AggregateStep): Float64Array {
  return (state.columns.get(`${step.aggregates.length}:count`) as NumberColumn).values
}

/** The partial form of an aggregate over periods, or over all rows so far. */
export class PartialAggregate implements PartialForm {
  /** The final form can close something only when the watermark plus `offsetMs` passes a multiple of this. */
  readonly periodMs: number | undefined
  readonly offsetMs: number
  readonly #grouping: Grouping
  readonly #admission: Admission | undefined
  #table: GroupTable
  #greatestTime = -Infinity
  #missing = new Set<string>()

  constructor(step: AggregateStep) {
    const { window } = step
    this.#grouping = new Grouping({ ...step, aggregates: [...step.aggregates, ROW_COUNT] })
    this.#admission = window && new Admission(window)
    this.#table = new GroupTable(this.#grouping)
    this.periodMs =
      window === undefined
        ? step.emitEveryMs
        : window.offsetMs === null
          ? undefined
          : paneSizeOf(window.sizeMs, window.slideMs)
    this.offsetMs = window?.offsetMs ?? 0
  }

  get size(): number {
    return this.#table.size
  }

  get bytes(): number {
    return this.#table.bytes
  }

  add(frame: Frame): Frame {
    if (frame.batch.length === 0) return frame
    const reports = new Reports()
    const { batch, panes } = this.#admission?.admit(frame, -Infinity, reports) ?? {
      batch: frame.batch,
      panes: periodsOf(frame.batch.times, frame.floor, this.periodMs),
    }
    if (batch.length > 0) this.#table.add(panes, { batch, reports })
    this.#note(greatestOf(frame.batch.times), frame.missing)
    return reports.attachTo({ ...frame, batch: EMPTY_BATCH })
  }

  merge(state: Frame): void {
    this.#table.merge(state.batch)
    this.#note(state.watermark, state.missing)
  }

  flush(): Frame[] {
    const missing = this.#missing.size > 0 ? [...this.#missing] : undefined
    const states = [...pieces(rowRange(0, this.size), STATE_ROWS_MAX)].map(slots => this.#table.state(slots))
    const frames = states.map(batch => ({ ...progressFrame(this.#greatestTime), batch, missing }))
    if (this.size > 0) this.#table = new GroupTable(this.#grouping)
    this.#missing.clear()
    return frames
  }

  #note(time: number, missing: readonly string[] = []): void {
    this.#greatestTime = Math.max(this.#greatestTime, time)
    for (const peer of missing) this.#missing.add(peer)
  }
}
