import { type Cell, cellAt } from '../../src/data/column.ts'
import { compile } from '../../src/engine/evaluate/compile.ts'
import { columnsIn, type Expr } from '../../src/engine/expression.ts'
import { Reports } from '../../src/engine/reports.ts'
import { buildColumn } from '../../src/engine/values.ts'

export interface TableRow {
  readonly time: number
  readonly cells: Readonly<Record<string, Cell>>
  /** In a sample: how many rows it stands for. By default, just itself. */
  readonly weight?: number
  /** From an aggregate: which result it is whatever its totals, and the half-open stretch of time that it covers. */
  readonly group?: { readonly key: string; readonly span: readonly [number, number]; readonly size: number }
}

export type Table = readonly TableRow[]

export function valuesOf(table: Table, expr: Expr): Cell[] {
  if (table.length === 0) return []
  const columnOf = (name: string): Cell[] => table.map(({ cells }) => cells[name] ?? null)
  const columns = new Map(columnsIn(expr).map(({ name, type }) => [name, buildColumn(type, columnOf(name))]))
  const batch = { length: table.length, times: Float64Array.from(table, ({ time }) => time), columns }
  const values = compile(expr)({ batch, reports: new Reports() })
  return table.map((_, row) => cellAt(values, row))
}
