import type { Batch } from '../../data/batch.ts'
import { type Column, isText, NULL_CODE } from '../../data/column.ts'
import { readColumn } from '../evaluate/convert.ts'
import type { Profile, TypedName } from '../plan.ts'
import { compiledProfile } from '../profile.ts'
import { Reports } from '../reports.ts'
import { type Condition, guardOf, onNumberLine } from './guard.ts'
import { type Range, Ranges } from './ranges.ts'

/** All the conditions on one column. Their owners are places in the list of profiles. */
interface ColumnIndex {
  readonly column: TypedName
  readonly values: Map<number | string | null, number[]>
  readonly ranges: Range[]
  tree?: Ranges
}

const guards = new WeakMap<Profile, Condition[] | undefined>()

/** Matches a batch against many predicates at once, in time that grows with the matches and not with the predicates. */
export class PredicateIndex {
  /** The places of the profiles that it cannot tell anything about. */
  readonly unindexed: number[] = []
  /** Every column that an indexed predicate reads, whether or not it has conditions. */
  readonly #columns = new Map<string, ColumnIndex>()

  constructor(profiles: readonly (Profile | null)[]) {
    for (const [owner, profile] of profiles.entries()) {
      if (profile?.predicate && !guards.has(profile)) guards.set(profile, guardOf(profile.predicate))
      // A query that sheds must hear of every drop, though no row of the frame is for it.
      const guard = profile && !profile.shed && guards.get(profile)
      if (guard) this.#add(owner, profile, guard)
      else this.unindexed.push(owner)
    }
    for (const index of this.#columns.values()) if (index.ranges.length > 0) index.tree = new Ranges(index.ranges)
  }

  /**
   * For each indexed profile that has any: the rows, in order, that its predicate must still be tried on. Nothing if a
   * column has a stray value, which every subscriber that reads it must see in order to report it.
   */
  candidates(batch: Batch): Map<number, Uint32Array> | undefined {
    const reports = new Reports()
    const found = new Map<number, number[]>()
    for (const index of batch.length > 0 ? this.#columns.values() : []) {
      const column = readColumn(index.column.name, index.column.type, { batch, reports })
      if (!reports.isEmpty) return undefined
      if (index.values.size > 0 || index.tree) probe(index, column, batch.length, found)
    }
    return new Map([...found].map(([owner, rows]) => [owner, inOrder(rows)]))
  }

  #add(owner: number, profile: Profile, guard: readonly Condition[]): void {
    for (const column of compiledProfile(profile).predicate?.columns ?? []) this.#indexOf(column)
    for (const condition of guard) {
      const { values, ranges } = this.#indexOf(condition.column)
      if ('low' in condition) ranges.push({ low: condition.low, high: condition.high, owner })
      else if (values.has(condition.value)) values.get(condition.value)?.push(owner)
      else values.set(condition.value, [owner])
    }
  }

  #indexOf(column: TypedName): ColumnIndex {
    const key = `${column.type} ${column.name}`
    const index = this.#columns.get(key) ?? { column, values: new Map(), ranges: [] }
    this.#columns.set(key, index)
    return index
  }
}

function probe({ values, tree }: ColumnIndex, column: Column, length: number, found: Map<number, number[]>): void {
  const ofNull = values.get(null)
  const ofCode = isText(column) ? column.dictionary.map(text => values.get(text)) : []
  let row = 0
  const note = (owner: number): void => {
    const rows = found.get(owner)
    if (rows === undefined) found.set(owner, [row])
    else rows.push(row)
  }
  for (; row < length; row++) {
    if (isText(column)) {
      ;(column.codes[row] === NULL_CODE ? ofNull : ofCode[column.codes[row]])?.forEach(note)
    } else if (column.nulls?.[row]) {
      ofNull?.forEach(note)
    } else {
      values.get(column.values[row])?.forEach(note)
      tree?.forEachHolding(onNumberLine(column.values[row]), note)
    }
  }
}

/** A row can meet several conditions of one guard. */
function inOrder(rows: readonly number[]): Uint32Array {
  const sorted = Uint32Array.from(rows)
  if (rows.every((row, i) => i === 0 || row > rows[i - 1])) return sorted
  return sorted.sort().filter((row, i) => i === 0 || row !== sorted[i - 1])
}
