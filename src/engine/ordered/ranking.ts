import { type Column, cellAt, isText } from '../../data/column.ts'
import { GroupIndex, type Times } from '../aggregate/group-index.ts'
import type { AnalyticCall, RankStep, SortKey } from '../plan.ts'
import { type Compare, sortRows } from '../sort.ts'
import { buildColumn } from '../values.ts'
import type { RowStore } from './row-store.ts'
import { compareCells } from './rows.ts'

function comparerOf(key: SortKey, column: Column): Compare {
  const general: Compare = (a, b) => compareCells(key, cellAt(column, a), cellAt(column, b))
  if (isText(column) || column.nulls || column.residues) return general
  const { values } = column
  const sign = key.isDescending ? -1 : 1
  return (a, b) =>
    values[a] < values[b] ? -sign : values[a] > values[b] ? sign : values[a] === values[b] ? 0 : general(a, b)
}

const thenBy =
  (first: Compare, second: Compare): Compare =>
  (a, b) =>
    first(a, b) || second(a, b)

/** Sorts some rows, and keeps those that their step wants. A partition is the rows of one key that fall due together. */
export class Ranking {
  /** The places among the given rows of those that are wanted, sorted. Ties stay in the order of their coming. */
  readonly places: number[] = []
  /** The ids of the others. */
  readonly dropped: number[] = []
  readonly #step: RankStep
  readonly #store: RowStore
  readonly #ids: readonly number[]
  readonly #compare: Compare
  readonly #partitionOf: Uint32Array
  readonly #partitions: number
  /** For each of `places`. */
  readonly #numbers: Record<'row_number' | 'rank' | 'dense_rank', number[]> = {
    row_number: [],
    rank: [],
    dense_rank: [],
  }

  /** `dues` do not fall. */
  constructor(step: RankStep, store: RowStore, ids: readonly number[], dues: Times) {
    const { keysAt, orderAt } = store.layout
    const index = new GroupIndex(step.keys.map(({ type }) => type))
    const keys = step.keys.map((_, i) => store.cells[keysAt + i].column(ids))
    const comparers = step.order.map((key, i) => comparerOf(key, store.cells[orderAt + i].column(ids)))
    this.#step = step
    this.#store = store
    this.#ids = ids
    this.#compare = comparers.length === 0 ? () => 0 : comparers.reduce(thenBy)
    this.#partitionOf = new Uint32Array(ids.length)
    index.assign(dues, keys, this.#partitionOf)
    this.#partitions = index.size
    const byDue: Compare = (a, b) => (typeof dues === 'number' || dues[a] === dues[b] ? 0 : a - b)
    const isOneDue = typeof dues === 'number' || dues[0] === dues[ids.length - 1]
    this.#number(sortRows(new Uint32Array(this.#candidates()), isOneDue ? this.#compare : thenBy(byDue, this.#compare)))
  }

  /** Each call's value for each of `places`, to be cut into columns. */
  columnsOf(calls: readonly AnalyticCall[]): ((from: number, to: number) => Column)[] {
    let at = this.#store.layout.argsAt
    return calls.map(({ function: name, distance, type }) => {
      if (name !== 'lag' && name !== 'lead')
        return (from, to) => ({ type: 'BIGINT', values: new Float64Array(this.#numbers[name].slice(from, to)) })
      const [value, otherwise] = [this.#store.cells[at++], this.#store.cells[at++]]
      const members = this.#members()
      const cells = this.places.map((place, i) => {
        const other =
          members[this.#partitionOf[place]][this.#numbers.row_number[i] - 1 + (name === 'lag' ? -distance : distance)]
        return other === undefined ? otherwise.at(this.#ids[place]) : value.at(other)
      })
      return (from, to) => buildColumn(type, cells.slice(from, to))
    })
  }

  /** The ids of each partition, in order. */
  #members(): number[][] {
    const members = Array.from({ length: this.#partitions }, (): number[] => [])
    for (const place of this.places) members[this.#partitionOf[place]].push(this.#ids[place])
    return members
  }

  /**
   * Drops most of the unwanted rows without sorting them. Each time that a partition has let in as many rows as it
   * keeps, the worst of those becomes the bar for later ones.
   */
  #candidates(): number[] {
    const { keep = Infinity, keepRanks = Infinity } = this.#step
    const limit = Math.min(keep, keepRanks)
    const worstAllowed = keep <= keepRanks ? -1 : 0
    const [bars, worsts] = [new Int32Array(this.#partitions).fill(-1), new Int32Array(this.#partitions)]
    const counts = new Int32Array(this.#partitions)
    const candidates: number[] = []
    for (let place = 0; place < this.#ids.length; place++) {
      const partition = this.#partitionOf[place]
      if (bars[partition] >= 0 && Math.sign(this.#compare(place, bars[partition])) > worstAllowed) {
        this.dropped.push(this.#ids[place])
        continue
      }
      candidates.push(place)
      if (limit === Infinity) continue
      if (counts[partition] === 0 || this.#compare(place, worsts[partition]) > 0) worsts[partition] = place
      if (++counts[partition] < limit) continue
      bars[partition] = worsts[partition]
      counts[partition] = 0
    }
    return candidates
  }

  #number(sorted: Uint32Array): void {
    const { keep = Infinity, keepRanks = Infinity } = this.#step
    const [counts, ranks, denseRanks, lasts] = Array.from({ length: 4 }, () => new Int32Array(this.#partitions))
    for (let i = 0; i < sorted.length; i++) {
      const place = sorted[i]
      const partition = this.#partitionOf[place]
      const count = ++counts[partition]
      if (count === 1 || this.#compare(lasts[partition], place) !== 0) {
        ranks[partition] = count
        denseRanks[partition]++
      }
      lasts[partition] = place
      if (count > keep || ranks[partition] > keepRanks) {
        this.dropped.push(this.#ids[place])
        continue
      }
      this.places.push(place)
      this.#numbers.row_number.push(count)
      this.#numbers.rank.push(ranks[partition])
      this.#numbers.dense_rank.push(denseRanks[partition])
    }
  }
}
