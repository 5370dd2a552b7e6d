import { type Column, cellAt } from '../data/column.ts'
import type { Frame } from '../data/frame.ts'
import type { Schema } from '../data/schema.ts'

/** Times are Dates, and an integer is a bigint only where a number could not hold it. */
export type Row = Record<string, unknown>

/** Each row is a copy of a blank one, so that all share a shape, and a column named `__proto__` is a field too. */
export function rowsOf({ batch, missing }: Frame, schema: Schema): Row[] {
  const blank: Row = Object.fromEntries(schema.map(({ name }) => [name, null]))
  const rows: Row[] = []
  for (let row = 0; row < batch.length; row++) rows.push({ ...blank })
  for (const { name, isMark } of schema) {
    const column = batch.columns.get(name)
    if (column !== undefined) fill(rows, name, column)
    if (isMark) for (const row of rows) if (row[name] === null) delete row[name]
  }
  if (missing?.length) for (const row of rows) row._missing = [...missing]
  return rows
}

function fill(rows: readonly Row[], name: string, column: Column): void {
  for (let row = 0; row < rows.length; row++) rows[row][name] = valueAt(column, row)
}

function valueAt(column: Column, row: number): unknown {
  const cell = cellAt(column, row)
  if (cell === null) return null
  if (column.type === 'BOOLEAN') return cell !== 0
  if (column.type === 'TIMESTAMP') return new Date(Number(cell))
  return column.type === 'JSON' ? JSON.parse(String(cell)) : cell
}
