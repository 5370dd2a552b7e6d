import type { Batch } from '../../data/batch.ts'
import type { Cell } from '../../data/column.ts'
import type { RankStep } from '../plan.ts'
import { type Machine, OUTPUT_ROWS_MAX } from './machine.ts'
import { Ranking } from './ranking.ts'
import type { RowStore } from './row-store.ts'
import type { SavedRows } from './rows.ts'

/** With a limit on each key's rows, those past it are dropped whenever a heap has doubled, from this size on. */
const THINNING_ROWS_MIN = 1024

interface Heap {
  readonly due: number
  ids: number[]
  thinnedLength: number
}

/** Given a row's time and its last operand. One with no window, as an outer join can make, goes by its own time. */
export function dueOf({ due }: RankStep, time: number, last: Cell | undefined): number {
  return due ? Math.max(time, Number(last ?? time)) : Infinity
}

export class Rank implements Machine {
  readonly keepsIds = true
  size = 0
  readonly #step: RankStep
  readonly #store: RowStore
  /** By the time at which they fall due. */
  #heaps = new Map<number, Heap>()
  #earliest = Infinity

  constructor(step: RankStep, store: RowStore) {
    this.#step = step
    this.#store = store
  }

  *take(ids: readonly number[], through: number): Iterable<Batch> {
    const grown = this.#add(ids)
    if (this.#earliest < through) yield* this.#giveOut(due => due < through, 0)
    if ((this.#step.keep ?? this.#step.keepRanks) === undefined) return
    for (const heap of grown) if (this.#heaps.has(heap.due)) this.#thin(heap)
  }

  finish(time: number): Iterable<Batch> {
    return this.#giveOut(() => true, time)
  }

  save(): SavedRows {
    return this.#store.save([...this.#heaps.values()].flatMap(({ ids }) => ids))
  }

  load(saved: SavedRows): void {
    this.size = 0
    this.#heaps = new Map()
    this.#add(this.#store.load(saved))
  }

  /** Gives the heaps that have doubled. */
  #add(ids: readonly number[]): Set<Heap> {
    const { times, cells } = this.#store
    const last = cells.at(-1)
    const grown = new Set<Heap>()
    let heap: Heap | undefined
    for (let i = 0; i < ids.length; i++) {
      const due = dueOf(this.#step, times[ids[i]], last?.at(ids[i]))
      if (heap?.due !== due) heap = this.#heaps.get(due) ?? this.#open(due)
      if (heap.ids.push(ids[i]) >= 2 * heap.thinnedLength) grown.add(heap)
    }
    this.size += ids.length
    return grown
  }

  #open(due: number): Heap {
    const heap = { due, ids: [], thinnedLength: THINNING_ROWS_MIN / 2 }
    this.#heaps.set(due, heap)
    this.#earliest = Math.min(this.#earliest, due)
    return heap
  }

  #thin(heap: Heap): void {
    const { ids } = heap
    const { places, dropped } = new Ranking(this.#step, this.#store, ids, 0)
    heap.ids = places.map(place => ids[place])
    heap.thinnedLength = Math.max(heap.thinnedLength, places.length)
    this.#release(dropped)
  }

  *#giveOut(isDue: (due: number) => boolean, endTime: number): Iterable<Batch> {
    const heaps = [...this.#heaps.values()].sort((a, b) => a.due - b.due)
    this.#earliest = heaps.find(({ due }) => !isDue(due))?.due ?? Infinity
    let some: Heap[] = []
    let rows = 0
    // Small heaps are ranked together.
    for (const heap of heaps.filter(({ due }) => isDue(due))) {
      this.#heaps.delete(heap.due)
      some.push(heap)
      rows += heap.ids.length
      if (rows < THINNING_ROWS_MIN) continue
      yield* this.#resultsOf(some, endTime)
      ;[some, rows] = [[], 0]
    }
    if (rows > 0) yield* this.#resultsOf(some, endTime)
  }

  *#resultsOf(heaps: readonly Heap[], endTime: number): Iterable<Batch> {
    const { columns: kept, calls, timeName } = this.#step
    const ids = ([] as number[]).concat(...heaps.map(heap => heap.ids))
    const dues = new Float64Array(ids.length)
    let filled = 0
    for (const { due, ids: own } of heaps) {
      dues.fill(due, filled, filled + own.length)
      filled += own.length
    }
    const ranking = new Ranking(this.#step, this.#store, ids, dues)
    const values = ranking.columnsOf(calls)
    for (let from = 0; from < ranking.places.length; from += OUTPUT_ROWS_MAX) {
      const places = ranking.places.slice(from, from + OUTPUT_ROWS_MAX)
      const own = places.map(place => ids[place])
      const columns = this.#store
        .keptOf(kept, own)
        .set(timeName, { type: 'TIMESTAMP', values: this.#store.timesOf(own) })
      for (const [i, { name }] of calls.entries()) columns.set(name, values[i](from, from + OUTPUT_ROWS_MAX))
      const times = new Float64Array(places.length)
      for (let i = 0; i < times.length; i++) times[i] = dues[places[i]] === Infinity ? endTime : dues[places[i]]
      yield { length: times.length, times, late: undefined, columns }
    }
    this.#release(ids)
  }

  #release(ids: readonly number[]): void {
    this.#store.release(ids)
    this.size -= ids.length
  }
}
