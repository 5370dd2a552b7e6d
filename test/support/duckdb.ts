// DuckDB as the oracle for query results.

import { DuckDBDecimalValue, DuckDBInstance, type DuckDBValue } from '@duckdb/node-api'
import { expect } from 'vitest'
import { pathOfName, type Schema } from '../../src/data/schema.ts'

export type Row = Record<string, unknown>

export interface Oracle {
  /** Replaces the table. Timestamps are epoch milliseconds, and fields may be nested one level. */
  load(table: string, schema: Schema, rows: readonly Row[]): Promise<void>
  query(sql: string): Promise<Row[]>
  close(): void
}

export async function openOracle(): Promise<Oracle> {
  const instance = await DuckDBInstance.create(':memory:', { threads: '1', autoinstall_known_extensions: 'false' })
  const connection = await instance.connect()
  await connection.run("SET timezone = 'UTC'")
  return {
    async load(table, schema, rows) {
      const values = [{}, ...rows].map((row, i) => `(${i}, ${schema.map(field => cellSql(field, row)).join(', ')})`)
      const names = schema.map((_, i) => `c${i}`).join(', ')
      await connection.run(
        `CREATE OR REPLACE TABLE ${table} AS SELECT ${selectList(schema)} FROM (VALUES ${values.join(', ')}) v(n, ${names}) WHERE n > 0`,
      )
    },
    async query(sql) {
      const result = await connection.runAndReadAll(sql)
      const names = result.deduplicatedColumnNames()
      return result.getRows().map(row => Object.fromEntries(row.map((value, i) => [names[i], plainValue(value)])))
    },
    close() {
      connection.closeSync()
      instance.closeSync()
    },
  }
}

export function valueAt(row: Row, name: string): unknown {
  const step = (value: unknown, key: string): unknown =>
    value && Object.hasOwn(value, key) ? (value as Row)[key] : null
  return pathOfName(name).reduce(step, row) ?? null
}

function cellSql({ name, type }: Schema[number], row: Row): string {
  const value = valueAt(row, name)
  if (value === null) return `NULL::${type}`
  if (type === 'TIMESTAMP') return `epoch_ms(${value})`
  return `'${(Object.is(value, -0) ? '-0.0' : String(value)).replaceAll("'", "''")}'::${type}`
}

function selectList(schema: Schema): string {
  const columns = schema.map(({ name }, i) => ({ path: pathOfName(name), sql: `c${i}` }))
  const outerKeys = [...new Set(columns.map(({ path }) => path[0]))]
  const items = outerKeys.map(key => {
    const own = columns.filter(({ path }) => path[0] === key)
    const struct = `{${own.map(({ path, sql }) => `'${path[1]}': ${sql}`).join(', ')}}`
    return `${own[0].path.length === 1 ? own[0].sql : struct} AS "${key}"`
  })
  return items.join(', ')
}

function plainValue(value: DuckDBValue): unknown {
  if (value === null || typeof value !== 'object') return value
  if (value instanceof DuckDBDecimalValue) return value.toDouble()
  if ('days' in value && 'micros' in value) return value.toString()
  if ('micros' in value) return new Date(Math.floor(Number(value.micros) / 1000))
  return 'days' in value ? new Date(value.days * 86_400_000) : value.toString()
}

/** Times become ISO text and small integers numbers, so that rows from any source compare. */
function comparable(value: unknown): unknown {
  if (value instanceof Date) return value.toISOString()
  if (typeof value === 'bigint' && Number.isSafeInteger(Number(value))) return Number(value)
  return value === 0 ? 0 : value
}

/** Integers must be equal. Other numbers may differ in their last digits, since DuckDB rounds as it sums. */
export function isSameValue(actual: unknown, expected: unknown): boolean {
  const [a, b] = [comparable(actual), comparable(expected)]
  if (typeof a !== 'number' || typeof b !== 'number') return a === b
  if (Number.isSafeInteger(a) && Number.isSafeInteger(b)) return a === b
  return Object.is(a, b) || (Number.isFinite(a - b) && Math.abs(a - b) <= 1e-9 * Math.max(1, Math.abs(b)))
}

function isSameRow(actual: Row, expected: Row): boolean {
  const names = Object.keys(expected)
  return Object.keys(actual).length === names.length && names.every(name => isSameValue(actual[name], expected[name]))
}

/** The same rows in any order. `context` heads the failure: give the seed and the query. */
export function expectSameRows(actual: readonly Row[], expected: readonly Row[], context = ''): void {
  const textOf = (row: Row): string =>
    Object.values(row)
      .map(value => String(comparable(value)).slice(0, 24))
      .join()
  const sorted = (rows: readonly Row[]): Row[] =>
    rows
      .map(row => ({ row, text: textOf(row) }))
      .sort((a, b) => Number(a.text > b.text) - Number(a.text < b.text))
      .map(({ row }) => row)
  const lacking = sorted(expected)
  const surplus = sorted(actual).filter(row => {
    const match = lacking.findIndex(other => isSameRow(row, other))
    if (match >= 0) lacking.splice(match, 1)
    return match < 0
  })
  expect({ surplus: surplus.slice(0, 3), lacking: lacking.slice(0, 3) }, context).toEqual({ surplus: [], lacking: [] })
}
