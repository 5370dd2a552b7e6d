// Rows in and out of the engine, without a source or a client.

import type { Batch } from '../../src/data/batch.ts'
import { type Cell, type Column, cellAt, columnOf } from '../../src/data/column.ts'
import type { Frame } from '../../src/data/frame.ts'
import type { Schema } from '../../src/data/schema.ts'
import { LocalRun } from '../../src/engine/index.ts'
import { planQuery } from '../../src/sql/index.ts'
import { type Row, valueAt } from '../support/duckdb.ts'
import type { Dice } from '../support/random-queries.ts'

export function batchOf(schema: Schema, rows: readonly Row[]): Batch {
  const cellOf = (value: unknown): Cell => (typeof value === 'boolean' ? Number(value) : (value as Cell))
  const columns = schema.flatMap(({ name, type }) =>
    type === 'NULL'
      ? []
      : [
          [
            name,
            columnOf(
              type,
              rows.map(row => cellOf(valueAt(row, name))),
            ),
          ] as const,
        ],
  )
  return { length: rows.length, times: Float64Array.from(rows, row => Number(row.ts ?? 0)), columns: new Map(columns) }
}

export function frameOf(schema: Schema, rows: readonly Row[], rest: Partial<Frame> = {}): Frame {
  return { batch: batchOf(schema, rows), floor: -Infinity, watermark: -Infinity, state: 'open', ...rest }
}

/** What a source makes of rows that are in order of time, in frames of random sizes. */
export function logOf(dice: Dice, schema: Schema, rows: readonly Row[]): Frame[] {
  const frames: Frame[] = []
  let floor = -Infinity
  for (let from = 0; from < rows.length; ) {
    const some = rows.slice(from, from + 1 + dice.below(30))
    const watermark = Number(some[some.length - 1].ts)
    frames.push(frameOf(schema, some, { floor, watermark }))
    floor = watermark
    from += some.length
  }
  return [...frames, frameOf(schema, [], { floor, watermark: floor, state: 'ended' })]
}

function shownAt(column: Column, row: number): unknown {
  const cell = cellAt(column, row)
  if (cell !== null && column.type === 'BOOLEAN') return cell === 1
  return cell !== null && column.type === 'TIMESTAMP' ? new Date(Number(cell)) : cell
}

export function rowsOf(frames: Iterable<Frame>): Row[] {
  return [...frames].flatMap(({ batch, missing }) =>
    Array.from({ length: batch.length }, (_, row) => ({
      ...Object.fromEntries([...batch.columns].map(([name, column]) => [name, shownAt(column, row)])),
      ...(missing && { _missing: missing }),
    })),
  )
}

export function reportsOf(frames: readonly Frame[]): string[] {
  return frames.flatMap(({ reports = [] }) => reports.map(({ kind, count, message }) => `${count} ${kind}: ${message}`))
}

/** A run of a query over the one stream `s`. */
export function start(sql: string, schema: Schema, lanes: readonly string[] = ['a']): LocalRun {
  const run = new LocalRun(planQuery(sql, [{ name: 's', schema }], { bounded: true }).root)
  for (const lane of lanes) run.open('s', lane)
  return run
}

/** All output of a query over these frames of `s`. */
export function runFrames(sql: string, schema: Schema, frames: readonly Frame[]): Frame[] {
  const run = start(sql, schema)
  const all = [...frames, frameOf(schema, [], { state: 'ended' })]
  return [...all.flatMap((frame, position) => [...run.push('s', 'a', position, frame)]), ...run.seal('s')]
}

export function runRows(sql: string, schema: Schema, rows: readonly Row[]): Row[] {
  return rowsOf(runFrames(sql, schema, [frameOf(schema, rows)]))
}
