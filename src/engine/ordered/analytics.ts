import type { Cell } from '../../data/column.ts'
import type { AnalyticCall } from '../plan.ts'
import type { Layout, Row } from './rows.ts'

/** One key's place in its rows, from which its window functions follow. */
export class Partition {
  count = 0
  /** The last rows, as many as `lag` can ask for, and at least one. */
  readonly recent: Row[] = []
  #rank = 0
  #denseRank = 0

  /** Takes the next row, and gives its value of each call. `ahead` gives the row that is so many later. */
  next(
    row: Row,
    calls: readonly AnalyticCall[],
    layout: Layout,
    ahead?: (distance: number) => Row | undefined,
  ): Cell[] {
    const { recent } = this
    this.count++
    if (recent.length === 0 || layout.compare(recent[recent.length - 1], row) !== 0) {
      this.#rank = this.count
      this.#denseRank++
    }
    let at = layout.argsAt
    let remembered = 1
    const values = calls.map(({ function: name, distance }) => {
      if (name === 'row_number') return this.count
      if (name === 'rank' || name === 'dense_rank') return name === 'rank' ? this.#rank : this.#denseRank
      const other = distance === 0 ? row : name === 'lag' ? recent[recent.length - distance] : ahead?.(distance)
      remembered = Math.max(remembered, distance)
      at += 2
      return other === undefined ? row.cells[at - 1] : other.cells[at - 2]
    })
    if (recent.push(row) > remembered) recent.shift()
    return values
  }
}
