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
/** An operator that takes less is neither followed second by second nor blamed for a crowd. A peer can have thousands. */
export const LIGHT_MS_PER_SECOND = 0.5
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

/** One operator's share of the processor's time, as it would be if it kept up and shed nothing. In milliseconds. */
export interface Account {
  readonly query: string
  readonly history: History
}

export class Demand {
  readonly inForce: InForce
  readonly #mesh: Mesh
  readonly #processor: { load(): number }
  readonly #share: number
  readonly #accounts = new Set<Account>()
  readonly #promises = new Map<string, { load: number; untilMs: number }>()
  /** What all operators have taken, those that have left too. */
  readonly #used: History
  readonly #overheads: number[] = []
  #usedMs = 0
  #reviewedAtMs = Number.NEGATIVE_INFINITY
  #isCrowded = false

  /** The peer gives queries a `share` of its processor, which makes so many `cores`. */
  constructor(
    mesh: Mesh,
    inForce: InForce,
    processor: { load(): number },
    allotment: { share: number; cores: number },
  ) {
    this.inForce = inForce
    this.#mesh = mesh
    this.#processor = processor
    this.#share = allotment.share
    this.#used = new History(mesh.clock)
    mesh.answer(FORECAST, ({ queries, promises }) => {
      for (const [query, load] of promises) this.#promise(query, load)
      const load = this.#forecast() + this.#overhead
      return { capacity: allotment.cores, load, parts: queries.map(query => this.#forecast(query)) }
    })
  }

  /** It is overloaded, or is about to be. */
  get isCrowded(): boolean {
    return this.#isCrowded
  }

  open(query: string): Account {
    const account = { query, history: new History(this.#mesh.clock) }
    this.#accounts.add(account)
    return account
  }

  close(account: Account): void {
    this.#accounts.delete(account)
  }

  /** Each operator tells what it has taken about once a second, so a peer with none needs no timer. */
  spent(ms: number): void {
    const nowMs = this.#mesh.clock.elapsedMs()
    this.#usedMs += ms
    if (nowMs - this.#reviewedAtMs < 0.9 * REVIEW_MS) return
    this.#reviewedAtMs = nowMs
    this.#used.read(this.#usedMs)
    const load = this.#processor.load()
    const isQuiet = load < (this.#share * MOVABLE_MIN) / 2
    const overhead = isQuiet ? 0 : load - meanOf(this.#used.recent.slice(-LOAD_SECONDS)) / 1000
    if (this.#overheads.push(overhead) > OVERHEADS_KEPT) this.#overheads.shift()
    const forecast = isQuiet ? 0 : this.#forecast()
    this.#isCrowded = forecast >= MOVABLE_MIN && forecast + this.#overhead > (this.#isCrowded ? RELIEVED : CROWDED)
  }

  /** What goes on other things than operators. The least of late, since its two terms are measured over unlike times. */
  get #overhead(): number {
    const isStale = this.#mesh.clock.elapsedMs() - this.#reviewedAtMs > OVERHEADS_KEPT * REVIEW_MS
    const overhead = isStale ? this.#processor.load() : Math.min(...this.#overheads)
    return Math.max(0, overhead - (1 - this.#share)) / this.#share
  }

  /** For one query's operators, or for all. */
  #forecast(only?: string): number {
    const nowMs = this.#mesh.clock.elapsedMs()
    let steady = 0
    for (const [query, { load, untilMs }] of this.#promises) {
      if (untilMs < nowMs) this.#promises.delete(query)
      else if ((only ?? query) === query) steady += load
    }
    let sum: number[] | undefined
    for (const { query, history } of this.#accounts) {
      if ((only ?? query) !== query || this.#promises.has(query)) continue
      if (history.mean < LIGHT_MS_PER_SECOND) steady += history.mean / 1000 / this.#share
      else sum = sum ? plus(sum, history.recent) : history.recent
    }
    return steady + (sum ? forecastOf(sum) / 1000 / this.#share : 0)
  }

  #promise(query: string, load: number): void {
    if (this.#promises.size < PROMISES_MAX)
      this.#promises.set(query, { load, untilMs: this.#mesh.clock.elapsedMs() + PROMISE_MS })
  }
}
