// Lists of row numbers, in ascending order. Like columns, they are never changed once they are made.

import { rowRange } from './values.ts'

/** Room that one piece of code uses again and again. A large typed array costs more to allocate than to fill. */
export class Scratch {
  #room = new Uint32Array(0)

  /** Good until the next call. */
  take(length: number): Uint32Array {
    if (this.#room.length < length) this.#room = new Uint32Array(length)
    return this.#room.subarray(0, length)
  }
}

let counted = rowRange(0, 0)

export function allRows(length: number): Uint32Array {
  if (counted.length < length) counted = rowRange(0, length)
  return counted.subarray(0, length)
}

/** 1 for these rows. */
export function flagsOf(rows: Uint32Array, length: number): Uint8Array {
  const flags = new Uint8Array(length)
  for (let i = 0; i < rows.length; i++) flags[rows[i]] = 1
  return flags
}

const scratch = new Scratch()

export function unflagged(rows: Uint32Array, flags: Uint8Array): Uint32Array {
  const kept = scratch.take(rows.length)
  let count = 0
  for (let i = 0; i < rows.length; i++) {
    kept[count] = rows[i]
    count += flags[rows[i]] ^ 1
  }
  return count === rows.length ? rows : kept.slice(0, count)
}
