import type { Batch } from '../data/batch.ts'
import type { Drop } from '../data/drops.ts'
import { mereCount } from '../data/drops.ts'
import type { Frame } from '../data/frame.ts'
import type { Qos, Shedding } from '../data/qos.ts'
import { Lottery, type ShedRule } from '../engine/index.ts'
import { sum } from './feasible.ts'
import { patienceOf } from './margins.ts'
import type { Cause, Whole } from './protocol.ts'
import { Trail } from './trail.ts'
import { type Curve, classShares, curveOf, scaledBy } from './utility.ts'

const CENSUS_PERIOD_MS = 100
/** A count of dropped rows becomes a report, and each report a frame in every later stage, so they are saved up. */
const TELLING_PERIOD_MS = 2000
/** Shares add up to one only as nearly as floating point allows. */
const WHOLE = 0.9999

/** Where one source's rows are dropped for one query. */
export class Gate {
  readonly query: string
  readonly patienceMs: number
  /** Of the rows that it has let through. */
  readonly passed: Trail
  /** These two are as of the last plan. */
  rate = 0
  curve: Curve = { least: 1, steps: [] }
  /** What the hosts' processors charge for all its rows, and what this peer's own resources do. */
  toll = 0
  ownToll = 0
  allowed = 1
  bottleneck?: Cause
  whole?: Whole
  /** When a table last named it. */
  namedAtMs: number
  readonly #offered: Trail
  readonly #shed: Shedding
  readonly #priority: number
  readonly #lottery: Lottery
  #counts: number[]
  #untold = 0
  #toldAtMs = Number.NEGATIVE_INFINITY
  #countedAtMs = Number.NEGATIVE_INFINITY

  constructor(rule: ShedRule, qos: Qos, shed: Shedding, offered: Trail, nowMs: number) {
    this.query = rule.query
    this.patienceMs = patienceOf(qos)
    this.passed = new Trail(nowMs, offered.head)
    this.namedAtMs = nowMs
    this.#offered = offered
    this.#shed = shed
    this.#priority = qos.priority ?? 1
    this.#lottery = new Lottery(rule)
    this.#counts = shed.values.map(() => 1e-9)
  }

  /** A window is lost if any source drops it, so all go by the one that keeps the fewest. */
  get kept(): number {
    const kept = Math.min(this.allowed, this.#shed.mode === 'window' ? (this.whole?.kept ?? 1) : 1)
    return kept < WHOLE ? kept : 1
  }

  get cause(): Cause | undefined {
    if (this.kept === 1) return undefined
    return this.allowed < WHOLE || !this.whole ? this.bottleneck : { kind: 'windows', peer: this.whole.peer }
  }

  rateAt(nowMs: number): number {
    return this.#offered.rate(nowMs, this.patienceMs)
  }

  /** A source counts towards its query's utility by its share of the query's rows. */
  measure(nowMs: number): void {
    this.rate = this.rateAt(nowMs)
    const weight = this.rate > 0 ? this.rate / Math.max(this.rate, this.whole?.rate ?? 0) : 1
    this.curve = scaledBy(curveOf(this.#shed, this.#frequencies), this.#priority * weight)
  }

  count(batch: Batch, nowMs: number): void {
    if (this.#counts.length === 1 || batch.length === 0 || nowMs - this.#countedAtMs < CENSUS_PERIOD_MS) return
    const memory = Math.exp(-Math.min(3, (nowMs - this.#countedAtMs) / this.patienceMs))
    this.#counts = this.#lottery.census(batch).map((rows, i) => memory * this.#counts[i] + rows)
    this.#countedAtMs = nowMs
  }

  /** Takes the frame at a position through, and gives what is to be logged with it. */
  pass({ batch, state }: Frame, position: number, seed: number, nowMs: number): { drop?: Drop; rows: number } {
    const { kept, query } = this
    const shares = kept === 1 ? this.#counts.map(() => 1) : classShares(this.#shed, this.#frequencies, kept)
    const drawn = this.#lottery.draw(batch, seed, shares)
    const rows = batch.length - (drawn?.count ?? 0)
    this.passed.add(nowMs, position, rows)
    this.#untold += batch.length - rows
    const isDue = state !== 'open' || drawn === undefined || nowMs >= this.#toldAtMs + TELLING_PERIOD_MS
    if (this.#untold === 0 || !isDue)
      return { rows, drop: drawn && { ...drawn, count: 0, saved: this.#untold || undefined } }
    const drop = drawn ? { ...drawn, count: this.#untold } : mereCount(query, this.#untold)
    this.#untold = 0
    this.#toldAtMs = nowMs
    return { rows, drop }
  }

  /** The rows that a reader has to work through from one position to another. */
  rowsBetween(from: number, to: number): number {
    return this.#offered.rowsBetween(from, Math.min(to, this.passed.first)) + this.passed.rowsBetween(from, to)
  }

  get #frequencies(): number[] {
    const all = sum(this.#counts)
    return this.#counts.map(rows => rows / all)
  }
}
