import type { Batch } from '../../data/batch.ts'
import type { Column } from '../../data/column.ts'
import type { Reports } from '../reports.ts'

/** What an expression is evaluated on. */
export interface Scope {
  readonly batch: Batch
  readonly reports: Reports
  /** 0 for rows whose result will not be used, as in a branch of CASE that they do not take. Their failures are none. */
  readonly active?: Uint8Array
}

export type Evaluator = (scope: Scope) => Column

/** 1 for each row where a boolean column is true. */
export function truthOf(column: Column, length: number): Uint8Array {
  const flags = new Uint8Array(length)
  if ('codes' in column) return flags
  const { values, nulls } = column
  for (let row = 0; row < length; row++) flags[row] = values[row]
  if (nulls) for (let row = 0; row < length; row++) flags[row] &= nulls[row] ^ 1
  return flags
}
