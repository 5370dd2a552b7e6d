import { type Column, isText, NULL_CODE, type NumberColumn, type TextColumn } from '../column.ts'
import { TYPES } from '../schema.ts'
import { readFlags, readNumbers, writeFlags, writeNumbers } from './arrays.ts'
import { ByteReader, ByteWriter } from './bytes.ts'

const PLAIN = 0
const WITH_RESIDUES = 1
const SAME_AS_TIMES = 2

/** Shorter columns are encoded again sooner than they are remembered. */
const REMEMBERED_ROWS_MIN = 256

/** The bytes that columns were read from. One that passes through a stage untouched is written by copying them. */
const origins = new WeakMap<Column, { bytes: Uint8Array; length: number }>()
const out = new ByteWriter()

/** The bytes are valid until the next call. */
export function encodeColumn(column: Column, times: Float64Array, length: number): Uint8Array {
  const origin = origins.get(column)
  if (origin?.length === length) return origin.bytes
  out.take()
  out.byte(TYPES.indexOf(column.type))
  if (isText(column)) writeText(out, column, length)
  else writeNumberColumn(out, column, times, length)
  return out.take()
}

function decodeColumn(bytes: Uint8Array, times: Float64Array): Column {
  const column = readColumn(bytes, times)
  // How a time is written depends on the event times beside it, which may change.
  if (times.length >= REMEMBERED_ROWS_MIN && column.type !== 'TIMESTAMP')
    origins.set(column, { bytes, length: times.length })
  return column
}

function readColumn(bytes: Uint8Array, times: Float64Array): Column {
  const input = new ByteReader(bytes)
  const type = TYPES[input.byte()]
  if (type === undefined || type === 'NULL') throw new RangeError('a column has no known type')
  if (type === 'VARCHAR' || type === 'JSON') return readText(input, type, times.length)
  const nulls = readFlags(input, times.length)
  const layout = input.byte()
  if (layout === SAME_AS_TIMES && type !== 'TIMESTAMP') throw new RangeError('only a time can be the event time')
  const values = layout === SAME_AS_TIMES ? times : readNumbers(input, new Float64Array(times.length))
  const residues = layout === WITH_RESIDUES ? readNumbers(input, new Float64Array(times.length)) : undefined
  if (residues?.every(Number.isInteger) === false) throw new RangeError('a residue is not an integer')
  return { type, values, nulls, residues }
}

function writeNumberColumn(out: ByteWriter, column: NumberColumn, times: Float64Array, length: number): void {
  writeFlags(out, column.nulls, length)
  if (column.type === 'TIMESTAMP' && equal(column.values, times, length)) {
    out.byte(SAME_AS_TIMES)
    return
  }
  out.byte(column.residues ? WITH_RESIDUES : PLAIN)
  writeNumbers(out, column.values, length)
  if (column.residues) writeNumbers(out, column.residues, length)
}

function equal(one: Float64Array, other: Float64Array, length: number): boolean {
  for (let i = 0; i < length; i++) if (one[i] !== other[i]) return false
  return true
}

/** Only the strings that some row uses are written: a filter leaves many behind. */
function writeText(out: ByteWriter, { codes, dictionary }: TextColumn, length: number): void {
  const renumbered = new Int32Array(dictionary.length).fill(NULL_CODE)
  const newCodes = new Int32Array(length).fill(NULL_CODE)
  const used: string[] = []
  for (let row = 0; row < length; row++) {
    const code = codes[row]
    if (code === NULL_CODE) continue
    if (renumbered[code] === NULL_CODE) renumbered[code] = used.push(dictionary[code]) - 1
    newCodes[row] = renumbered[code]
  }
  out.count(used.length)
  for (const text of used) out.text(text)
  writeNumbers(out, newCodes, length)
}

function readText(input: ByteReader, type: TextColumn['type'], length: number): TextColumn {
  const size = input.count()
  if (size > length) throw new RangeError('a dictionary is longer than its column')
  const dictionary = input.texts(size)
  const codes = readNumbers(input, new Int32Array(length))
  for (let row = 0; row < length; row++)
    if (codes[row] < NULL_CODE || codes[row] >= size) throw new RangeError('a code is not in its dictionary')
  return { type, codes, dictionary }
}

/** Columns that are decoded when first asked for, so that a relay pays only for those that it looks at. */
export class EncodedColumns implements ReadonlyMap<string, Column> {
  readonly #columns: Map<string, Column | Uint8Array>
  readonly #times: Float64Array

  constructor(encoded: Map<string, Uint8Array>, times: Float64Array) {
    this.#columns = encoded
    this.#times = times
  }

  get size(): number {
    return this.#columns.size
  }

  has(name: string): boolean {
    return this.#columns.has(name)
  }

  keys(): MapIterator<string> {
    return this.#columns.keys()
  }

  get(name: string): Column | undefined {
    const held = this.#columns.get(name)
    if (!(held instanceof Uint8Array)) return held
    const column = decodeColumn(held, this.#times)
    this.#columns.set(name, column)
    return column
  }

  values(): MapIterator<Column> {
    return this.#decodeAll().values()
  }

  entries(): MapIterator<[string, Column]> {
    return this.#decodeAll().entries()
  }

  [Symbol.iterator](): MapIterator<[string, Column]> {
    return this.entries()
  }

  forEach(visit: (column: Column, name: string, map: ReadonlyMap<string, Column>) => void): void {
    this.#decodeAll().forEach(visit)
  }

  #decodeAll(): Map<string, Column> {
    for (const name of this.keys()) this.get(name)
    return this.#columns as Map<string, Column>
  }
}
