import type { Batch } from '../../src/data/batch.ts'
import { type Cell, columnOf } from '../../src/data/column.ts'
import type { Schema } from '../../src/data/schema.ts'

/** Objects as columns, with nested values summed up in words. */
export function tabulate(rows: readonly object[]): { schema: Schema; batch: Batch } {
  const records = rows.map(row => new Map<string, unknown>(Object.entries(row)))
  const names = new Set(records.flatMap(record => [...record.keys()]))
  const columns = new Map(
    [...names].map(name => {
      const cells = records.map(record => cellOf(record.get(name)))
      return [name, columnOf(cells.some(cell => typeof cell === 'string') ? 'VARCHAR' : 'DOUBLE', cells)]
    }),
  )
  return {
    schema: [...columns].map(([name, { type }]) => ({ name, type })),
    batch: { length: rows.length, times: new Float64Array(rows.length), columns },
  }
}

function cellOf(value: unknown): Cell {
  if (value === null || value === undefined) return null
  return typeof value === 'number' ? value : summary(value)
}

/** `[{peer: 'paris', rows: 3, ended: true}, …]` reads `paris rows=3 ended, …`. */
function summary(value: unknown): string {
  if (Array.isArray(value)) return value.map(summary).join(', ')
  if (value instanceof Date) return value.toISOString()
  if (typeof value !== 'object' || value === null)
    return String(value)
      .replace(/\s*\n\s*/g, ' ')
      .trim()
  const words = Object.entries(value).map(([key, member]) => {
    if (typeof member === 'string') return summary(member)
    if (member === true) return key
    const text = member === false || member === null || member === undefined ? '' : summary(member)
    return text && (typeof member === 'object' ? `${key}=(${text})` : `${key}=${text}`)
  })
  return words.filter(word => word !== '').join(' ')
}
