import { type Batch, EMPTY_BATCH, takeRows } from '../data/batch.ts'
import type { Frame } from '../data/frame.ts'
import { PredicateIndex } from './matching/predicate-index.ts'
import { keepRows } from './operators/filter.ts'
import type { Profile } from './plan.ts'
import { columnsRead, compiledProfile, conformed, type Predicate, withColumns } from './profile.ts'
import { Reports } from './reports.ts'

/** Fewer predicates than this are as quickly tried one by one. */
const INDEXED_MIN = 16

const crowds = new WeakMap<readonly Profile[], Crowd>()
const sievings = new WeakMap<readonly Profile[], Sieving>()

/**
 * What a link must carry of a frame: the rows that any of the profiles below it wants, and the columns they need.
 * If that is all of it, the very same frame, so that a relay can forward its bytes. Pass the same list for as long as
 * it holds, since what is worked out from it is kept.
 */
export function narrow(frame: Frame, profiles: readonly Profile[]): Frame {
  const { batch, satisfies } = frame.batch.length === 0 ? frame : narrowRows(frame, profiles)
  if (batch === frame.batch && frame.schema === undefined) return frame
  return { ...frame, batch, schema: undefined, satisfies: batch.length === 0 ? undefined : satisfies }
}

function narrowRows(frame: Frame, profiles: readonly Profile[]): Pick<Frame, 'batch' | 'satisfies'> {
  if (profiles.length === 0) return { batch: EMPTY_BATCH }
  if (profiles.length >= INDEXED_MIN && frame.satisfies === undefined) {
    const crowd = crowds.get(profiles) ?? new Crowd(profiles)
    crowds.set(profiles, crowd)
    if (crowd.isVaried) return { batch: crowd.wantedOf(frame.batch) }
  }
  const known = sievings.get(profiles)
  const sieving = known && known.before === frame.satisfies ? known : sievingOf(profiles, frame.satisfies)
  if (sieving !== known) sievings.set(profiles, sieving)
  const { predicates, columnsWanted, columnsTested } = sieving
  const flags = predicates && wantedByAny(frame.batch, predicates)
  const decided = flags && predicates?.length === 1 ? predicates[0] : undefined
  const batch = withColumns(frame.batch, decided ? columnsWanted : columnsTested)
  return { batch: flags ? keepRows(batch, flags) : batch, satisfies: decided?.key ?? frame.satisfies }
}

/** What is to be done for some profiles with frames that already satisfy the predicate `before`. */
interface Sieving {
  readonly before?: string
  /** Unset if some profile wants every row. */
  readonly predicates?: readonly Predicate[]
  readonly columnsWanted: ReadonlySet<string>
  /** With those that the predicates read. */
  readonly columnsTested: ReadonlySet<string>
}

function sievingOf(profiles: readonly Profile[], before?: string): Sieving {
  const compiled = profiles.map(compiledProfile)
  const isUndecided = (predicate?: Predicate): predicate is Predicate =>
    predicate !== undefined && predicate.key !== before
  const undecided = compiled.map(({ predicate }) => predicate).filter(isUndecided)
  const predicates = [...new Map(undecided.map(predicate => [predicate.key, predicate])).values()]
  const wanted = compiled.flatMap(({ columnNames }) => [...columnNames])
  const tested = predicates.flatMap(({ columns }) => columns.map(({ name }) => name))
  return {
    before,
    predicates: undecided.length === profiles.length ? predicates : undefined,
    columnsWanted: new Set(wanted),
    columnsTested: new Set([...wanted, ...tested]),
  }
}

/** Gives up if there is anything to report: only the subscriber that it concerns can do that. */
function wantedByAny(batch: Batch, predicates: readonly Predicate[]): Uint8Array | undefined {
  const reports = new Reports()
  const wanted = new Uint8Array(batch.length)
  for (const predicate of predicates) {
    const flags = predicate.test(conformed(batch, predicate.columns, reports), reports)
    if (!reports.isEmpty) return undefined
    for (let row = 0; row < wanted.length; row++) wanted[row] |= flags[row]
  }
  return wanted
}

/** Many profiles. Each predicate is tried only on the rows that the index leaves for it. */
class Crowd {
  /** They do not all have the same predicate. */
  readonly isVaried: boolean
  readonly #predicates: readonly (Predicate | undefined)[]
  readonly #columns: ReadonlySet<string>
  readonly #index: PredicateIndex
  readonly #unindexed: readonly (Predicate | undefined)[]

  constructor(profiles: readonly Profile[]) {
    this.#predicates = profiles.map(profile => compiledProfile(profile).predicate)
    this.#columns = columnsRead(profiles)
    this.#index = new PredicateIndex(profiles)
    this.#unindexed = this.#index.unindexed.map(owner => this.#predicates[owner])
    this.isVaried = this.#predicates.some(predicate => predicate?.key !== this.#predicates[0]?.key)
  }

  wantedOf(whole: Batch): Batch {
    const batch = withColumns(whole, this.#columns)
    const wanted = this.#unindexed.every(each => each !== undefined) ? wantedByAny(batch, this.#unindexed) : undefined
    const candidates = wanted && this.#index.candidates(batch)
    if (wanted === undefined || candidates === undefined) return batch
    for (const [owner, rows] of candidates) {
      const flags = wantedByAny(takeRows(batch, rows), [this.#predicates[owner] as Predicate])
      if (flags === undefined) return batch
      for (let i = 0; i < rows.length; i++) wanted[rows[i]] |= flags[i]
    }
    return keepRows(batch, wanted)
  }
}
