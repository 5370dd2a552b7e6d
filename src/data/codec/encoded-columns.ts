import type { Column } from '../column.ts'
import { decodeColumn } from './columns.ts'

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
