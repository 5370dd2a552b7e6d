// One column of a `RowStore`.

import {
  type Cell,
  type Column,
  cellAt,
  isText,
  NULL_CODE,
  type NumberColumn,
  type TextColumn,
} from '../../data/column.ts'
import { codeIn } from '../dictionary.ts'
import type { ExprType } from '../expression.ts'
import { areSafeIntegers, buildColumn, grown, isTextType, storedType } from '../values.ts'

/** Stands for no row. */
export const NO_ROW = -1

export interface StoredCells {
  grow(capacity: number): void
  at(id: number): Cell
  set(id: number, cell: Cell): void
  /** Sets each id to the cell of one of these rows. */
  copy(ids: readonly number[], column: Column | undefined, rows: Uint32Array): void
  /** Where a row's cell is NULL, it takes that of the other row, if there is one. */
  column(ids: readonly number[], others?: readonly number[]): Column
  /** Lets go of what the garbage collector could free. */
  release(ids: readonly number[]): void
}

export function storedCellsOf(type: ExprType): StoredCells {
  return isTextType(type) ? new StoredTexts(type) : new StoredNumbers(type)
}

class StoredNumbers implements StoredCells {
  readonly #type: ExprType
  /** NaN stands for what is in `#odd`, or else for NULL. */
  #values: Float64Array = new Float64Array(0)
  /** Made for the first cell that is neither NULL nor an ordinary double. */
  #odd: Cell[] | undefined

  constructor(type: ExprType) {
    this.#type = type
  }

  grow(capacity: number): void {
    this.#values = grown(this.#values, capacity)
    while (this.#odd && this.#odd.length < capacity) this.#odd.push(null)
  }

  at(id: number): Cell {
    const value = this.#values[id]
    return Number.isNaN(value) ? (this.#odd?.[id] ?? null) : value
  }

  set(id: number, cell: Cell): void {
    const isOrdinary = typeof cell === 'number' && !Number.isNaN(cell)
    this.#values[id] = isOrdinary ? cell : Number.NaN
    if (isOrdinary || cell === null) return
    this.#odd ??= Array.from(this.#values, () => null)
    this.#odd[id] = cell
  }

  copy(ids: readonly number[], column: Column | undefined, rows: Uint32Array): void {
    const stored = this.#values
    if (column === undefined) {
      for (let i = 0; i < ids.length; i++) stored[ids[i]] = Number.NaN
    } else if (isText(column) || column.residues) {
      for (let i = 0; i < ids.length; i++) this.set(ids[i], cellAt(column, rows[i]))
    } else {
      const { values, nulls } = column
      for (let i = 0; i < ids.length; i++) {
        const value = values[rows[i]]
        if (nulls !== undefined && nulls[rows[i]] === 1) stored[ids[i]] = Number.NaN
        else if (Number.isNaN(value)) this.set(ids[i], value)
        else stored[ids[i]] = value
      }
    }
  }

  column(ids: readonly number[], others?: readonly number[]): Column {
    const plain = this.#odd ? undefined : this.#plainColumn(ids, others)
    if (plain && (this.#type !== 'BIGINT' || areSafeIntegers(plain.values))) return plain
    const cells = ids.map((id, i) => this.at(id) ?? (others && others[i] !== NO_ROW ? this.at(others[i]) : null))
    return buildColumn(this.#type, cells)
  }

  release(ids: readonly number[]): void {
    if (this.#odd) for (const id of ids) this.#odd[id] = null
  }

  #plainColumn(ids: readonly number[], others?: readonly number[]): NumberColumn {
    const stored = this.#values
    const values = new Float64Array(ids.length)
    let nulls: Uint8Array | undefined
    for (let i = 0; i < ids.length; i++) {
      let value = stored[ids[i]]
      if (Number.isNaN(value) && others !== undefined && others[i] !== NO_ROW) value = stored[others[i]]
      if (Number.isNaN(value)) {
        nulls ??= new Uint8Array(ids.length)
        nulls[i] = 1
      } else {
        values[i] = value
      }
    }
    return { type: storedType(this.#type) as NumberColumn['type'], values, nulls, residues: undefined }
  }
}

class StoredTexts implements StoredCells {
  readonly #type: TextColumn['type']
  readonly #texts: (string | null)[] = []

  constructor(type: TextColumn['type']) {
    this.#type = type
  }

  grow(capacity: number): void {
    while (this.#texts.length < capacity) this.#texts.push(null)
  }

  at(id: number): Cell {
    return this.#texts[id]
  }

  set(id: number, cell: Cell): void {
    this.#texts[id] = cell === null ? null : String(cell)
  }

  copy(ids: readonly number[], column: Column | undefined, rows: Uint32Array): void {
    if (column === undefined) return
    if (isText(column)) {
      const [texts, { codes, dictionary }] = [this.#texts, column]
      for (let i = 0; i < ids.length; i++) if (codes[rows[i]] !== NULL_CODE) texts[ids[i]] = dictionary[codes[rows[i]]]
    } else {
      for (let i = 0; i < ids.length; i++) this.set(ids[i], cellAt(column, rows[i]))
    }
  }

  column(ids: readonly number[], others?: readonly number[]): Column {
    const texts = this.#texts
    const codes = new Int32Array(ids.length)
    const dictionary: string[] = []
    for (let i = 0; i < ids.length; i++)
      codes[i] = codeIn(dictionary, texts[ids[i]] ?? (others && others[i] !== NO_ROW ? texts[others[i]] : null), i)
    return { type: this.#type, codes, dictionary }
  }

  release(ids: readonly number[]): void {
    const texts = this.#texts
    for (let i = 0; i < ids.length; i++) texts[ids[i]] = null
  }
}
