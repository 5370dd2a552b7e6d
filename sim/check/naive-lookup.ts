// A look-up by its definition: every row is tried against every row of the table.

import { cellAt } from '../../src/data/column.ts'
import { batchesOf } from '../../src/data/table.ts'
import type { Expr } from '../../src/engine/expression.ts'
import type { LookupStep } from '../../src/engine/plan.ts'
import { type Table, valuesOf } from './table.ts'

const passing = (rows: Table, test?: Expr): Table => {
  const passes = test && valuesOf(rows, test)
  return rows.filter((_, i) => !passes || passes[i] === 1)
}

export function lookedUp(rows: Table, step: LookupStep): Table {
  const stored = batchesOf(step.table).flatMap(({ length, columns }) =>
    Array.from({ length }, (_, row) => ({
      time: 0,
      cells: Object.fromEntries([...columns].map(([name, column]) => [name, cellAt(column, row)])),
    })),
  )
  const table = passing(stored, step.tableFilter)
  const [keys, tableKeys] = [step.keys.map(key => valuesOf(rows, key)), step.tableKeys.map(key => valuesOf(table, key))]
  const values = step.columns.map(({ expr }) => valuesOf(table, expr))
  return rows.flatMap((row, i) => {
    const pairs = [...table.keys()]
      .filter(other => keys.every((cells, n) => cells[i] !== null && cells[i] === tableKeys[n][other]))
      .map(other => Object.fromEntries(step.columns.map(({ name }, n) => [name, values[n][other]])))
      .map(found => ({ ...row, cells: { ...row.cells, ...found } }))
    const matches = passing(pairs, step.condition)
    const alone = matches.length === 0 ? [row] : []
    return { inner: matches, left: [...matches, ...alone], semi: matches.slice(0, 1), anti: alone }[step.mode]
  })
}
