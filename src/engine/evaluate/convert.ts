import type { Column } from '../../data/column.ts'
import { describeCell } from '../describe.ts'
import type { ExprType } from '../expression.ts'
import { type Conversion, readingOf } from '../functions/cast.ts'
import { constantColumn, type Value } from '../values.ts'
import { applyCellwise } from './cellwise.ts'
import type { Scope } from './scope.ts'

export interface Converter {
  readonly from: ExprType
  readonly to: ExprType
  readonly conversion: Conversion
  /** Names the column in a report. */
  readonly subject?: string
}

export function convertColumn(column: Column, { from, to, conversion, subject }: Converter, scope: Scope): Column {
  if (to === 'DOUBLE' && (from === 'BIGINT' || from === 'BOOLEAN') && 'values' in column) {
    return { type: 'DOUBLE', values: column.values, nulls: column.nulls }
  }
  const place = subject === undefined ? '' : ` in column ${subject}`
  return applyCellwise(
    {
      name: `${to}${place}`,
      returns: to,
      apply: ([value]) => conversion(value as Value),
      describeFailure: ([value]) => `cannot convert ${describeCell(value, from)}${place} to ${to}`,
    },
    [column],
    scope,
  )
}

/** A source's column as the type that the plan expects. Schemas drift, so it may be of another type, or absent. */
export function readColumn(name: string, to: ExprType, scope: Scope): Column {
  const column = scope.batch.columns.get(name)
  if (column === undefined) return constantColumn(to, null, scope.batch.length)
  const from = column.type
  if (from === to || (from === 'DOUBLE' && to === 'BIGINT')) return column
  if (from === 'BIGINT' && (to === 'INTERVAL' || to === 'NULL')) return column
  return convertColumn(column, { from, to, conversion: readingOf(from, to), subject: name }, scope)
}
