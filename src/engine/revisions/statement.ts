// A revising operator does not know what its reader holds: an instance that has failed may have told it more, or other
// things. So it states its results, and its reader's `Reconciler` works out what has changed.

import type { Batch } from '../../data/batch.ts'
import { cellAt, columnOf } from '../../data/column.ts'
import { type Frame, progressFrame } from '../../data/frame.ts'
import { internalName } from '../plan.ts'

/** What comes between results. */
export type Statement =
  /** The results from this time on will all be stated again. */
  { readonly undo: number } | Settlement

export interface Settlement {
  /** All results are stated up to here. */
  readonly watermark: number
  /** Those before this will not change. */
  readonly final: number
  /** How far the input has come. */
  readonly through: number
  /** From when the input lacks rows that may yet come. */
  readonly lacksFrom: number
}

const columnFor = (field: string): string => internalName(field, -1)

/** Statements travel as rows, so that all that carries frames keeps them in order. */
export function frameOf(statement: Statement): Frame {
  const fields = Object.entries(statement).map(
    ([field, time]) => [columnFor(field), columnOf('DOUBLE', [time])] as const,
  )
  return { ...progressFrame(-Infinity), batch: { length: 1, times: new Float64Array(1), columns: new Map(fields) } }
}

export function statementIn({ columns }: Batch): Statement | undefined {
  const read = (field: string): number => Number(cellAt(columns.get(columnFor(field)), 0))
  if (columns.has(columnFor('undo'))) return { undo: read('undo') }
  if (!columns.has(columnFor('through'))) return undefined
  return { through: read('through'), watermark: read('watermark'), final: read('final'), lacksFrom: read('lacksFrom') }
}
