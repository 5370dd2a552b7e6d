// Calls of the aggregates that keep or pick values, and a way to run them in parts.

import { decodeFrame, encodeFrame } from '../../src/data/codec/frames.ts'
import { progressFrame } from '../../src/data/frame.ts'
import type { Schema } from '../../src/data/schema.ts'
import { Grouping, GroupTable } from '../../src/engine/aggregate/group-table.ts'
import type { PlanNode } from '../../src/engine/plan.ts'
import { Reports } from '../../src/engine/reports.ts'
import { planQuery } from '../../src/sql/index.ts'
import type { Row } from '../support/duckdb.ts'
import { batchOf, rowsOf } from './harness.ts'

/** `#` stands for a column of any type. These are DuckDB's too, and `id` has no ties. */
export const OF_ANY_TYPE = [
  ...['count(DISTINCT #)', 'min(DISTINCT #)', 'median(#)', 'quantile(#, 0)', 'quantile_disc(#, 0.7)'],
  ...['quantile_disc(#, 1)', 'first(# ORDER BY id)', 'last(# ORDER BY id DESC)', 'any_value(# ORDER BY id DESC)'],
  ...['arg_min(#, id)', 'arg_max(#, id)', 'min_by(#, #)', 'max_by(#, #)'],
  ...['first', 'last', 'any_value'].flatMap(name =>
    ['', 'DESC', 'NULLS FIRST', 'DESC NULLS FIRST'].map(order => `${name}(# ORDER BY # ${order})`),
  ),
]
export const OF_NUMBERS = ['sum(DISTINCT #)', 'avg(DISTINCT #)', 'quantile_cont(#, 0.25)', 'quantile_cont(#, 0.9)']
/** DuckDB lacks these, or leaves their ties to chance. */
export const WITH_TIES = ['first(#)', 'last(#)', 'any_value(#)', 'mode(#)', 'arg_min(#, ok)', 'last(# ORDER BY k DESC)']
export const OF_COUNTERS = ['increase(#)', 'rate(#)']
export const SKETCHES = ['approx_count_distinct(#)', 'approx_top_k(#, 5)', 'sample(#, 7)']
export const SKETCHES_OF_NUMBERS = [0, 0.1, 0.5, 0.99].map(fraction => `approx_quantile(#, ${fraction})`)

export const EVERY_CALL = [OF_ANY_TYPE, OF_NUMBERS, WITH_TIES, OF_COUNTERS, SKETCHES, SKETCHES_OF_NUMBERS].flat()

export function over(columns: string, calls: readonly string[]): string[] {
  return columns.split(' ').flatMap(column => calls.map(call => call.replaceAll('#', column)))
}

export function planOf(sql: string, schema: Schema): PlanNode {
  return planQuery(sql, [{ name: 's', schema }], { bounded: true }).root
}

/** The one aggregate step of a query, run by hand. */
export class Parts {
  readonly #grouping: Grouping
  readonly #schema: Schema

  constructor(sql: string, schema: Schema) {
    let node = planOf(sql, schema)
    while (node.kind !== 'aggregate' && 'input' in node) node = node.input
    if (node.kind !== 'aggregate') throw new Error(`no aggregate in ${sql}`)
    this.#grouping = new Grouping(node)
    this.#schema = schema
  }

  of(rows: readonly Row[], table = new GroupTable(this.#grouping)): GroupTable {
    table.add(new Float64Array(rows.length), { batch: batchOf(this.#schema, rows), reports: new Reports() })
    return table
  }

  /** By way of their bytes. */
  merged(tables: readonly GroupTable[], into = new GroupTable(this.#grouping)): GroupTable {
    for (const table of tables) into.merge(decodeFrame(wireOf(table)).batch)
    return into
  }

  restored(table: GroupTable): GroupTable {
    const copy = new GroupTable(this.#grouping)
    copy.load(table.save('whole'))
    return copy
  }
}

export function wireOf(table: GroupTable): Uint8Array {
  return encodeFrame({ ...progressFrame(0), batch: table.state() })
}

/** For each group, its keys and then its aggregates. */
export function resultsOf(table: GroupTable): unknown[][] {
  return rowsOf([{ ...progressFrame(0), batch: table.results(table.sorted(), new Reports()) }]).map(Object.values)
}
