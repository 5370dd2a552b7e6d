import { type Batch, EMPTY_BATCH, takeRows } from '../../data/batch.ts'
import type { Frame } from '../../data/frame.ts'
import { BATCH_ROWS_MAX } from '../../data/limits.ts'
import type { Grid } from '../grid.ts'
import type { WindowSpec, WindowStep } from '../plan.ts'
import { Reports } from '../reports.ts'
import { Admission } from './admission.ts'
import { type Operator, stateless } from './operator.ts'

export function withBounds(batch: Batch, windows: Float64Array, { startName, endName }: WindowSpec, grid: Grid): Batch {
  const columns = new Map(batch.columns)
  columns.set(startName, { type: 'TIMESTAMP', values: windows.map(window => grid.startOf(window)) })
  columns.set(endName, { type: 'TIMESTAMP', values: windows.map(window => grid.endOf(window)) })
  return { ...batch, columns }
}

/** Repeats each row for every window that holds it. An aggregate right above a window uses panes instead. */
export function assignWindows({ window }: WindowStep): Operator {
  const admission = new Admission(window)
  const { grid } = admission
  const firstWanted = grid.firstWindowAfter(window.after ?? -Infinity)

  function* push(frame: Frame): Iterable<Frame> {
    const reports = new Reports()
    const { batch, panes } = admission.admit(frame, -Infinity, reports)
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
