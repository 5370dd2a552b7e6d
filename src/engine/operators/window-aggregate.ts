import type { Batch } from '../../data/batch.ts'
import { type Frame, progressFrame, type Report } from '../../data/frame.ts'
import { BATCH_ROWS_MAX } from '../../data/limits.ts'
import { Grouping, GroupTable, type SavedGroups } from '../aggregate/group-table.ts'
import { Panes } from '../aggregate/panes.ts'
import type { Grid } from '../grid.ts'
import type { AggregateStep, WindowSpec } from '../plan.ts'
import { Reports } from '../reports.ts'
import { ThinnedWindows } from '../shedding/thinned-windows.ts'
import { type Thinnings, withUnseen } from '../shedding/thinnings.ts'
import { greatestOf, pieces } from '../values.ts'
import { Admission } from './admission.ts'
import type { FinalForm, Operator, SnapshotScope } from './operator.ts'
import { rowCountsOf } from './partial-aggregate.ts'
import { byRuns, withBounds } from './window.ts'

interface Snapshot {
  readonly panes: SavedGroups
  readonly closedThrough: number
  readonly lacking: readonly (readonly [string, number])[]
  readonly thinnings?: Thinnings
}

/** Some whole windows that are due: for each group of their panes, its slot and the start of its window. */
interface Due {
  readonly slots: number[]
  readonly starts: number[]
  readonly missing: readonly string[]
}

/** Aggregates rows into panes, and emits each window from its panes when the watermark reaches its end. */
export class WindowAggregate implements Operator, FinalForm {
  readonly #window: WindowSpec
  readonly #grouping: Grouping
  readonly #admission: Admission
  readonly #grid: Grid
  readonly #panes: Panes
  readonly #thinned?: ThinnedWindows
  /** Windows that end at or before this are out, or not wanted. */
  #closedThrough: number
  /** Windows that start before the given time were fed results that lack the peer's rows. */
  #lacking = new Map<string, number>()

  constructor(step: AggregateStep, window: WindowSpec) {
    this.#window = window
    this.#grouping = new Grouping(step)
    this.#admission = new Admission(window)
    this.#grid = this.#admission.grid
    this.#panes = new Panes(this.#grouping)
    this.#thinned = step.isThinned ? new ThinnedWindows(window, this.#grid) : undefined
    this.#closedThrough = window.after ?? -Infinity
  }

  get stateSize(): number {
    return this.#panes.size
  }

  get stateBytes(): number {
    return this.#panes.bytes
  }

  get final(): FinalForm {
    return this
  }

  get groupsMade(): number {
    return this.#panes.made
  }

  merge(state: Frame): readonly Report[] | undefined {
    const reports = new Reports()
    const counts = rowCountsOf(state.batch, this.#grouping.step)
    const admitted = this.#admission.admitState(state.batch, counts, this.#closedThrough, reports)
    this.#panes.merge(admitted)
    this.#lack(state.missing, greatestOf(admitted.times) + 1)
    return reports.attachTo(state).reports
  }

  *push(frame: Frame): Iterable<Frame> {
    const reports = new Reports()
    const { batch, panes } = this.#admission.admit(frame, this.#closedThrough, reports)
    if (batch.length > 0) this.#panes.add(panes, { batch, reports })
    if (frame.thinned) this.#thinned?.note(frame.thinned)

    const reached = frame.watermark + (this.#window.offsetMs ?? -Infinity)
    if (frame.missing?.length) {
      const lastPane = typeof panes === 'number' ? panes : greatestOf(panes)
      this.#lack(frame.missing, frame.state === 'ended' ? Infinity : Math.max(reached, lastPane + 1))
    }
    // Windows that no watermark speaks of wait for the end, whether or not the sources so far have ended.
    const state = frame.state === 'drained' && this.#window.offsetMs === null ? 'open' : frame.state
    const begunThrough = Math.max(reached, this.#grid.endOf(this.#grid.lastWindowAt(reached)))
    const through = { open: reached, drained: begunThrough, ended: Infinity }[state]
    let watermark = state === 'open' ? reached : Math.max(reached, begunThrough - 1)
    for (const result of this.#close(through, reports)) {
      watermark = Math.max(watermark, result.batch.times.at(-1) ?? watermark)
      yield result
    }
    const missing = this.#missingFrom(watermark)
    yield reports.attachTo({ ...progressFrame(watermark, state), reports: frame.reports, missing })
  }

  snapshot(scope: SnapshotScope): Snapshot {
    return {
      panes: this.#panes.save(scope),
      closedThrough: this.#closedThrough,
      lacking: [...this.#lacking],
      ...(this.#thinned && { thinnings: this.#thinned.thinnings }),
    }
  }

  restore(snapshots: readonly Snapshot[]): void {
    const [{ closedThrough, lacking, thinnings = [] }] = snapshots
    const saved = snapshots.flatMap(({ panes }) => panes)
    // After a failure, its plan leaves out the windows that have gone out since the snapshot.
    this.#closedThrough = Math.max(this.#closedThrough, closedThrough)
    this.#panes.load(saved, this.#firstOpenPane)
    this.#lacking = new Map(lacking)
    if (this.#thinned) this.#thinned.thinnings = thinnings
  }

  get #firstOpenPane(): number {
    return this.#grid.startOf(this.#grid.firstWindowAfter(this.#closedThrough))
  }

  *#close(through: number, reports: Reports): Iterable<Frame> {
    const after = this.#closedThrough
    if (through <= after) return
    for (const due of this.#dueWindows(through)) {
      const { table, slots } = this.#groupsOf(due)
      for (const piece of pieces(slots, BATCH_ROWS_MAX)) {
        yield { ...progressFrame(-Infinity), batch: this.#dated(table.results(piece, reports)), missing: due.missing }
      }
    }
    this.#closedThrough = through
    this.#panes.dropBefore(this.#firstOpenPane)
    if (this.#thinned) yield* this.#thinned.close(after, through, this.#firstOpenPane)
  }

  /** Steps from pane to pane, so that stretches without rows cost nothing. */
  *#dueWindows(through: number): Iterable<Due> {
    const grid = this.#grid
    let start = Math.max(grid.firstWindowAfter(this.#closedThrough), grid.firstWindowOf(this.#panes.earliest))
    if (start === Infinity || grid.endOf(start) > through) return
    const panes = this.#panes.starts()
    let due: Due = { slots: [], starts: [], missing: [] }
    for (let first = 0; ; start = grid.next(start)) {
      while (panes[first] < grid.startOf(start)) first++
      if (first === panes.length) break
      start = Math.max(start, grid.firstWindowOf(panes[first]))
      if (grid.endOf(start) > through) break
      if (this.#thinned?.weightOf(start) === Infinity) continue
      const missing = this.#missingFrom(grid.startOf(start))
      if (due.slots.length >= BATCH_ROWS_MAX || missing.length !== due.missing.length) {
        yield due
        due = { slots: [], starts: [], missing }
      }
      for (let i = first; panes[i] < grid.panesEndOf(start); i++) {
        for (const slot of this.#panes.slotsOf(panes[i])) {
          due.slots.push(slot)
          due.starts.push(start)
        }
      }
    }
    yield due
  }

  /** The groups of whole windows, in order. Where a window is one pane they are the pane's own. */
  #groupsOf({ slots, starts }: Due): { table: GroupTable; slots: Uint32Array } {
    const { table } = this.#panes
    if (this.#grid.isPlain) return { table, slots: table.sorted(slots) }
    const merged = new GroupTable(this.#grouping)
    merged.merge({ ...table.state(new Uint32Array(slots)), times: new Float64Array(starts) })
    return { table: merged, slots: merged.sorted() }
  }

  /** A window's results have the last instant of the window as their event time. */
  #dated(results: Batch): Batch {
    const times = byRuns(results.times, window => this.#grid.endOf(window) - 1)
    const thinned = this.#thinned
    const marked = thinned ? withUnseen(results, window => thinned.weightOf(window)) : results
    return withBounds({ ...marked, times }, results.times, this.#window, this.#grid)
  }

  #lack(peers: readonly string[] | undefined, until: number): void {
    for (const peer of peers ?? []) this.#lacking.set(peer, Math.max(this.#lacking.get(peer) ?? -Infinity, until))
  }

  #missingFrom(time: number): string[] {
    return this.#lacking.size === 0 ? [] : [...this.#lacking].filter(([, until]) => time < until).map(([peer]) => peer)
  }
}
