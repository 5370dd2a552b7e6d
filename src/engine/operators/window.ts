import { type Batch, EMPTY_BATCH, recast, takeRows } from '../../data/batch.ts'
import type { Frame } from '../../data/frame.ts'
import { BATCH_ROWS_MAX } from '../../data/limits.ts'
import type { Grid } from '../grid.ts'
import type { WindowSpec, WindowStep } from '../plan.ts'
import { Reports } from '../reports.ts'
import { Admission } from './admission.ts'
import { type Operator, stateless } from './operator.ts'

/** Maps windows to times, with one call for each run of equal ones. */
export function byRuns(windows: Float64Array, timeOf: (window: number) => number): Float64Array {
  const times = new Float64Array(windows.length)
  for (let row = 0; row < times.length; row++)
    times[row] = row > 0 && windows[row] === windows[row - 1] ? times[row - 1] : timeOf(windows[row])
  return times
}

export function withBounds(batch: Batch, windows: Float64Array, { startName, endName }: WindowSpec, grid: Grid): Batch {
  const columns = new Map(batch.columns)
  columns.set(startName, { type: 'TIMESTAMP', values: byRuns(windows, grid.startOf) })
  columns.set(endName, { type: 'TIMESTAMP', values: byRuns(windows, grid.endOf) })
  return recast(batch, columns)
}

/** Repeats each row for every window that holds it. An aggregate right above a window uses panes instead. */
export function assignWindows({ window }: WindowStep): Operator {
  const admission = new Admission(window)
  const { grid } = admission
  const firstWanted = grid.firstWindowAfter(window.after ?? -Infinity)

  function* push(frame: Frame): Iterable<Frame> {
    const reports = new Reports()
    const { batch, panes: given } = admission.admit(frame, -Infinity, reports)
    const panes = typeof given === 'number' ? new Float64Array(batch.length).fill(given) : given
    // Where each pane is a window, no row is repeated.
    if (grid.isPlain && !window.assigned && batch.length > 0)
      return yield reports.attachTo({ ...frame, batch: withBounds(batch, panes, window, grid) })
    const rows: number[] = []
    const starts: number[] = []
    const flush = (): Batch =>
      withBounds(takeRows(batch, new Uint32Array(rows.splice(0))), new Float64Array(starts.splice(0)), window, grid)
    for (let row = 0; row < batch.length; row++) {
      const first = Math.max(grid.firstWindowOf(panes[row]), firstWanted)
      for (let start = first; start <= panes[row]; start = grid.next(start)) {
        if (rows.length === BATCH_ROWS_MAX) yield { ...frame, batch: flush(), ...NO_PROGRESS }
        rows.push(row)
        starts.push(start)
      }
    }
    yield reports.attachTo({ ...frame, batch: rows.length > 0 ? flush() : EMPTY_BATCH })
  }

  return stateless(push)
}

/** For all but the last of the frames that one is made into. */
export const NO_PROGRESS = { watermark: -Infinity, state: 'open', reports: undefined } as const
