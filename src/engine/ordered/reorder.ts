import type { ReorderStep } from '../plan.ts'
import type { RowMachine } from './machine.ts'
import { type Layout, loadRows, type Row, type SavedRows, saveRows } from './rows.ts'

export class Reorder implements RowMachine {
  readonly #slack: number
  readonly #layout: Layout
  /** Sorted. */
  #held: Row[] = []

  constructor({ slack }: ReorderStep, layout: Layout) {
    this.#slack = slack
    this.#layout = layout
  }

  get size(): number {
    return this.#held.length
  }

  *take(rows: readonly Row[]): Iterable<Row> {
    for (const row of rows) {
      const place = this.#held.findLastIndex(other => this.#layout.compare(other, row) <= 0)
      this.#held.splice(place + 1, 0, row)
      if (this.#held.length > this.#slack) yield this.#resultOf(this.#held.shift() as Row, row.time)
    }
  }

  finish(time: number): Iterable<Row> {
    return this.#held.splice(0).map(row => this.#resultOf(row, time))
  }

  save(): SavedRows {
    return saveRows(this.#held, this.#layout.types)
  }

  load(saved: SavedRows): void {
    this.#held = loadRows(saved, this.#layout.types)
  }

  #resultOf(row: Row, time: number): Row {
    return { time, lane: '', cells: [...this.#layout.keptOf(row), row.time] }
  }
}
