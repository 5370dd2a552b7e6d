import type { Cell } from '../../data/column.ts'
import type { SequenceStep } from '../plan.ts'
import type { RowMachine } from './machine.ts'
import { Recency } from './recency.ts'
import { type Layout, loadRows, type Row, type SavedRows, saveRows } from './rows.ts'

interface Saved {
  readonly recent: SavedRows
  /** For each key: how many rows it has had, and how many of those are in `recent`. */
  readonly counts: readonly (readonly [number, number])[]
}

/** One key's place in its rows. */
interface Partition {
  count: number
  /** The last rows, as many as `lag` can ask for, and at least one. */
  readonly recent: Row[]
}

export class Sequence implements RowMachine {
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
    const { order, keep = Infinity } = this.#step
    for (const row of order.length === 0 ? rows : rows.toSorted((a, b) => a.time - b.time || layout.compare(a, b))) {
      this.#forget(row.time)
      const key = layout.keyOf(row)
      const place = this.#partitions.get(key) ?? { count: 0, recent: [] }
      this.#partitions.set(key, place)
      const values = this.#next(place, row)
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
      const place = { count, recent: rows.slice(this.size, this.size + length) }
      this.#partitions.set(this.#layout.keyOf(rows[this.size]), place)
      this.size += length
    }
  }

  /** Takes a key's next row, and gives its value of each call. Those are row_number and lag. */
  #next(place: Partition, row: Row): Cell[] {
    const { recent } = place
    place.count++
    let at = this.#layout.argsAt
    let remembered = 1
    const values = this.#step.calls.map(({ function: name, distance }) => {
      if (name !== 'lag') return place.count
      const other = distance === 0 ? row : recent[recent.length - distance]
      remembered = Math.max(remembered, distance)
      at += 2
      return other === undefined ? row.cells[at - 1] : other.cells[at - 2]
    })
    if (recent.push(row) > remembered) recent.shift()
    else this.size++
    return values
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
