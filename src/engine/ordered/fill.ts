import type { Cell } from '../../data/column.ts'
import type { FillStep, TypedName } from '../plan.ts'
import type { RowMachine } from './machine.ts'
import { Recency } from './recency.ts'
import { type Layout, loadRows, type Row, type SavedRows, saveRows } from './rows.ts'

export class Fill implements RowMachine {
  readonly #step: FillStep
  readonly #layout: Layout
  /** Each key's last real result. */
  readonly #latest = new Recency<Cell, Row>()
  /** The time of the first window that has not been filled. */
  #next = Infinity

  constructor(step: FillStep, layout: Layout) {
    this.#step = step
    this.#layout = layout
  }

  get size(): number {
    return this.#latest.size
  }

  *take(rows: readonly Row[], through: number): Iterable<Row> {
    for (const row of rows) {
      yield* this.#fillBefore(row.time)
      this.#next = row.time
      this.#latest.set(this.#layout.keyOf(row), row)
      yield row
    }
    yield* this.#fillBefore(through)
  }

  finish(): Iterable<Row> {
    return []
  }

  save(): [SavedRows, number] {
    return [saveRows([...this.#latest.values()], this.#layout.types), this.#next]
  }

  load([latest, next]: [SavedRows, number]): void {
    for (const row of loadRows(latest, this.#layout.types)) this.#latest.set(this.#layout.keyOf(row), row)
    this.#next = next
  }

  *#fillBefore(time: number): Iterable<Row> {
    const { slideMs, withinMs, columns, bounds, kept, zeros } = this.#step
    const latest = this.#latest
    for (; this.#next < time && latest.size > 0; this.#next += slideMs) {
      while (latest.oldest && latest.oldest.value.time + withinMs < this.#next) latest.delete(latest.oldest.key)
      for (const { time: last, cells } of latest.values()) {
        if (last === this.#next) break
        const cellOf = ({ name }: TypedName, i: number): Cell => {
          if (bounds.includes(name)) return Number(cells[i]) + this.#next - last
          return kept.includes(name) ? cells[i] : zeros.includes(name) ? 0 : null
        }
        yield { time: this.#next, lane: '', cells: columns.map(cellOf) }
      }
    }
  }
}
