import { type Column, cellAt } from '../data/column.ts'
import type { Frame } from '../data/frame.ts'
import type { Schema } from '../data/schema.ts'

/** Times are Dates, and an integer is a bigint only where a number could not hold it. */
export type Row = Record<string, unknown>

export function* rowsOf({ batch, missing }: Frame, schema: Schema): Iterable<Row> {
  const columns = schema.map(({ name, isMark }) => ({ name, isMark, column: batch.columns.get(name) }))
  for (let row = 0; row < batch.length; row++) {
    const fields: [string, unknown][] = []
    for (const { name, isMark, column } of columns) {
      const value = valueAt(column, row)
      if (value !== null || !isMark) fields.push([name, value])
    }
    if (missing?.length) fields.push(['_missing', [...missing]])
    yield Object.fromEntries(fields)
  }
}

function valueAt(column: Column | undefined, row: number): unknown {
  const cell = cellAt(column, row)
  if (cell === null) return null
  if (column?.type === 'BOOLEAN') return cell !== 0
  if (column?.type === 'TIMESTAMP') return new Date(Number(cell))
  return column?.type === 'JSON' ? JSON.parse(String(cell)) : cell
}
