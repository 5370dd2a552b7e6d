import type { Cell } from '../../data/column.ts'
import type { SequenceStep } from '../plan.ts'
import { Partition } from './analytics.ts'
import type { Machine } from './machine.ts'
import { Recency } from './recency.ts'
import { type Layout, loadRows, type Row, type SavedRows, saveRows } from './rows.ts'

interface Saved {
  readonly recent: SavedRows
  /** For each key: how many rows it has had, and how many of those are in `recent`. */
  readonly counts: readonly (readonly [number, number])[]
}

export class Sequence implements Machine {
  size = 0
  readonly #step: SequenceStep
  readonly #layout: Layout
  readonly #partitions = new Recency<Cell, Partition>()

  constructor(step: SequenceStep, layout: Layout) {
    this.#step = step
    this.#layout = layout
  }

  get isDone(): boolean {
    const { keys, keep = Infinity, withinMs } = this.#step
    return keys.length === 0 && withinMs === undefined && (this.#partitions.oldest?.value.count ?? 0) >= keep
  }

  *take(rows: readonly Row[], through: number): Iterable<Row> {
    const layout = this.#layout
    const { calls, order, keep = Infinity } = this.#step
    for (const row of order.length === 0 ? rows : rows.toSorted((a, b) => a.time - b.time || layout.compare(a, b))) {
      this.#forget(row.time)
      const key = layout.keyOf(row)
      const place = this.#partitions.get(key) ?? new Partition()
      this.#partitions.set(key, place)
      this.size -= place.recent.length
      const values = place.next(row, calls, layout)
      this.size += place.recent.length
      if (place.count <= keep) yield { time: row.time, lane: '', cells: [...layout.keptOf(row), ...values] }
    }
    this.#forget(through)
  }

  finish(): Iterable<Row> {
    return []
  }

  save(): Saved {
    const all = [...this.#partitions.values()]
    return {
      recent: saveRows(
        all.flatMap(({ recent }) => recent),
        this.#layout.types,
      ),
      counts: all.map(({ count, recent }) => [count, recent.length]),
    }
  }

  load({ recent, counts }: Saved): void {
    const rows = loadRows(recent, this.#layout.types)
    for (const [count, length] of counts) {
      const place = Object.assign(new Partition(), { count, recent: rows.slice(this.size, this.size + length) })
      this.#partitions.set(this.#layout.keyOf(rows[this.size]), place)
      this.size += length
    }
  }

  #forget(now: number): void {
    const { withinMs = Infinity } = this.#step
    for (let oldest = this.#partitions.oldest; oldest !== undefined; oldest = this.#partitions.oldest) {
      const { recent } = oldest.value
      if (recent[recent.length - 1].time + withinMs > now) return
      this.#partitions.delete(oldest.key)
      this.size -= recent.length
    }
  }
}
