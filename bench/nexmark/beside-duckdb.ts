// The Nexmark queries on one thread. Both sides start with the rows in memory, plan the query, and make all its results
// in their own form: batches of columns here, and a materialised result in DuckDB.
import assert from 'node:assert/strict'
import {
  type DuckDBConnection,
  DuckDBDecimalValue,
  DuckDBInstance,
  DuckDBTimestampValue,
  type DuckDBValue,
} from '@duckdb/node-api'
import { amount } from '../../cli/quantities.ts'
import { tablesOf } from '../../src/client/tables.ts'
import type { Batch } from '../../src/data/batch.ts'
import { decodeFrame, encodeFrame } from '../../src/data/codec/frames.ts'
import { type Cell, type Column, cellAt, columnOf } from '../../src/data/column.ts'
import { progressFrame } from '../../src/data/frame.ts'
import type { Schema } from '../../src/data/schema.ts'
import { batchesOf } from '../../src/data/table.ts'
import { countRows, cpuMsOf, resultsOf, type Stream, start, streamOf } from '../engine-runs.ts'
import { median } from '../processes.ts'
import { Digest } from './digest.ts'
import { type Event, events, SCHEMAS, sideInput } from './events.ts'
import { inDuckDb } from './in-duckdb.ts'
import { QUERIES } from './queries.ts'

const EVENTS_PER_SECOND = 5000
const EVENTS_PER_FRAME = 4000
const FRAMES = 100
const ROUNDS = 3
const ROUND_MS_MIN = 150

/** By way of its bytes, so that it is as a peer would have it. */
function decodedBatch(schema: Schema, rows: readonly Event['row'][]): Batch {
  const columnsIn = (batch: Batch): Batch => ({ ...batch, columns: new Map(batch.columns) })
  const columns = schema.map(({ name, type }): [string, Column] => [
    name,
    columnOf(
      type as Column['type'],
      rows.map(row => row[name]),
    ),
  ])
  const times = new Float64Array(rows.map(({ dateTime }) => Number(dateTime)))
  const batch = { length: rows.length, times, columns: new Map(columns) }
  return columnsIn(decodeFrame(encodeFrame({ ...progressFrame(0), batch })).batch)
}

export function auctionStreams(frames = FRAMES): Stream[] {
  const source = events({ seed: 1, startMs: Date.UTC(2026, 0, 1, 12), eventsPerSecond: EVENTS_PER_SECOND })
  const streams = Object.entries(SCHEMAS).map(([name, schema]) => ({ name, schema, batches: [] as Batch[] }))
  for (let i = 0; i < frames; i++) {
    const some = Array.from({ length: EVENTS_PER_FRAME }, () => source.next().value)
    for (const { name, schema, batches } of streams) {
      const rows = some.filter(({ stream }) => stream === name).map(({ row }) => row)
      batches.push(decodedBatch(schema, rows))
    }
  }
  return streams.map(({ name, schema, batches }) => streamOf(name, schema, batches))
}

async function load(duckDb: DuckDBConnection, table: string, schema: Schema, batches: Batch[]): Promise<void> {
  await duckDb.run(`CREATE TABLE ${table} (${schema.map(({ name, type }) => `${name} ${type}`)})`)
  const appender = await duckDb.createAppender(table)
  for (const { length, columns } of batches) {
    for (let row = 0; row < length; row++) {
      for (const { name, type } of schema) {
        const cell = cellAt(columns.get(name), row) as string | number
        if (typeof cell === 'string') appender.appendVarchar(cell)
        else if (type === 'TIMESTAMP') appender.appendTimestamp(new DuckDBTimestampValue(BigInt(cell) * 1000n))
        else appender.appendBigInt(BigInt(cell))
      }
      appender.endRow()
    }
  }
  appender.closeSync()
}

function cellOf(value: DuckDBValue): Cell {
  if (value instanceof DuckDBTimestampValue) return Number(value.micros) / 1000
  return value instanceof DuckDBDecimalValue ? value.toDouble() : (value as Cell)
}

async function theirDigest(duckDb: DuckDBConnection, sql: string): Promise<Digest> {
  const digest = new Digest()
  for await (const chunk of await duckDb.run(sql)) {
    const readers = chunk.getColumns().map(values => (row: number) => cellOf(values[row]))
    digest.add(chunk.rowCount, readers)
  }
  return digest
}

function ourDigest(batches: Iterable<Batch>): Digest {
  const digest = new Digest()
  for (const { length, columns } of batches) {
    const readers = [...columns.values()].map(column => (row: number) => cellAt(column, row))
    digest.add(length, readers)
  }
  return digest
}

export async function* nexmark(): AsyncIterable<string> {
  const streams = auctionStreams()
  const tables = tablesOf({ side_input: sideInput() })
  const batchesIn = ({ frames }: Stream): Batch[] => frames.map(({ batch }) => batch)
  const instance = await DuckDBInstance.create(':memory:', { threads: '1', autoinstall_known_extensions: 'false' })
  const duckDb = await instance.connect()
  for (const stream of streams) await load(duckDb, stream.name, stream.schema, batchesIn(stream))
  for (const table of tables) await load(duckDb, table.name, table.schema, batchesOf(table))
  yield `${amount(FRAMES * EVENTS_PER_FRAME)} events. Rates are per second of processor, and count only the streams that a query reads`

  const found: { name: string; rate: number; ratio: number }[] = []
  for (const [name, { asks, sql }] of Object.entries(QUERIES)) {
    const { scans } = start(sql, streams, tables)
    const read = streams.filter(({ name }) => scans.some(({ stream }) => stream === name))
    const results = (): Iterable<Batch> => resultsOf(start(sql, read, tables), read)
    // This also warms both up. Only q4 gives running totals, of which the last count.
    const digest = ourDigest(name === 'q4' ? [...results()].slice(-1) : results())
    assert.deepEqual(digest, await theirDigest(duckDb, inDuckDb(name)), name)
    const [ours, theirs]: number[][] = [[], []]
    for (let round = 0; round < ROUNDS; round++) {
      ours.push(await cpuMsOf(() => countRows(results()), ROUND_MS_MIN))
      theirs.push(await cpuMsOf(() => duckDb.run(inDuckDb(name)), ROUND_MS_MIN))
    }
    const [ourMs, theirMs] = [median(ours), median(theirs)]
    const rateOf = (ms: number): number => (1000 * countRows(read.flatMap(batchesIn))) / ms
    found.push({ name, rate: rateOf(ourMs), ratio: theirMs / ourMs })
    yield `${name}, ${asks}: ${amount(rateOf(ourMs))} rows/s, ${(theirMs / ourMs).toFixed(2)} times DuckDB (${amount(rateOf(theirMs))} rows/s); ` +
      `${amount(digest.rows)} results`
  }
  duckDb.closeSync()
  instance.closeSync()

  const ratios = found.map(({ ratio }) => ratio)
  const mean = Math.exp(ratios.reduce((sum, ratio) => sum + Math.log(ratio), 0) / ratios.length)
  const [slowest] = found.toSorted((a, b) => a.rate - b.rate)
  yield `The geometric mean is ${mean.toFixed(2)} times DuckDB, and the median ${median(ratios).toFixed(2)}. ` +
    `The slowest is ${slowest.name}, at ${amount(slowest.rate)} rows/s`
}
