import { type Frame, progressFrame } from '../../data/frame.ts'
import { BATCH_ROWS_MAX } from '../../data/limits.ts'
import { Grouping, GroupTable, type SavedGroups } from '../aggregate/group-table.ts'
import { Panes } from '../aggregate/panes.ts'
import { floorTo } from '../functions/calendar.ts'
import type { AggregateStep } from '../plan.ts'
import { Reports } from '../reports.ts'
import { heavierOf, type Thinnings, thinningsAfter, weightIn, withUnseen } from '../shedding/thinnings.ts'
import { greatestOf, pieces } from '../values.ts'
import type { FinalForm, Operator, SnapshotScope } from './operator.ts'
import { periodsOf } from './periods.ts'

interface Snapshot {
  readonly totals: SavedGroups
  readonly pending: SavedGroups
  readonly closedThrough: number
  readonly greatestTime: number
  readonly missing: readonly string[]
  readonly thinnings?: Thinnings
}

/**
 * An aggregate without a window. It emits at the end of its input or, with EMIT EVERY, the totals so far at the end
 * of each period that had rows. Rows wait in their period's pane, so that totals do not depend on who ran ahead.
 */
export class RunningAggregate implements Operator, FinalForm {
  readonly #grouping: Grouping
  readonly #periodMs: number | undefined
  readonly #pending: Panes
  readonly #totals: GroupTable
  /** The start of the first period that is still open. */
  #closedThrough = -Infinity
  #greatestTime = -Infinity
  #missing: readonly string[] = []
  /** Totals lack for ever what was once shed, so the last of these has no end. */
  #thinnings: Thinnings = []

  constructor(step: AggregateStep) {
    this.#grouping = new Grouping(step)
    this.#periodMs = step.emitEveryMs
    this.#pending = new Panes(this.#grouping)
    this.#totals = new GroupTable(this.#grouping)
  }

  get stateSize(): number {
    return this.#totals.size + this.#pending.size
  }

  get stateBytes(): number {
    return this.#totals.bytes + this.#pending.bytes
  }

  get final(): FinalForm {
    return this
  }

  get groupsMade(): number {
    return this.#periodMs === undefined ? this.#totals.size : this.#pending.made
  }

  merge({ batch, watermark, missing }: Frame): undefined {
    this.#note(watermark, missing)
    this.#intake.merge({ ...batch, times: periodsOf(batch.times, this.#closedThrough, this.#periodMs) })
  }

  *push(frame: Frame): Iterable<Frame> {
    const reports = new Reports()
    this.#note(greatestOf(frame.batch.times), frame.missing)
    if (frame.batch.length > 0) this.#add(frame, reports)
    for (const [from, , weight] of frame.thinned ?? [])
      this.#thinnings = heavierOf(this.#thinnings, [[from, Infinity, weight]])
    if (this.#periodMs !== undefined) yield* this.#closePeriods(frame, this.#periodMs, reports)

    let watermark = this.#closedThrough - 1
    if (frame.state === 'ended' && (this.#periodMs === undefined || this.#totals.size === 0)) {
      if (this.#grouping.keys.length === 0) this.#totals.addEmptyGroup()
      watermark = Number.isFinite(this.#greatestTime) ? this.#greatestTime : 0
      yield* this.#results(watermark, Infinity, reports)
    }
    // To say 'drained' is to say that the results are out, and without periods they wait for the end.
    const state = frame.state === 'drained' && this.#periodMs === undefined ? 'open' : frame.state
    yield reports.attachTo({ ...progressFrame(watermark, state), reports: frame.reports, missing: this.#missing })
  }

  snapshot(scope: SnapshotScope): Snapshot {
    return {
      totals: this.#totals.save(scope),
      pending: this.#pending.save(scope),
      closedThrough: this.#closedThrough,
      greatestTime: this.#greatestTime,
      missing: this.#missing,
      ...(this.#thinnings.length > 0 && { thinnings: this.#thinnings }),
    }
  }

  restore(snapshots: readonly Snapshot[]): void {
    const [{ closedThrough, greatestTime, missing, thinnings = [] }] = snapshots
    this.#totals.load(snapshots.flatMap(({ totals }) => totals))
    this.#pending.load(
      snapshots.flatMap(({ pending }) => pending),
      closedThrough,
    )
    this.#closedThrough = closedThrough
    this.#greatestTime = greatestTime
    this.#missing = missing
    this.#thinnings = thinnings
  }

  #note(time: number, missing: readonly string[] = []): void {
    this.#missing = [...new Set([...this.#missing, ...missing])]
    this.#greatestTime = Math.max(this.#greatestTime, time)
  }

  #add({ batch, floor }: Frame, reports: Reports): void {
    const periods = periodsOf(batch.times, Math.max(floor, this.#closedThrough), this.#periodMs)
    this.#intake.add(periods, { batch, reports })
  }

  get #intake(): GroupTable | Panes {
    return this.#periodMs === undefined ? this.#totals : this.#pending
  }

  *#closePeriods({ watermark, state }: Frame, periodMs: number, reports: Reports): Iterable<Frame> {
    const reached = state === 'ended' ? Math.max(watermark, this.#greatestTime, this.#closedThrough) : watermark
    const through = floorTo(reached, periodMs) + (state === 'open' ? 0 : periodMs)
    this.#closedThrough = Math.max(this.#closedThrough, through)
    if (this.#pending.earliest >= through) return
    for (const start of this.#pending.starts()) {
      if (start >= through) break
      const period = this.#pending.table.state(new Uint32Array(this.#pending.slotsOf(start)))
      this.#totals.merge({ ...period, times: new Float64Array(period.length) })
      yield* this.#results(start + periodMs - 1, start + periodMs, reports)
    }
    this.#pending.dropBefore(through)
    this.#thinnings = thinningsAfter(this.#thinnings, through)
  }

  /** The totals of the rows before `end`. */
  *#results(time: number, end: number, reports: Reports): Iterable<Frame> {
    const weight = weightIn(this.#thinnings, -Infinity, end)
    for (const piece of pieces(this.#totals.sorted(), BATCH_ROWS_MAX)) {
      const batch = { ...this.#totals.results(piece, reports), times: new Float64Array(piece.length).fill(time) }
      const marked = weight > 1 ? withUnseen(batch, () => weight) : batch
      yield { ...progressFrame(-Infinity), batch: marked, missing: this.#missing }
    }
  }
}
