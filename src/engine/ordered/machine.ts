import type { Batch } from '../../data/batch.ts'
import type { Reports } from '../reports.ts'
import type { Row } from './rows.ts'

/** Results are given out so many at a time. */
export const OUTPUT_ROWS_MAX = 4096

/**
 * The heart of an ordered step. It is given rows in their one canonical order, and gives its own in order of time.
 * It takes them as ids in a `RowStore`, which it must release.
 */
export interface Machine<Taken = number, Given = Batch> {
  /** The rows that it holds. */
  readonly size: number
  /** What it holds besides. */
  readonly extraBytes?: number
  /** It leaves them in the store, and `load` replaces all that it has. */
  readonly keepsIds?: boolean
  /** It will give no more, whatever comes. */
  readonly isDone?: boolean
  /** Takes the next rows, which are all that there are before `through`, and gives all its results before that. */
  take(rows: readonly Taken[], through: number, reports: Reports): Iterable<Given>
  /** Its input has ended, at least for now. What has no time of its own gets this one, which is after all the rest. */
  finish(time: number, reports: Reports): Iterable<Given>
  /** Of one that can be split: the groups that a partial form would have made of all its rows. */
  readonly groupsMade?: number
  /** Keeps the states of a partial form's pieces until their turn. Gives the first's serial, and the others follow. */
  hold?(states: Batch): number
  /** Plain data. */
  save(): unknown
  load(saved: unknown): void
}

/** One that takes and gives rows as objects. */
export type RowMachine = Machine<Row, Row>
