// Most columns hold few values. Work that depends on the values alone is then done once for each, not for each row.

import { type Column, isText, type NumberColumn } from '../data/column.ts'

/** With more possible combinations than this for each row, looking for repeats costs more than it saves. */
const COMBINATIONS_PER_ROW_MAX = 8

export interface DistinctRows {
  /** Rows that stand for all the others. */
  readonly examples: Uint32Array
  /** For each row, the index of its example. */
  readonly exampleOf: Uint32Array
}

/**
 * Finds rows that agree in all of these columns, if those are dictionary codes or integers in a small range.
 * With `times`, the rows must also be in one run of equal times.
 */
export function distinctRows(
  columns: readonly Column[],
  length: number,
  times?: Float64Array,
): DistinctRows | undefined {
  const keys = new Uint32Array(length)
  let combinations = 1
  for (const column of columns) {
    const room = (COMBINATIONS_PER_ROW_MAX * length) / combinations
    const count = isText(column)
      ? appendCodes(keys, column.codes, column.dictionary.length, room)
      : appendIntegers(keys, column, room)
    if (count === undefined) return undefined
    combinations *= count
  }
  return numbered(keys, combinations, times)
}

/** Appends a digit to each key, and says how many values that digit can have. NULL is 0. */
function appendCodes(keys: Uint32Array, codes: Int32Array, entries: number, room: number): number | undefined {
  const count = entries + 1
  if (count > room) return undefined
  for (let row = 0; row < keys.length; row++) keys[row] = keys[row] * count + codes[row] + 1
  return count
}

function appendIntegers(
  keys: Uint32Array,
  { type, values, nulls, residues }: NumberColumn,
  room: number,
): number | undefined {
  if (type === 'DOUBLE' || residues) return undefined
  let least = Infinity
  let greatest = -Infinity
  for (let row = 0; row < keys.length; row++) {
    if (nulls?.[row]) continue
    if (values[row] < least) least = values[row]
    if (values[row] > greatest) greatest = values[row]
  }
  const count = Math.max(greatest - least + 2, 1)
  if (count > room) return undefined
  for (let row = 0; row < keys.length; row++)
    keys[row] = keys[row] * count + (nulls?.[row] ? 0 : values[row] - least + 1)
  return count
}

/** Replaces each key with the index of its example. */
function numbered(keys: Uint32Array, combinations: number, times: Float64Array | undefined): DistinctRows {
  const exampleOfKey = new Int32Array(combinations).fill(-1)
  const examples = new Uint32Array(keys.length)
  let count = 0
  let firstOfRun = 0
  for (let row = 0; row < keys.length; row++) {
    if (times !== undefined && row > 0 && times[row] !== times[row - 1]) firstOfRun = count
    const key = keys[row]
    if (exampleOfKey[key] < firstOfRun) {
      examples[count] = row
      exampleOfKey[key] = count++
    }
    keys[row] = exampleOfKey[key]
  }
  return { examples: examples.subarray(0, count), exampleOf: keys }
}
