// A sketch has no definition but its code. Here one takes all of a group's rows at once, so the check is that
// splitting, merging, moving and recovering it change nothing.

import { type Cell, cellAt } from '../../src/data/column.ts'
import { AGGREGATES } from '../../src/engine/aggregate/catalogue.ts'
import { settingIn } from '../../src/engine/aggregate/overload.ts'
import { overloadFor } from '../../src/engine/functions/overload.ts'
import type { AggregateCall } from '../../src/engine/plan.ts'
import { Reports } from '../../src/engine/reports.ts'
import { buildColumn } from '../../src/engine/values.ts'
import type { Operands } from './aggregates.ts'

export const SKETCHES = ['approx_count_distinct', 'approx_quantile', 'approx_top_k', 'sample']

export function sketched({ function: name, args, type }: AggregateCall, rows: readonly Operands[]): Cell {
  const sketch = overloadFor(AGGREGATES.get(name), args, type)?.create(settingIn(args))
  if (sketch === undefined) throw new Error(`the simulator cannot check the aggregate ${name}`)
  const values = rows.map(row => row.args[0])
  const times = rows.map(({ time }) => time)
  sketch.grow(1)
  sketch.add(new Uint32Array(rows.length), buildColumn(args[0].type, values), [buildColumn('TIMESTAMP', times)])
  return cellAt(sketch.result(new Uint32Array(1), new Reports()), 0)
}
