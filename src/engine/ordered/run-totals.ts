import { type Cell, cellAt, type NumberColumn } from '../../data/column.ts'
import { Grouping, GroupTable, type SavedGroups } from '../aggregate/group-table.ts'
import { internalName, type RunsStep } from '../plan.ts'
import type { Reports } from '../reports.ts'
import { batchFrom, type Row } from './rows.ts'

/** Rows are added to their windows' aggregates so many at a time. */
const ROWS_MAX = 4096
/** A smaller table is not worth a rebuild. */
const REBUILD_BYTES_MIN = 1 << 20

const SERIAL = internalName('serial', 0)

/** The aggregates of windows that open and close one by one. A window's serial stands for its time in the table. */
export class RunTotals {
  readonly #step: RunsStep
  readonly #grouping: Grouping
  #table: GroupTable
  /** Of the open windows. */
  #slots = new Map<number, number>()
  #unadded: Row[] = []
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
    return this.#unadded.length >= ROWS_MAX
  }

  /** The serial of a new window, which must be given a row before the next `settle`. */
  open(): number {
    return this.#serial++
  }

  add(serial: number, { time, cells }: Row): void {
    this.#unadded.push({ time, lane: '', cells: [serial, ...cells] })
  }

  /** Takes in the rows so far, and gives the aggregates of these windows, which it then forgets. */
  settle(closed: readonly number[], reports: Reports): Cell[][] {
    const { columns, aggregates } = this.#step
    if (this.#unadded.length > 0) {
      const known = this.#table.size
      const batch = batchFrom(this.#unadded.splice(0), [{ name: SERIAL, type: 'BIGINT' }, ...columns])
      this.#table.add((batch.columns.get(SERIAL) as NumberColumn).values, { batch, reports })
      this.#findSlotsFrom(known)
    }
    if (closed.length === 0) return []
    const slots = Uint32Array.from(closed, serial => this.#slots.get(serial) as number)
    const results = this.#table.results(slots, reports)
    for (const serial of closed) this.#slots.delete(serial)
    // By bytes, since a few closed windows can hold many distinct values.
    if (this.bytes > Math.max(2 * this.#rebuiltBytes, REBUILD_BYTES_MIN)) this.#rebuild()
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
