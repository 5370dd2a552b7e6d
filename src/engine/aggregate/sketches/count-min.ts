// Counts by hash that are never too low. They are sums, so their order does not matter.

import type { ByteReader, ByteWriter } from '../../../data/codec/bytes.ts'
import { readNumber, writeValue } from '../cells.ts'
import { highBits } from './hash.ts'

const ROWS = 4
const COLUMN_BITS = 10
const COLUMNS = 1 << COLUMN_BITS

function cellOf(hash: number, row: number): number {
  return row * COLUMNS + ((row === 0 ? highBits(hash) : hash >>> ((row - 1) * COLUMN_BITS)) & (COLUMNS - 1))
}

export class CountMin {
  readonly #cells = new Float64Array(ROWS * COLUMNS)

  get bytes(): number {
    return this.#cells.byteLength
  }

  get total(): number {
    return this.#cells.subarray(0, COLUMNS).reduce((sum, count) => sum + count, 0)
  }

  add(hash: number, count: number): void {
    for (let row = 0; row < ROWS; row++) this.#cells[cellOf(hash, row)] += count
  }

  estimate(hash: number): number {
    let least = Infinity
    for (let row = 0; row < ROWS; row++) least = Math.min(least, this.#cells[cellOf(hash, row)])
    return least
  }

  /** An estimate of the greatest count of any hash other than these. */
  greatestApartFrom(hashes: readonly number[]): number {
    const rest = new CountMin()
    rest.#cells.set(this.#cells)
    for (const hash of hashes) rest.add(hash, -rest.estimate(hash))
    const greatestIn = (row: number): number => Math.max(...rest.#cells.subarray(row * COLUMNS, (row + 1) * COLUMNS))
    return Math.min(...Array.from({ length: ROWS }, (_, row) => greatestIn(row)))
  }

  write(out: ByteWriter): void {
    for (const count of this.#cells) writeValue(out, count)
  }

  merge(input: ByteReader): void {
    for (let i = 0; i < this.#cells.length; i++) this.#cells[i] += readNumber(input)
  }
}
