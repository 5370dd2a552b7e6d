// The rows that a query is left with, by the plans in its sources' logs. Of the engine it borrows only the drawing of lots.

import { cellAt } from '../../src/data/column.ts'
import { type Drop, LOTS } from '../../src/data/drops.ts'
import type { Shedding } from '../../src/data/qos.ts'
import { lotsOf } from '../../src/engine/shedding/fate.ts'
import type { Logged } from './ledger.ts'
import type { Table } from './table.ts'

const tables = new WeakMap<Logged, Table>()

export function dropOf({ frame }: Logged, query: string): Drop | undefined {
  return frame.plan?.drops.find(drop => drop.query === query)
}

/** `passes` says which rows meet a condition. A class that is never to be dropped is kept whatever the plan says. */
export function sampleOf(
  entry: Logged,
  query: string,
  values: Shedding['values'],
  passes: (rows: Table, condition: string) => readonly boolean[],
): Table {
  const { batch, plan } = entry.frame
  const [rows, drop] = [rowsOf(entry), dropOf(entry, query)]
  if (plan === undefined || drop === undefined) return rows
  const lots = lotsOf(batch, plan)
  const meets = values.map(({ where }) => (where === undefined ? undefined : passes(rows, where)))
  return rows.flatMap((row, i) => {
    const kind = meets.findIndex(flags => flags?.[i] ?? true)
    if (values[kind].utility === null || !drop.spans.some(([from, to]) => from <= row.time && row.time < to)) return row
    return lots[i] < drop.keeps[kind] ? { ...row, weight: LOTS / drop.keeps[kind] } : []
  })
}

function rowsOf(entry: Logged): Table {
  const { times, columns } = entry.frame.batch
  const rows =
    tables.get(entry) ??
    Array.from(times, (time, row) => ({
      time,
      cells: Object.fromEntries(Array.from(columns, ([name, column]) => [name, cellAt(column, row)])),
    }))
  tables.set(entry, rows)
  return rows
}
