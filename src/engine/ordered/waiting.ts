import type { Reports } from '../reports.ts'
import type { Row } from './rows.ts'

type Place = Pick<Row, 'time' | 'lane'>

export const inOrder = (a: Place, b: Place): number =>
  a.time - b.time || (a.lane === b.lane ? 0 : a.lane < b.lane ? -1 : 1)

export function reportLate(time: number, reports: Reports, count = 1): void {
  reports.add('late', 'order', () => `a row dated ${new Date(time).toJSON()} came after its turn`, count)
}

/** Rows that the watermark has not passed yet. Each frame's stay apart, so that a source far ahead costs little. */
export class Waiting {
  size = 0
  #runs: { rows: Row[]; from: number }[] = []

  /** Rows with one time and source stay in the order of their coming. */
  get rows(): Row[] {
    return this.#runs.flatMap(({ rows, from }) => rows.slice(from))
  }

  add(rows: Row[]): void {
    if (rows.length > 0) this.#runs.push({ rows: rows.sort(inOrder), from: 0 })
    this.size += rows.length
  }

  takeBefore(time: number): Row[] {
    const due: Row[] = []
    for (const run of this.#runs)
      while (run.from < run.rows.length && run.rows[run.from].time < time) due.push(run.rows[run.from++])
    if (due.length === 0) return due
    this.#runs = this.#runs.filter(({ rows, from }) => from < rows.length)
    // One row from the far future must not keep the rest of its frame alive.
    for (const run of this.#runs)
      if (2 * run.from > run.rows.length) Object.assign(run, { rows: run.rows.slice(run.from), from: 0 })
    this.size -= due.length
    return due.sort(inOrder)
  }
}
