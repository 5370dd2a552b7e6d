import type { Batch } from '../../data/batch.ts'
import type { Scope } from '../evaluate/scope.ts'
import type { SnapshotScope } from '../operators/operator.ts'
import type { Times } from './group-index.ts'
import { type Grouping, GroupTable, type SavedGroups } from './group-table.ts'

/** Fewer dropped groups than this are not worth a rebuild. */
const GARBAGE_MIN = 4096

/** The groups of all open panes. They share one table, so that a pane costs little more than its groups. */
export class Panes {
  table: GroupTable
  /** Groups in panes that have not been dropped. */
  size = 0
  /** Those that have been dropped too. */
  made = 0
  /** The start of the first pane, or Infinity. */
  earliest = Infinity
  readonly #grouping: Grouping
  readonly #slotsByStart = new Map<number, number[]>()
  #starts: number[] = []
  #isSorted = true

  constructor(grouping: Grouping) {
    this.#grouping = grouping
    this.table = new GroupTable(grouping)
  }

  /** An estimate of its memory, which is cheap to read. */
  get bytes(): number {
    return this.table.bytes + 8 * this.size
  }

  /** No row may be for a pane that has been dropped. */
  add(starts: Times, scope: Scope): void {
    const known = this.table.size
    this.table.add(starts, scope)
    this.#enlistFrom(known)
  }

  merge(state: Batch): void {
    const known = this.table.size
    this.table.merge(state)
    this.#enlistFrom(known)
  }

  save(scope: SnapshotScope): SavedGroups {
    return this.table.save(scope, this.#slots())
  }

  /** Earlier saves may hold panes that were dropped later. */
  load(saved: SavedGroups, droppedBefore: number): void {
    const known = this.table.size
    this.table.load(saved)
    this.#enlistFrom(known)
    this.dropBefore(droppedBefore)
    this.made = 0
  }

  /** In order. */
  starts(): readonly number[] {
    if (!this.#isSorted) this.#starts.sort((a, b) => a - b)
    this.#isSorted = true
    return this.#starts
  }

  slotsOf(start: number): readonly number[] {
    return this.#slotsByStart.get(start) ?? []
  }

  dropBefore(time: number): void {
    if (this.earliest >= time) return
    const firstKept = this.starts().findIndex(start => start >= time)
    for (const start of this.#starts.splice(0, firstKept < 0 ? Infinity : firstKept)) {
      this.size -= this.slotsOf(start).length
      this.table.release(this.slotsOf(start))
      this.#slotsByStart.delete(start)
    }
    this.earliest = this.#starts[0] ?? Infinity
    if (this.table.size - this.size > Math.max(this.size, GARBAGE_MIN)) this.#rebuild()
  }

  #slots(): Uint32Array {
    const slots = new Uint32Array(this.size)
    let count = 0
    for (const start of this.starts()) {
      slots.set(this.slotsOf(start), count)
      count += this.slotsOf(start).length
    }
    return slots
  }

  #rebuild(): void {
    const state = this.table.state(this.#slots())
    this.table = new GroupTable(this.#grouping)
    this.#slotsByStart.clear()
    this.#starts = []
    this.size = 0
    this.earliest = Infinity
    this.merge(state)
    this.made -= this.size
  }

  #enlistFrom(firstSlot: number): void {
    for (let slot = firstSlot; slot < this.table.size; slot++, this.size++, this.made++) {
      const start = this.table.timeAt(slot)
      const slots = this.#slotsByStart.get(start)
      if (slots) {
        slots.push(slot)
        continue
      }
      this.#slotsByStart.set(start, [slot])
      this.#isSorted &&= start > (this.#starts.at(-1) ?? -Infinity)
      this.#starts.push(start)
      this.earliest = Math.min(this.earliest, start)
    }
  }
}
