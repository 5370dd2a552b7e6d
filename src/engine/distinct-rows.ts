// Most columns hold few values. Work that depends on the values alone is then done once for each, not for each row.

import { type Column, isText, NULL_CODE, type NumberColumn } from '../data/column.ts'

/** With more possible combinations than this for each row, looking for repeats costs more than it saves. */
const COMBINATIONS_PER_ROW_MAX = 8

/** Rows with equal codes have equal values. The codes are `count` numbers from `NULL_CODE` up. */
export interface Combinations {
  readonly codes: Int32Array
  readonly count: number
}

/** Of columns that are dictionary codes, or integers in a small range. */
export function combinationsOf(columns: readonly Column[], length: number): Combinations | undefined {
  let all: Combinations | undefined
  for (const column of columns) {
    const room = (COMBINATIONS_PER_ROW_MAX * length) / (all?.count ?? 1)
    const own = isText(column) ? { codes: column.codes, count: column.dictionary.length + 1 } : offsetsOf(column, room)
    if (own === undefined || own.count > room) return undefined
    all = all ? combined(all, own) : own
  }
  return all ?? { codes: new Int32Array(length), count: 2 }
}

function offsetsOf({ type, values, nulls, residues }: NumberColumn, room: number): Combinations | undefined {
  if (type === 'DOUBLE' || residues) return undefined
  let least = Infinity
  let greatest = -Infinity
  for (let row = 0; row < values.length; row++) {
    if (nulls !== undefined && nulls[row] === 1) continue
    if (values[row] < least) least = values[row]
    if (values[row] > greatest) greatest = values[row]
    if (greatest - least > room) return undefined
  }
  const codes = new Int32Array(values.length)
  for (let row = 0; row < codes.length; row++)
    codes[row] = nulls !== undefined && nulls[row] === 1 ? NULL_CODE : values[row] - least
  return { codes, count: Math.max(greatest - least + 2, 1) }
}

function combined(high: Combinations, low: Combinations): Combinations {
  const codes = new Int32Array(high.codes.length)
  for (let row = 0; row < codes.length; row++) codes[row] = (high.codes[row] + 1) * low.count + low.codes[row]
  return { codes, count: high.count * low.count }
}

export interface DistinctRows {
  /** Rows that stand for all the others. */
  readonly examples: Uint32Array
  /** For each row of the columns, the index of its example. It is 0 for those that were not asked about. */
  readonly exampleOf: Uint32Array
}

/** Finds which of these rows agree in all the columns, where that is cheap. Otherwise each is its own example. */
export function distinctRows(columns: readonly Column[], rows: Uint32Array, length: number): DistinctRows {
  const combinations = combinationsOf(columns, length)
  const exampleOf = new Uint32Array(length)
  if (combinations === undefined) {
    for (let i = 0; i < rows.length; i++) exampleOf[rows[i]] = i
    return { examples: rows, exampleOf }
  }
  const { codes } = combinations
  const known = new Int32Array(combinations.count).fill(-1)
  const examples = new Uint32Array(Math.min(rows.length, known.length))
  let count = 0
  for (let i = 0; i < rows.length; i++) {
    const row = rows[i]
    if (known[codes[row] + 1] < 0) {
      examples[count] = row
      known[codes[row] + 1] = count++
    }
    exampleOf[row] = known[codes[row] + 1]
  }
  return { examples: examples.subarray(0, count), exampleOf }
}
