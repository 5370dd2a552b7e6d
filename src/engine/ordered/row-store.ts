import type { Cell, Column } from '../../data/column.ts'
import type { TypedName } from '../plan.ts'
import { grown } from '../values.ts'
import { keyOf, type Layout, loadRows, type Row, type SavedRows, saveRows } from './rows.ts'
import { type StoredCells, storedCellsOf } from './stored-cells.ts'

const CAPACITY_MIN = 16
/** It is worth starting afresh once it has room for so many rows, and so many times what it holds. */
const SPARSE = { capacity: 1 << 15, times: 16 }

/**
 * The rows that an ordered step holds, as columns. Each goes by an id until it is released. Rows that are held for
 * seconds would, as objects, each be copied twice by the garbage collector.
 */
export class RowStore {
  readonly layout: Layout
  /** By id. These are replaced as it grows. */
  times: Float64Array = new Float64Array(0)
  lanes: string[] = []
  cells: readonly StoredCells[]
  #pieces = new Map<number, Row['piece']>()
  #free: number[] = []

  constructor(layout: Layout) {
    this.layout = layout
    this.cells = layout.types.map(storedCellsOf)
  }

  get isSparse(): boolean {
    const capacity = this.times.length
    return capacity >= SPARSE.capacity && capacity >= SPARSE.times * (capacity - this.#free.length)
  }

  /** Forgets every row, and gives up their room. */
  clear(): void {
    this.times = new Float64Array(0)
    this.lanes = []
    this.cells = this.layout.types.map(storedCellsOf)
    this.#pieces = new Map()
    this.#free = []
  }

  /** Copies some rows of these columns, and gives their ids. */
  copy(times: Float64Array, lane: string, columns: readonly (Column | undefined)[], rows: Uint32Array): number[] {
    const ids = this.#allocate(rows.length)
    for (let i = 0; i < ids.length; i++) {
      this.times[ids[i]] = times[rows[i]]
      this.lanes[ids[i]] = lane
    }
    for (const [i, cells] of this.cells.entries()) cells.copy(ids, columns[i], rows)
    return ids
  }

  add({ time, lane, cells, piece }: Row): number {
    const [id] = this.#allocate(1)
    this.times[id] = time
    this.lanes[id] = lane
    for (let i = 0; i < this.cells.length; i++) this.cells[i].set(id, cells[i])
    if (piece) this.#pieces.set(id, piece)
    return id
  }

  release(ids: readonly number[]): void {
    for (const cells of this.cells) cells.release(ids)
    if (this.#pieces.size > 0) for (const id of ids) this.#pieces.delete(id)
    for (let i = 0; i < ids.length; i++) this.#free.push(ids[i])
  }

  rowAt(id: number): Row {
    const cells = new Array<Cell>(this.cells.length)
    for (let i = 0; i < cells.length; i++) cells[i] = this.cells[i].at(id)
    const piece = this.#pieces.size > 0 ? this.#pieces.get(id) : undefined
    return { time: this.times[id], lane: this.lanes[id], cells, piece }
  }

  keyOf(id: number): Cell {
    const { keysAt, orderAt } = this.layout
    if (orderAt === keysAt + 1) return this.cells[keysAt].at(id)
    const keys = new Array<Cell>(orderAt - keysAt)
    for (let i = 0; i < keys.length; i++) keys[i] = this.cells[keysAt + i].at(id)
    return keyOf(keys)
  }

  timesOf(ids: readonly number[]): Float64Array {
    const times = new Float64Array(ids.length)
    for (let i = 0; i < ids.length; i++) times[i] = this.times[ids[i]]
    return times
  }

  /** The columns that its step keeps, by their names. */
  keptOf(kept: readonly TypedName[], ids: readonly number[], others?: readonly number[]): Map<string, Column> {
    return new Map(kept.map(({ name }, i) => [name, this.cells[i].column(ids, others)]))
  }

  save(ids: readonly number[]): SavedRows {
    return saveRows(
      ids.map(id => this.rowAt(id)),
      this.layout.types,
    )
  }

  load(saved: SavedRows): number[] {
    return loadRows(saved, this.layout.types).map(row => this.add(row))
  }

  #allocate(count: number): number[] {
    const before = this.times.length
    if (this.#free.length < count) {
      const capacity = Math.max(CAPACITY_MIN, 2 * before, before + count)
      this.times = grown(this.times, capacity)
      for (const cells of this.cells) cells.grow(capacity)
      for (let id = before; id < capacity; id++) {
        this.lanes.push('')
        this.#free.push(id)
      }
    }
    return this.#free.splice(this.#free.length - count)
  }
}
