// What all parts of the engine agree on about single values: their order and how they are stored.

import { type Cell, type Column, columnOf, NULL_CODE, type NumberColumn } from '../data/column.ts'
import type { Type } from '../data/schema.ts'
import { codeIn } from './dictionary.ts'
import type { ExprType } from './expression.ts'

export type Value = Exclude<Cell, null>

export function storedType(type: ExprType): Exclude<Type, 'NULL'> {
  return type === 'NULL' || type === 'INTERVAL' ? 'BIGINT' : type
}

export function isTextType(type: ExprType): type is 'VARCHAR' | 'JSON' {
  return type === 'VARCHAR' || type === 'JSON'
}

export function integerCell(value: bigint): number | bigint {
  const rounded = Number(value)
  return Number.isSafeInteger(rounded) ? rounded : value
}

/** False for the fractions that a BIGINT column holds once its source has widened it to DOUBLE. */
export function isExactInteger(value: number | bigint): boolean {
  return typeof value === 'bigint' || Number.isSafeInteger(value)
}

/** A column planned as BIGINT is stored as DOUBLE if it has come to hold fractions. */
export function buildColumn(type: ExprType, cells: readonly Cell[]): Column {
  if (isTextType(type)) {
    const [codes, dictionary] = [new Int32Array(cells.length), [] as string[]]
    for (let row = 0; row < codes.length; row++)
      codes[row] = codeIn(dictionary, cells[row] === null ? null : String(cells[row]), row)
    return { type, codes, dictionary }
  }
  const widened = type === 'BIGINT' && cells.some(cell => typeof cell === 'number' && !Number.isSafeInteger(cell))
  return columnOf(widened ? 'DOUBLE' : storedType(type), cells)
}

export function areSafeIntegers(values: Float64Array): boolean {
  for (let row = 0; row < values.length; row++) {
    const value = values[row]
    if (Math.floor(value) !== value || Math.abs(value) > Number.MAX_SAFE_INTEGER) return false
  }
  return true
}

/** Without nulls and residues that say nothing, and as DOUBLE if a BIGINT column has come to hold fractions. */
export function tidied({ type, values, nulls, residues }: NumberColumn): NumberColumn {
  const isPlain = type !== 'BIGINT' || areSafeIntegers(values)
  const isInteger = (value: number): boolean => Number.isInteger(value) && Math.abs(value) < 2 ** 104
  return {
    type: isPlain || values.every(isInteger) ? type : 'DOUBLE',
    values,
    nulls: nulls?.includes(1) ? nulls : undefined,
    residues: !isPlain && values.some(value => isInteger(value) && !Number.isSafeInteger(value)) ? residues : undefined,
  }
}

export function constantColumn(type: ExprType, cell: Cell, length: number): Column {
  const single = buildColumn(type, [cell])
  if ('codes' in single) return { ...single, codes: new Int32Array(length).fill(cell === null ? NULL_CODE : 0) }
  return {
    type: single.type,
    values: new Float64Array(length).fill(single.values[0]),
    nulls: single.nulls && new Uint8Array(length).fill(1),
    residues: single.residues && new Float64Array(length).fill(single.residues[0]),
  }
}

export function isNullAt(column: Column, row: number): boolean {
  return 'codes' in column ? column.codes[row] === NULL_CODE : column.nulls?.[row] === 1
}

export function eitherNull(a: Uint8Array | undefined, b: Uint8Array | undefined): Uint8Array | undefined {
  if (a === undefined || b === undefined) return a ?? b
  const either = new Uint8Array(a.length)
  for (let row = 0; row < either.length; row++) either[row] = a[row] | b[row]
  return either
}

/** NaN equals itself and is above every other number. */
export function compareNumbers(a: number | bigint, b: number | bigint): number {
  if (a < b) return -1
  if (a > b) return 1
  return Number(Number.isNaN(a)) - Number(Number.isNaN(b))
}

/** By code point. JavaScript's own order puts astral characters before U+E000. */
function compareText(a: string, b: string): number {
  const shared = Math.min(a.length, b.length)
  for (let i = 0; i < shared; i++) {
    if (a.charCodeAt(i) !== b.charCodeAt(i)) return (a.codePointAt(i) ?? 0) - (b.codePointAt(i) ?? 0)
  }
  return a.length - b.length
}

/** Numbers first, by value, and then everything else by its text. */
function compareJson(a: string, b: string): number {
  return compareNumbers(Number(a), Number(b)) || compareText(a, b)
}

export function textOrderOf(type: ExprType): (a: string, b: string) => number {
  return type === 'JSON' ? compareJson : compareText
}

/** The rows whose flag is 1. */
export function flaggedRows(flags: Uint8Array): Uint32Array {
  const rows = new Uint32Array(flags.length)
  let count = 0
  for (let row = 0; row < flags.length; row++) {
    rows[count] = row
    count += flags[row]
  }
  return rows.subarray(0, count)
}

export function rowRange(from: number, to: number): Uint32Array {
  const rows = new Uint32Array(to - from)
  for (let i = 0; i < rows.length; i++) rows[i] = from + i
  return rows
}

export function* pieces(rows: Uint32Array, lengthMax: number): Iterable<Uint32Array> {
  for (let from = 0; from < rows.length; from += lengthMax) yield rows.subarray(from, from + lengthMax)
}

export function greatestOf(values: Float64Array): number {
  let greatest = -Infinity
  for (let i = 0; i < values.length; i++) if (values[i] > greatest) greatest = values[i]
  return greatest
}

export function leastOf(values: Float64Array): number {
  let least = Infinity
  for (let i = 0; i < values.length; i++) if (values[i] < least) least = values[i]
  return least
}

export function grown(array: Float64Array, capacity: number): Float64Array {
  const larger = new Float64Array(capacity)
  larger.set(array)
  return larger
}
