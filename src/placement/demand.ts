// How much of its capacity a peer expects to need, whatever the objective. It says so only when it is asked, or crowded.
import * as v from 'valibot'
import type { Mesh } from '../../overlay/mesh/mesh.ts'
import { type Call, listOf, Name } from '../../overlay/wire.ts'
import { forecastOf } from '../overload/balancing/forecast.ts'
import { meanOf, plus } from '../overload/balancing/series.ts'
import type { InForce } from './claims.ts'
import { History } from './history.ts'

/** Shares of a peer's capacity. It is relieved above the first, down to the second, and takes work up to the third. */
export const CROWDED = 0.9
export const RELIEVED = 0.8
export const ROOMY = 0.75
/** Moving operators cannot help a peer that they take less of than this. */
const MOVABLE_MIN = 0.2
/** Long enough for the operators concerned to have been measured. */
const PROMISE_MS = 12_000
const PROMISES_MAX = 1024
const REVIEW_MS = 1000
/** A processor's load is a mean over about this many seconds. */
const LOAD_SECONDS = 4
const OVERHEADS_KEPT = 8
export const QUERIES_MAX = 64

const Share = v.pipe(v.number(), v.finite(), v.minValue(0))

const Question = v.object({
  queries: listOf(Name, QUERIES_MAX),
  /** What these will take after a change that has just been decided. It stands in for measurements for a while. */
  promises: listOf(v.tuple([Name, Share]), QUERIES_MAX),
})

const Forecast = v.object({
  capacity: v.pipe(v.number(), v.minValue(1e-6)),
  load: Share,
  /** The part of that for each query that was asked about. */
  parts: v.array(Share),
})

export type Forecast = v.InferOutput<typeof Forecast>

export const FORECAST: Call<v.InferOutput<typeof Question>, Forecast> = {
  name: 'forecast',
  request: Question,
  answer: Forecast,
}

/** One operator's running totals of the processor's time, in milliseconds. */
export interface Account {
  readonly query: string
  /** What it would have taken if it had kept up and shed nothing. */
  readonly offered: History
  readonly used: History
}

export class Demand {
  readonly inForce: InForce
  readonly #mesh: Mesh
  readonly #processor: { load(): number }
  readonly #share: number
  readonly #accounts = new Set<Account>()
  readonly #promises = new Map<string, { load: number; untilMs: number }>()
  readonly #overheads: number[] = []
  #reviewedAtMs = Number.NEGATIVE_INFINITY
  #isCrowded = false

  /** The peer gives queries a `share` of its processor, which makes so many `cores`. */
  constructor(
    mesh: Mesh,
    inForce: InForce,
    processor: { load(): number },
    { share, cores }: { share: number; cores: number },
  ) {
    this.inForce = inForce
    this.#mesh = mesh
    this.#processor = processor
    this.#share = share
    mesh.answer(FORECAST, ({ queries, promises }) => {
      for (const [query, load] of promises) this.#promise(query, load)
      const load = this.#forecast() + this.#overhead
      return { capacity: cores, load, parts: queries.map(query => this.#forecast(query)) }
    })
  }

  /** It is overloaded, or is about to be. Its operators ask every second. */
  get isCrowded(): boolean {
    const nowMs = this.#mesh.clock.elapsedMs()
    if (nowMs - this.#reviewedAtMs < 0.9 * REVIEW_MS) return this.#isCrowded
    this.#reviewedAtMs = nowMs
    const load = this.#processor.load()
    // This spares a quiet peer with thousands of operators the sums.
    const isQuiet = load < (this.#share * MOVABLE_MIN) / 2
    const used = isQuiet ? 0 : meanOf(sumOf([...this.#accounts].map(({ used }) => used)).slice(-LOAD_SECONDS))
    if (this.#overheads.push(isQuiet ? 0 : load - used) > OVERHEADS_KEPT) this.#overheads.shift()
    const forecast = isQuiet ? 0 : this.#forecast()
    this.#isCrowded = forecast >= MOVABLE_MIN && forecast + this.#overhead > (this.#isCrowded ? RELIEVED : CROWDED)
    return this.#isCrowded
  }

  open(query: string): Account {
    const account = { query, offered: new History(this.#mesh.clock), used: new History(this.#mesh.clock) }
    this.#accounts.add(account)
    return account
  }

  close(account: Account): void {
    this.#accounts.delete(account)
  }

  /** What goes on other things than operators. The least of late, since one that has just left still shows in it. */
  get #overhead(): number {
    const isStale = this.#mesh.clock.elapsedMs() - this.#reviewedAtMs > OVERHEADS_KEPT * REVIEW_MS
    const overhead = isStale ? this.#processor.load() : Math.min(...this.#overheads)
    return Math.max(0, overhead - (1 - this.#share)) / this.#share
  }

  /** For one query's operators, or for all. */
  #forecast(only?: string): number {
    const nowMs = this.#mesh.clock.elapsedMs()
    for (const [query, { untilMs }] of this.#promises) if (untilMs < nowMs) this.#promises.delete(query)
    const measured = [...this.#accounts].filter(({ query }) => (only ?? query) === query && !this.#promises.has(query))
    const promised = [...this.#promises].filter(([query]) => (only ?? query) === query)
    const forecast = measured.length > 0 ? forecastOf(sumOf(measured.map(({ offered }) => offered))) : 0
    return promised.reduce((total, [, { load }]) => total + load, forecast / this.#share)
  }

  #promise(query: string, load: number): void {
    if (this.#promises.size < PROMISES_MAX)
      this.#promises.set(query, { load, untilMs: this.#mesh.clock.elapsedMs() + PROMISE_MS })
  }
}

/** In shares of the processor's time, for each recent second. */
function sumOf(histories: readonly History[]): number[] {
  const all = histories.map(({ recent }) => recent)
  return all.length === 0 ? [] : all.reduce((sum, each) => plus(sum, each)).map(ms => ms / 1000)
}
