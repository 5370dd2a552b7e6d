import { type Column, takeColumn, takeFlags, takeValues } from './column.ts'

/** Rows held as columns. Never changed once built, so batches share columns freely. */
export interface Batch {
  readonly length: number
  /** Each row's event time, in whole milliseconds since the epoch. */
  readonly times: Float64Array
  /** 1 where the row's source found it late. */
  readonly late?: Uint8Array
  /** A column that is absent is NULL in every row. */
  readonly columns: ReadonlyMap<string, Column>
}

export const EMPTY_BATCH: Batch = { length: 0, times: new Float64Array(0), columns: new Map() }

/** The given rows of a batch, in the given order. */
export function takeRows(batch: Batch, rows: Uint32Array): Batch {
  if (rows.length === 0) return EMPTY_BATCH
  const columns = new Map<string, Column>()
  for (const [name, column] of batch.columns) columns.set(name, takeColumn(column, rows))
  const late = batch.late && takeFlags(batch.late, rows)
  return { length: rows.length, times: takeValues(batch.times, rows), late, columns }
}

/** The same rows with other columns. */
export function recast({ length, times, late }: Batch, columns: Batch['columns']): Batch {
  return { length, times, late, columns }
}
