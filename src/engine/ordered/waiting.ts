import type { Reports } from '../reports.ts'
import type { RowStore } from './row-store.ts'
import type { Row } from './rows.ts'

type Place = Pick<Row, 'time' | 'lane'>

const laneOrder = (a: string, b: string): number => (a === b ? 0 : a < b ? -1 : 1)

export const inOrder = (a: Place, b: Place): number => a.time - b.time || laneOrder(a.lane, b.lane)

export function reportLate(time: number, reports: Reports, count = 1): void {
  reports.add('late', 'order', () => `a row dated ${new Date(time).toJSON()} came after its turn`, count)
}

/** Rows that the watermark has not passed yet. Each frame's stay apart, so that a source far ahead costs little. */
export class Waiting {
  size = 0
  readonly #store: RowStore
  #runs: { ids: number[]; from: number }[] = []

  constructor(store: RowStore) {
    this.#store = store
  }

  /** Rows with one time and source stay in the order of their coming. */
  get rows(): Row[] {
    return this.#runs.flatMap(({ ids, from }) => ids.slice(from).map(id => this.#store.rowAt(id)))
  }

  /** Sorts the ids in place. */
  add(ids: number[]): void {
    let sorted = 1
    while (sorted < ids.length && this.#compare(ids[sorted - 1], ids[sorted]) <= 0) sorted++
    if (sorted < ids.length) ids.sort((a, b) => this.#compare(a, b))
    if (ids.length > 0) this.#runs.push({ ids, from: 0 })
    this.size += ids.length
  }

  takeBefore(time: number): number[] {
    const { times } = this.#store
    const due: number[][] = []
    for (const run of this.#runs) {
      const { ids, from } = run
      while (run.from < ids.length && times[ids[run.from]] < time) run.from++
      if (run.from > from) due.push(ids.slice(from, run.from))
      this.size -= run.from - from
    }
    if (due.length === 0) return []
    this.#runs = this.#runs.filter(({ ids, from }) => from < ids.length)
    // One row from the far future must not keep the ids of all its frame.
    for (const run of this.#runs)
      if (2 * run.from > run.ids.length) Object.assign(run, { ids: run.ids.slice(run.from), from: 0 })
    return this.#merged(due)
  }

  #compare(a: number, b: number): number {
    const { times, lanes } = this.#store
    return times[a] < times[b] ? -1 : times[a] > times[b] ? 1 : laneOrder(lanes[a], lanes[b])
  }

  /** Ties go to the earlier list. */
  #merged(lists: readonly number[][]): number[] {
    if (lists.length === 1) return lists[0]
    const early = this.#merged(lists.slice(0, lists.length >> 1))
    const late = this.#merged(lists.slice(lists.length >> 1))
    if (this.#compare(early[early.length - 1], late[0]) <= 0) return early.concat(late)
    const all = early.concat(late)
    for (let i = 0, j = 0; i < early.length; ) {
      if (j < late.length && this.#compare(late[j], early[i]) < 0) all[i + j] = late[j++]
      else all[i + j] = early[i++]
    }
    return all
  }
}
