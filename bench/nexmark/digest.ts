// Tells whether two large results have the same rows, in any order, without keeping either.
import type { Cell } from '../../src/data/column.ts'

const mixed = (hash: number, word: number): number => {
  const product = Math.imul(hash ^ word, 0x9e3779b1)
  return product ^ (product >>> 15)
}

/** Numbers count to a thousandth, since DuckDB rounds a mean twice and multiplies by 0.908 as a decimal. */
function hashOf(cell: Cell): number {
  if (cell === null) return 1
  if (typeof cell !== 'string') {
    const thousandths = Math.round(1000 * Number(cell))
    return mixed(mixed(2, thousandths % 2 ** 32), thousandths / 2 ** 32)
  }
  let hash = 3
  for (let i = 0; i < cell.length; i++) hash = mixed(hash, cell.charCodeAt(i))
  return hash
}

export class Digest {
  rows = 0
  sum = 0

  add(length: number, columns: readonly ((row: number) => Cell)[]): void {
    for (let row = 0; row < length; row++) {
      let hash = 0
      for (const cellAt of columns) hash = mixed(hash, hashOf(cellAt(row)))
      this.sum += hash
    }
    this.rows += length
  }
}
