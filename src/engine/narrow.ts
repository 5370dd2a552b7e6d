import { type Batch, EMPTY_BATCH, takeRows } from '../data/batch.ts'
import type { DropPlan } from '../data/drops.ts'
import type { Frame } from '../data/frame.ts'
import { columnsIn } from './expression.ts'
import { PredicateIndex } from './matching/predicate-index.ts'
import { keepRows } from './operators/filter.ts'
import type { Profile } from './plan.ts'
import { columnsRead, compiledProfile, conformed, type Predicate, withColumns } from './profile.ts'
import { Reports } from './reports.ts'
import { classesOf, dropFor, keepsOf, lotsOf, winners, withLots } from './shedding/fate.ts'
import { flaggedRows } from './values.ts'

/** Fewer predicates than this are as quickly tried one by one. */
const INDEXED_MIN = 16

const crowds = new WeakMap<readonly Profile[], Crowd>()
const sievings = new WeakMap<readonly Profile[], Sieving>()
const partitions = new WeakMap<readonly Profile[], { key: string; parties: readonly (readonly Profile[])[] }>()

/**
 * What a link must carry of a frame: the rows that any of the profiles below it wants, and the columns they need.
 * If that is all of it, the very same frame, so that a relay can forward its bytes. Pass the same list for as long as
 * it holds, since what is worked out from it is kept.
 */
export function narrow(frame: Frame, profiles: readonly Profile[]): Frame {
  const plan = planFor(frame, profiles)
  const { batch, satisfies } = frame.batch.length === 0 ? frame : narrowRows(frame, profiles, plan)
  if (batch === frame.batch && frame.schema === undefined && plan === frame.plan) return frame
  return { ...frame, batch, plan, schema: undefined, satisfies: batch.length === 0 ? undefined : satisfies }
}

/** Without the drops of other queries. */
function planFor({ plan }: Frame, profiles: readonly Profile[]): DropPlan | undefined {
  const drops = plan?.drops.filter(({ query }) => profiles.some(({ shed }) => shed?.query === query))
  if (plan === undefined || !drops?.length) return undefined
  return drops.length === plan.drops.length ? plan : { ...plan, drops }
}

function narrowRows(frame: Frame, profiles: readonly Profile[], plan?: DropPlan): Pick<Frame, 'batch' | 'satisfies'> {
  if (profiles.length === 0) return { batch: EMPTY_BATCH }
  const lots = plan && lotsOf(frame.batch, frame.plan ?? plan)
  const { columns, flags, satisfies } = lots ? selectSamples(frame, profiles, lots) : select(frame, profiles)
  const wanted = withColumns(frame.batch, columns)
  const batch = plan && lots ? withLots(wanted, lots, plan) : wanted
  return { batch: flags ? keepRows(batch, flags) : batch, satisfies }
}

/** What some profiles want of a frame. */
interface Selection {
  readonly columns: ReadonlySet<string>
  /** Unset for every row. */
  readonly flags?: Uint8Array
  readonly satisfies?: string
}

function select({ batch, satisfies }: Pick<Frame, 'batch' | 'satisfies'>, profiles: readonly Profile[]): Selection {
  if (profiles.length >= INDEXED_MIN && satisfies === undefined) {
    const crowd = crowds.get(profiles) ?? new Crowd(profiles)
    crowds.set(profiles, crowd)
    if (crowd.isVaried) return { columns: crowd.columns, flags: crowd.wantedOf(batch) }
  }
  const known = sievings.get(profiles)
  const sieving = known && known.before === satisfies ? known : sievingOf(profiles, satisfies)
  if (sieving !== known) sievings.set(profiles, sieving)
  const { predicates, columnsWanted, columnsTested } = sieving
  const flags = predicates && wantedByAny(batch, predicates)
  const decided = flags && predicates?.length === 1 ? predicates[0] : undefined
  return { columns: decided ? columnsWanted : columnsTested, flags, satisfies: decided?.key ?? satisfies }
}

/** For a frame with drops. The predicate of a query that sheds, which may be dear, is tried only on its sample. */
function selectSamples(frame: Frame, profiles: readonly Profile[], lots: Float64Array): Selection {
  const { batch } = frame
  const flags = new Uint8Array(batch.length)
  const parts = partiesOf(frame, profiles).map(party => {
    const sample = sampleFor(frame, party, lots)
    const tested = sample && takeRows(withColumns(batch, columnsTestedBy(party[0])), sample)
    const part = select({ batch: tested ?? batch, satisfies: frame.satisfies }, party)
    for (let i = 0; i < (tested ?? batch).length; i++) flags[sample?.[i] ?? i] |= part.flags?.[i] ?? 1
    return part
  })
  const isDecided = parts.every(({ satisfies }) => satisfies === parts[0].satisfies)
  const read = isDecided ? parts.flatMap(({ columns }) => [...columns]) : columnsRead(profiles)
  const classes = profiles.flatMap(profile => (dropFor(frame, profile) && profile.shed?.classes) ?? [])
  const columns = new Set([...read, ...classes.flatMap(columnsIn).map(({ name }) => name)])
  return { columns, flags, satisfies: isDecided ? parts[0].satisfies : frame.satisfies }
}

/** The profiles with no drop in the frame as one list, and the others in a list for each predicate. */
function partiesOf(frame: Frame, profiles: readonly Profile[]): readonly (readonly Profile[])[] {
  const key = String(frame.plan?.drops.map(({ query }) => query))
  const known = partitions.get(profiles)
  if (known?.key === key) return known.parties
  const parties = new Map<string | undefined, Profile[]>()
  for (const profile of profiles) {
    const name = dropFor(frame, profile) && (compiledProfile(profile).predicate?.key ?? '')
    if (!parties.get(name)?.push(profile)) parties.set(name, [profile])
  }
  partitions.set(profiles, { key, parties: [...parties.values()] })
  return [...parties.values()]
}

/** The rows that any of a party keeps. Nothing if it has no drops. */
function sampleFor(frame: Frame, party: readonly Profile[], lots: Float64Array): Uint32Array | undefined {
  const kept = new Uint8Array(lots.length)
  for (const profile of party) {
    const drop = dropFor(frame, profile)
    if (drop === undefined || profile.shed === undefined) return undefined
    const flags = winners(lots, keepsOf(drop, frame.batch, classesOf(profile.shed, frame.batch)))
    for (let row = 0; row < kept.length; row++) kept[row] |= flags[row]
  }
  return flaggedRows(kept)
}

function columnsTestedBy(profile: Profile): Set<string> {
  return new Set(compiledProfile(profile).predicate?.columns.map(({ name }) => name))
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
  readonly columns: ReadonlySet<string>
  readonly #predicates: readonly (Predicate | undefined)[]
  readonly #index: PredicateIndex
  readonly #unindexed: readonly (Predicate | undefined)[]

  constructor(profiles: readonly Profile[]) {
    this.#predicates = profiles.map(profile => compiledProfile(profile).predicate)
    this.columns = columnsRead(profiles)
    this.#index = new PredicateIndex(profiles)
    this.#unindexed = this.#index.unindexed.map(owner => this.#predicates[owner])
    this.isVaried = this.#predicates.some(predicate => predicate?.key !== this.#predicates[0]?.key)
  }

  /** Nothing for every row. */
  wantedOf(whole: Batch): Uint8Array | undefined {
    const batch = withColumns(whole, this.columns)
    const wanted = this.#unindexed.every(each => each !== undefined) ? wantedByAny(batch, this.#unindexed) : undefined
    const candidates = wanted && this.#index.candidates(batch)
    if (wanted === undefined || candidates === undefined) return undefined
    for (const [owner, rows] of candidates) {
      const flags = wantedByAny(takeRows(batch, rows), [this.#predicates[owner] as Predicate])
      if (flags === undefined) return undefined
      for (let i = 0; i < rows.length; i++) wanted[rows[i]] |= flags[i]
    }
    return wanted
  }
}
