import { type Batch, takeRows } from '../../data/batch.ts'
import { type NumberColumn, takeValues } from '../../data/column.ts'
import type { Frame } from '../../data/frame.ts'
import type { Times } from '../aggregate/group-index.ts'
import { compile } from '../evaluate/compile.ts'
import type { Evaluator } from '../evaluate/scope.ts'
import { type Grid, gridOf } from '../grid.ts'
import type { WindowSpec } from '../plan.ts'
import type { Reports } from '../reports.ts'
import { flaggedRows } from '../values.ts'

type Verdict = 'admitted' | 'unwanted' | 'late'

export interface Admitted {
  readonly batch: Batch
  /** The start of each row's pane. */
  readonly panes: Times
}

/** Decides which rows windows take, and reports those that they should have had sooner. */
export class Admission {
  readonly grid: Grid
  readonly #window: WindowSpec
  readonly #time: Evaluator

  constructor(window: WindowSpec) {
    this.grid = gridOf(window)
    this.#window = window
    this.#time = compile(window.time)
  }

  /** Windows that end at or before `closedThrough` have been emitted. */
  admit({ batch, floor }: Frame, closedThrough: number, reports: Reports): Admitted {
    const { values, nulls } = this.#time({ batch, reports }) as NumberColumn
    const { length, late } = batch
    if (length === 0) return { batch, panes: -Infinity }
    const first = this.grid.paneOf(values[0])
    const isOnePane = !late && !nulls && endOfRun(values, 0, first, this.grid.paneAfter(first)) === length
    if (isOnePane && this.#judge(first, floor, closedThrough) === 'admitted') return { batch, panes: first }

    const panes = new Float64Array(length)
    const flags = new Uint8Array(length)
    for (let from = 0, to = 0; from < length; from = to) {
      const pane = this.grid.paneOf(values[from])
      const verdict = this.#judge(pane, floor, closedThrough)
      to = endOfRun(values, from, pane, this.grid.paneAfter(pane))
      const flag = Number(verdict === 'admitted')
      for (let row = from; row < to; row++) {
        panes[row] = pane
        flags[row] = flag
      }
      if (verdict !== 'late') continue
      for (let row = from; row < to; row++) if (!late?.[row] && !nulls?.[row]) reportLate(values[row], reports)
    }
    for (let row = 0; (late || nulls) && row < length; row++) {
      if (nulls?.[row]) reports.add('rejected', 'window', () => 'a row whose time is NULL belongs to no window')
      if (nulls?.[row] || late?.[row]) flags[row] = 0
    }
    if (!flags.includes(0)) return { batch, panes }
    const rows = flaggedRows(flags)
    return { batch: takeRows(batch, rows), panes: takeValues(panes, rows) }
  }

  /** The rows of a partial form's state whose panes can still count. Each stands for `counts` rows of input. */
  admitState(state: Batch, counts: Float64Array, closedThrough: number, reports: Reports): Batch {
    const flags = new Uint8Array(state.length)
    for (const [row, pane] of state.times.entries()) {
      const verdict = this.#judge(pane, -Infinity, closedThrough)
      flags[row] = Number(verdict === 'admitted')
      if (verdict === 'late') reportLate(pane, reports, counts[row])
    }
    return flags.includes(0) ? takeRows(state, flaggedRows(flags)) : state
  }

  #judge(pane: number, floor: number, closedThrough: number): Verdict {
    const { offsetMs, assigned, after = -Infinity } = this.#window
    const lastEnd = this.grid.endOf(this.grid.lastWindowAt(pane))
    if (lastEnd <= pane || lastEnd <= after) return 'unwanted'
    const paneEnd = assigned ? lastEnd : this.grid.paneAfter(pane)
    return lastEnd <= closedThrough || paneEnd <= floor + (offsetMs ?? -Infinity) ? 'late' : 'admitted'
  }
}

/** Neighbouring rows are mostly in one pane, and are judged together. */
function endOfRun(times: Float64Array, from: number, start: number, end: number): number {
  let to = from + 1
  while (to < times.length && times[to] >= start && times[to] < end) to++
  return to
}

function reportLate(time: number, reports: Reports, count = 1): void {
  reports.add('late', 'window', () => `a row dated ${new Date(time).toJSON()} came after its window had closed`, count)
}
