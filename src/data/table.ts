// A table that a query looks rows up in. It is small, and travels whole in the query's request and in its plan.

import * as v from 'valibot'
import { listOf, Name, type Shape } from '../../overlay/wire.ts'
import type { Batch } from './batch.ts'
import { decodeFrame, encodeFrame } from './codec/frames.ts'
import { XFlowError } from './errors.ts'
import { type Frame, progressFrame } from './frame.ts'
import { PEER_COLUMN, type Schema } from './schema.ts'
import { SchemaShape } from './shapes.ts'

/** For all the tables of a query together, once they are packed. */
export const TABLE_BYTES_MAX = 2 << 20
export const TABLE_ROWS_MAX = 100_000
export const TABLES_MAX = 16

export interface Table {
  readonly name: string
  readonly schema: Schema
  /** Encoded, and in base64, since a plan has to survive JSON. */
  readonly frames: readonly string[]
}

export const TableShape: Shape<Table> = v.pipe(
  v.object({ name: Name, schema: SchemaShape, frames: listOf(v.string(), TABLE_ROWS_MAX) }),
  v.check(table => bytesIn([table]) <= TABLE_BYTES_MAX),
)

export function bytesIn(tables: readonly Pick<Table, 'frames'>[]): number {
  return tables.flatMap(({ frames }) => frames).reduce((bytes, frame) => bytes + frame.length, 0)
}

export function tooLarge(name: string): XFlowError {
  const limit = `${TABLE_ROWS_MAX} rows in a table, and ${TABLE_BYTES_MAX >> 20} MiB in all of a query's`
  const remedy = 'leave out columns, or publish it as a stream and use ASOF JOIN'
  return new XFlowError('usage', `the table ${name} is too large (at most ${limit}): ${remedy}`)
}

export function batchesOf({ name, frames }: Table): Batch[] {
  let rows = 0
  return frames.map(frame => {
    const { batch } = decodeFrame(Buffer.from(frame, 'base64'))
    rows += batch.length
    if (rows > TABLE_ROWS_MAX) throw tooLarge(name)
    return batch
  })
}

/** Packs frames as they are read, and refuses the first that is too much. */
export class TablePacker {
  readonly #name: string
  readonly #frames: string[] = []
  #schema: Schema = []
  #rows = 0
  #bytes: number

  constructor(name: string, others: readonly Table[]) {
    if (!/^[\w.-]{1,64}$/.test(name))
      throw new XFlowError('usage', `a table's name has up to 64 letters, digits, _, - and ., unlike '${name}'`)
    if (others.some(other => other.name.toLowerCase() === name.toLowerCase()))
      throw new XFlowError('usage', `two tables are called ${name}: rename one`)
    if (others.length === TABLES_MAX) throw new XFlowError('usage', `a query takes at most ${TABLES_MAX} tables`)
    this.#name = name
    this.#bytes = bytesIn(others)
  }

  get table(): Table {
    if (this.#rows === 0) throw new XFlowError('usage', `the table ${this.#name} has no rows: give it at least one`)
    return { name: this.#name, schema: this.#schema, frames: this.#frames }
  }

  add({ batch, schema }: Frame): void {
    this.#schema = schema ?? this.#schema
    if (batch.length === 0) return
    // Without when and where they were read, equal rows make equal tables, and queries on them can share their work.
    const columns = new Map([...batch.columns].filter(([name]) => name !== PEER_COLUMN))
    const rows = { length: batch.length, times: new Float64Array(batch.length), columns }
    const packed = Buffer.from(encodeFrame({ ...progressFrame(0), batch: rows })).toString('base64')
    this.#rows += batch.length
    this.#bytes += packed.length
    if (this.#rows > TABLE_ROWS_MAX || this.#bytes > TABLE_BYTES_MAX) throw tooLarge(this.#name)
    this.#frames.push(packed)
  }
}
