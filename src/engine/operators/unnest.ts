import { type Batch, EMPTY_BATCH, takeRows } from '../../data/batch.ts'
import { type Cell, cellAt, columnOf } from '../../data/column.ts'
import type { Frame } from '../../data/frame.ts'
import { BATCH_ROWS_MAX } from '../../data/limits.ts'
import { compile } from '../evaluate/compile.ts'
import { elementsOf } from '../functions/json.ts'
import type { UnnestStep } from '../plan.ts'
import { Reports } from '../reports.ts'
import { type Operator, stateless } from './operator.ts'
import { NO_PROGRESS } from './window.ts'

/** A row whose value is not an array, or an empty one, gives none. */
export function unnest({ list, name }: UnnestStep): Operator {
  const evaluate = compile(list)

  function* push(frame: Frame): Iterable<Frame> {
    const { batch } = frame
    if (batch.length === 0) return yield frame
    const reports = new Reports()
    const lists = evaluate({ batch, reports })
    const rows: number[] = []
    const elements: Cell[] = []
    const flush = (): Batch => {
      const repeated = takeRows(batch, new Uint32Array(rows.splice(0)))
      return { ...repeated, columns: new Map(repeated.columns).set(name, columnOf('JSON', elements.splice(0))) }
    }
    for (let row = 0; row < batch.length; row++) {
      for (const element of elementsOf(String(cellAt(lists, row)))) {
        if (rows.length === BATCH_ROWS_MAX) yield { ...frame, batch: flush(), ...NO_PROGRESS }
        rows.push(row)
        elements.push(element === 'null' ? null : element)
      }
    }
    yield reports.attachTo({ ...frame, batch: rows.length > 0 ? flush() : EMPTY_BATCH })
  }

  return stateless(push)
}
