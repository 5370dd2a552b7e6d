import { type Column, takeValues } from '../../data/column.ts'
import type { Reports } from '../reports.ts'
import type { RowCounts } from './group-index.ts'

/** The columns of an accumulator's state, by name. */
export type State = ReadonlyMap<string, Column>

/**
 * One aggregate function over many groups, each of which has a slot.
 * `add` and `state` are its partial form; `merge` and `result` are its final form.
 */
export interface Accumulator {
  /** An estimate of its memory, which is cheap to read. */
  readonly bytes: number
  grow(capacity: number): void
  /** Row `i` of the arguments belongs to `slots[i]`. `count(*)` has no argument. `slots` is only lent. */
  add(slots: Uint32Array, argument: Column | undefined, others: readonly Column[], rowCounts?: RowCounts): void
  state(slots: Uint32Array): State
  /** Row `i` of the state belongs to `slots[i]`. */
  merge(slots: Uint32Array, state: State): void
  result(slots: Uint32Array, reports: Reports): Column
  /** Frees what it can of groups that will not be used again. */
  release?(slots: readonly number[]): void
}

export function doublesAt(values: Float64Array, slots: Uint32Array): Column {
  return { type: 'DOUBLE', values: takeValues(values, slots) }
}
