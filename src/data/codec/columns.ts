import { type Column, isText, NULL_CODE, type NumberColumn, type TextColumn } from '../column.ts'
import { BATCH_ROWS_MAX } from '../limits.ts'
import { TYPES } from '../schema.ts'
import { readFlags, readNumbers, skipNumbers, writeFlags, writeNumbers } from './arrays.ts'
import { ByteReader, ByteWriter } from './bytes.ts'

const PLAIN = 0
const WITH_RESIDUES = 1
const SAME_AS_TIMES = 2

/** Shorter columns are encoded again sooner than they are remembered. */
const REMEMBERED_ROWS_MIN = 256

/** The bytes that columns were read from. One that passes through a stage untouched is written by copying them. */
const origins = new WeakMap<Column, { bytes: Uint8Array; length: number }>()
const out = new ByteWriter()
const spareCodes = new Int32Array(BATCH_ROWS_MAX)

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

/** Throws on malformed bytes. */
export function decodeColumn(bytes: Uint8Array, times: Float64Array): Column {
  const column = readColumn(bytes, times)
  // How a time is written depends on the event times beside it, which may change.
  if (times.length >= REMEMBERED_ROWS_MIN && column.type !== 'TIMESTAMP')
    origins.set(column, { bytes, length: times.length })
  return column
}

function readColumn(bytes: Uint8Array, times: Float64Array): Column {
  const input = new ByteReader(bytes)
  const type = readType(input)
  const { length } = times
  if (type === 'VARCHAR' || type === 'JSON') {
    const dictionary = input.texts(readSize(input, length))
    return { type, codes: readCodes(input, dictionary.length, new Int32Array(length)), dictionary }
  }
  const nulls = readFlags(input, length)
  const layout = readLayout(input, type)
  const values = layout === SAME_AS_TIMES ? times : readNumbers(input, new Float64Array(length))
  return { type, values, nulls, residues: layout === WITH_RESIDUES ? readResidues(input, length) : undefined }
}

/** Throws where `readColumn` would, at a fraction of its cost. */
export function checkColumn(bytes: Uint8Array, length: number): void {
  const input = new ByteReader(bytes)
  const type = readType(input)
  if (type === 'VARCHAR' || type === 'JSON') {
    const size = readSize(input, length)
    input.skipTexts(size)
    readCodes(input, size, spareCodes.subarray(0, length))
    return
  }
  readFlags(input, length)
  const layout = readLayout(input, type)
  if (layout !== SAME_AS_TIMES) skipNumbers(input, length)
  if (layout === WITH_RESIDUES) readResidues(input, length)
}

function readType(input: ByteReader): Column['type'] {
  const type = TYPES[input.byte()]
  if (type === undefined || type === 'NULL') throw new RangeError('a column has no known type')
  return type
}

function readLayout(input: ByteReader, type: Column['type']): number {
  const layout = input.byte()
  if (layout === SAME_AS_TIMES && type !== 'TIMESTAMP') throw new RangeError('only a time can be the event time')
  return layout
}

function readResidues(input: ByteReader, length: number): Float64Array {
  const residues = readNumbers(input, new Float64Array(length))
  if (!residues.every(Number.isInteger)) throw new RangeError('a residue is not an integer')
  return residues
}

function readSize(input: ByteReader, length: number): number {
  const size = input.count()
  if (size > length) throw new RangeError('a dictionary is longer than its column')
  return size
}

function readCodes(input: ByteReader, size: number, codes: Int32Array): Int32Array {
  readNumbers(input, codes)
  for (let row = 0; row < codes.length; row++)
    if (codes[row] < NULL_CODE || codes[row] >= size) throw new RangeError('a code is not in its dictionary')
  return codes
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
