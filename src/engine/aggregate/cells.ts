// Single values as the aggregates that keep them need them: one form for each, an order, and bytes.

import type { ByteReader, ByteWriter } from '../../data/codec/bytes.ts'
import { type Cell, type Column, cellAt } from '../../data/column.ts'
import type { ExprType } from '../expression.ts'
import { readingOf } from '../functions/cast.ts'
import { buildColumn, compareNumbers, isTextType, textOrderOf, type Value } from '../values.ts'

export type Order = (a: Value, b: Value) => number

/** Equal values are identical, whichever batch they came in: there is no -0, and no bigint that a number can hold. */
export function plainCellAt(column: Column, row: number): Cell {
  if ('codes' in column || column.residues?.[row]) return cellAt(column, row)
  return column.nulls?.[row] ? null : column.values[row] + 0
}

/** A plain cell as a column of this type has it. */
function storedCell<C extends Cell>(type: ExprType, cell: C): C | bigint {
  const isLarge = typeof cell === 'number' && Math.abs(cell) >= 2 ** 53 && Math.abs(cell) < 2 ** 104
  return isLarge && type === 'BIGINT' ? BigInt(cell) : cell
}

export function plainColumn(type: ExprType, cells: readonly Cell[]): Column {
  return buildColumn(type, type === 'BIGINT' ? cells.map(cell => storedCell(type, cell)) : cells)
}

export function jsonArrayOf(type: ExprType, values: readonly Value[]): string {
  const toJson = readingOf(type, 'JSON')
  return `[${values.map(value => toJson(storedCell(type, value))).join()}]`
}

export function orderOf(type: ExprType): Order {
  return (isTextType(type) ? textOrderOf(type) : compareNumbers) as Order
}

export function sortedValues(type: ExprType, values: Iterable<Value>): ArrayLike<Value> & Iterable<Value> {
  const list = [...values]
  return list.every(value => typeof value === 'number') ? new Float64Array(list).sort() : list.sort(orderOf(type))
}

/** Doubles whose sum is exactly this number. */
export function termsOf(value: Value): number[] {
  const rounded = Number(value)
  return typeof value === 'bigint' ? [rounded, Number(value - BigInt(rounded))] : [rounded]
}

/** About what a value takes in memory, beside the reference to it. */
export function bytesOf(cell: Cell): number {
  return typeof cell === 'string' ? 16 + 2 * cell.length : 16
}

const FLOAT = 0
const TEXT = 1
const LARGE_INTEGER = 2
/** A small whole number is stored as a count of this much more. */
const SMALL_INTEGERS = 3

export function writeValue(out: ByteWriter, value: Value): void {
  if (typeof value !== 'number') {
    out.count(typeof value === 'string' ? TEXT : LARGE_INTEGER)
    out.text(String(value))
  } else if (value >= 0 && (value | 0) === value) {
    out.count(value + SMALL_INTEGERS)
  } else {
    out.count(FLOAT)
    out.float(value)
  }
}

export function readValue(input: ByteReader): Value {
  const kind = input.count()
  if (kind >= SMALL_INTEGERS) return kind - SMALL_INTEGERS
  if (kind === FLOAT) return input.float()
  return kind === TEXT ? input.text() : BigInt(input.text())
}

export function readNumber(input: ByteReader): number {
  return Number(readValue(input))
}
