import type { Batch } from '../../data/batch.ts'
import { type Cell, cellAt } from '../../data/column.ts'
import { Grouping, GroupTable, type SavedGroups } from '../aggregate/group-table.ts'
import type { RunsStep } from '../plan.ts'
import type { Reports } from '../reports.ts'
import { batchFrom, type Row } from './rows.ts'

/** Rows are added to their windows' aggregates so many at a time. */
const ROWS_MAX = 4096
/** A smaller table is not worth a rebuild. */
const REBUILD_BYTES_MIN = 1 << 20

/** The aggregates of windows that open and close one by one. A window's serial stands for its time in the table. */
export class RunTotals {
  readonly #step: RunsStep
  readonly #grouping: Grouping
  #table: GroupTable
  /** Of the open windows, and of the pieces that are held. */
  #slots = new Map<number, number>()
  #unadded: Row[] = []
  /** For each of those, its window. */
  #serials: number[] = []
  #unmerged: { serial: number; piece: number }[] = []
  #rebuiltBytes = 0
  #serial = 0

  constructor(step: RunsStep) {
    this.#step = step
    this.#grouping = new Grouping({ kind: 'aggregate', keys: [], aggregates: step.aggregates })
    this.#table = new GroupTable(this.#grouping)
  }

  get bytes(): number {
    return this.#table.bytes
  }

  get needsSettling(): boolean {
    return this.#unadded.length + this.#unmerged.length >= ROWS_MAX
  }

  /** The serial of a new window, which must be given a row before the next `settle`. */
  open(): number {
    return this.#serial++
  }

  /** Keeps the states of pieces, under serials from the one that it gives. */
  hold(states: Batch): number {
    const first = this.#serial
    this.#merge({ ...states, times: states.times.map(() => this.open()) })
    return first
  }

  add(serial: number, row: Row): void {
    if (row.piece === undefined) {
      this.#unadded.push(row)
      this.#serials.push(serial)
    } else if (row.piece.serial !== undefined) {
      this.#unmerged.push({ serial, piece: row.piece.serial })
    }
  }

  /** Takes in the rows so far, and gives the aggregates of these windows, which it then forgets. */
  settle(closed: readonly number[], reports: Reports): Cell[][] {
    const { columns, aggregates } = this.#step
    if (this.#unadded.length > 0) {
      const known = this.#table.size
      const batch = batchFrom(this.#unadded.splice(0), columns)
      this.#table.add(new Float64Array(this.#serials.splice(0)), { batch, reports })
      this.#findSlotsFrom(known)
    }
    this.#mergePieces()
    if (closed.length === 0) return []
    const slots = Uint32Array.from(closed, serial => this.#slots.get(serial) as number)
    const results = this.#table.results(slots, reports)
    this.#forget(closed)
    return closed.map((_, i) => aggregates.map(({ name }) => cellAt(results.columns.get(name), i)))
  }

  save(): SavedGroups {
    return this.#table.save('whole', Uint32Array.from(this.#slots.values()))
  }

  load(saved: SavedGroups): void {
    this.#table.load(saved)
    this.#findSlotsFrom(0)
    for (const serial of this.#slots.keys()) this.#serial = Math.max(this.#serial, serial + 1)
  }

  #mergePieces(): void {
    const unmerged = this.#unmerged.splice(0)
    if (unmerged.length === 0) return
    const pieces = unmerged.map(({ piece }) => piece)
    const states = this.#table.state(Uint32Array.from(pieces, piece => this.#slots.get(piece) as number))
    this.#merge({ ...states, times: Float64Array.from(unmerged, ({ serial }) => serial) })
    this.#forget(pieces)
  }

  #merge(states: Batch): void {
    const known = this.#table.size
    this.#table.merge(states)
    this.#findSlotsFrom(known)
  }

  #forget(serials: readonly number[]): void {
    for (const serial of serials) this.#slots.delete(serial)
    // By bytes, since a few closed windows can hold many distinct values.
    if (this.bytes > Math.max(2 * this.#rebuiltBytes, REBUILD_BYTES_MIN)) this.#rebuild()
  }

  #rebuild(): void {
    const state = this.#table.state(Uint32Array.from(this.#slots.values()))
    this.#table = new GroupTable(this.#grouping)
    this.#table.merge(state)
    this.#rebuiltBytes = this.bytes
    this.#slots = new Map()
    this.#findSlotsFrom(0)
  }

  #findSlotsFrom(first: number): void {
    for (let slot = first; slot < this.#table.size; slot++) this.#slots.set(this.#table.timeAt(slot), slot)
  }
}
