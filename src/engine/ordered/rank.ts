import type { Cell } from '../../data/column.ts'
import type { RankStep } from '../plan.ts'
import { Partition } from './analytics.ts'
import type { Machine } from './machine.ts'
import { type Layout, loadRows, type Row, type SavedRows, saveRows } from './rows.ts'

/** With a limit on each key's rows, those past it are dropped whenever a heap has doubled, from this size on. */
const THINNING_ROWS_MIN = 1024

interface Heap {
  rows: Row[]
  thinnedLength: number
}

/** A row with no window, as an outer join can make, is ranked with those of its own time. */
export function dueOf({ due }: RankStep, { time, cells }: Row): number {
  return due ? Math.max(time, Number(cells.at(-1) ?? time)) : Infinity
}

export class Rank implements Machine {
  size = 0
  readonly #step: RankStep
  readonly #layout: Layout
  /** By the time at which they fall due. */
  readonly #heaps = new Map<number, Heap>()
  #earliest = Infinity

  constructor(step: RankStep, layout: Layout) {
    this.#step = step
    this.#layout = layout
  }

  *take(rows: readonly Row[], through: number): Iterable<Row> {
    for (const row of rows) this.#add(row)
    if (this.#earliest < through) yield* this.#giveOut(due => due < through, 0)
  }

  finish(time: number): Iterable<Row> {
    return this.#giveOut(() => true, time)
  }

  save(): SavedRows {
    return saveRows(
      [...this.#heaps.values()].flatMap(({ rows }) => rows),
      this.#layout.types,
    )
  }

  load(saved: SavedRows): void {
    for (const row of loadRows(saved, this.#layout.types)) this.#add(row)
  }

  #add(row: Row): void {
    const { keep } = this.#step
    const due = dueOf(this.#step, row)
    const heap = this.#heaps.get(due) ?? { rows: [], thinnedLength: THINNING_ROWS_MIN / 2 }
    this.#heaps.set(due, heap)
    this.#earliest = Math.min(this.#earliest, due)
    this.size++
    if (heap.rows.push(row) < 2 * heap.thinnedLength || keep === undefined) return
    const kept = this.#partitions(heap.rows).sorted
    this.size -= heap.rows.length - kept.length
    heap.rows = kept
    heap.thinnedLength = Math.max(heap.thinnedLength, kept.length)
  }

  /** The rows that are wanted, sorted, and those of each key. Ties stay in the order of their coming. */
  #partitions(rows: Row[]): { sorted: Row[]; byKey: Map<Cell, { rows: Row[]; place: Partition }> } {
    const { keep = Infinity } = this.#step
    const byKey = new Map<Cell, { rows: Row[]; place: Partition }>()
    const sorted = rows.sort(this.#layout.compare).filter(row => {
      const key = this.#layout.keyOf(row)
      const own = byKey.get(key) ?? { rows: [], place: new Partition() }
      byKey.set(key, own)
      return own.rows.length < keep && own.rows.push(row)
    })
    return { sorted, byKey }
  }

  *#giveOut(isDue: (due: number) => boolean, endTime: number): Iterable<Row> {
    const layout = this.#layout
    const dues = [...this.#heaps.keys()].sort((a, b) => a - b)
    this.#earliest = dues.find(due => !isDue(due)) ?? Infinity
    for (const due of dues.filter(isDue)) {
      const { rows } = this.#heaps.get(due) as Heap
      this.#heaps.delete(due)
      this.size -= rows.length
      const { sorted, byKey } = this.#partitions(rows)
      for (const row of sorted) {
        const { rows: own, place } = byKey.get(layout.keyOf(row)) as { rows: Row[]; place: Partition }
        const values = place.next(row, this.#step.calls, layout, distance => own[place.count - 1 + distance])
        yield { time: due === Infinity ? endTime : due, lane: '', cells: [...layout.keptOf(row), row.time, ...values] }
      }
    }
  }
}
