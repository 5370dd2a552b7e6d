import type { Batch } from '../../data/batch.ts'
import type { Column } from '../../data/column.ts'
import type { Reports } from '../reports.ts'
import { allRows } from '../selection.ts'

/** What an expression is evaluated on. */
export interface Scope {
  readonly batch: Batch
  readonly reports: Reports
  /** The rows whose results will be used, if not all. The others get any value, and their failures are none. */
  readonly active?: Uint32Array
}

export type Evaluator = (scope: Scope) => Column

/** Gives the active rows for which it is true. */
export type Condition = (scope: Scope) => Uint32Array

export function activeRows({ batch, active }: Scope): Uint32Array {
  return active ?? allRows(batch.length)
}

export function within({ batch, reports }: Scope, active: Uint32Array): Scope {
  return { batch, reports, active }
}
