// approx_top_k: exact counts while the values are few, and then count-min over a sample of candidates.
// Each event time at which a value comes is a draw for it, so frequent values are candidates in any order of rows.

import type { ByteReader, ByteWriter } from '../../../data/codec/bytes.ts'
import type { ExprType } from '../../expression.ts'
import type { Value } from '../../values.ts'
import { jsonArrayOf, type Order, orderOf, readNumber, readValue, writeValue } from '../cells.ts'
import type { Summarising, Summary } from '../summaries.ts'
import { CountMin } from './count-min.ts'
import { hashOf, hashWith } from './hash.ts'
import { type Entry, Lowest } from './lowest.ts'

export const TOP_K_MAX = 100
const CANDIDATES_MAX = 512
/** The share of all rows by which a value that is left out may beat one that is listed. */
const TOLERANCE = 0.01
const MISSED =
  'approx_top_k lost track of a frequent value, as many rows share their event times. Use count(*) and GROUP BY'

interface Candidate extends Entry {
  readonly hash: number
  /** Means nothing once there are counters. */
  count: number
}

class TopK implements Summary {
  readonly #candidates: Lowest<Candidate>
  readonly #order: Order
  #counters: CountMin | undefined

  constructor(order: Order) {
    this.#order = order
    this.#candidates = new Lowest<Candidate>(CANDIDATES_MAX, order, ({ value }) => value)
  }

  get bytes(): number {
    return this.#candidates.bytes + (this.#counters?.bytes ?? 0)
  }

  add(value: Value, time: number): void {
    const known = this.#candidates.entries.get(value)
    const hash = known?.hash ?? hashOf(value)
    this.#take({ value, hash, priority: hashWith(hash, time) >>> 1, count: 1 }, known)
  }

  write(out: ByteWriter): void {
    out.byte(Number(this.#counters !== undefined))
    this.#counters?.write(out)
    const candidates = this.#candidates.kept()
    out.count(candidates.length)
    for (const { value, priority, count } of candidates) {
      writeValue(out, value)
      out.count(priority)
      writeValue(out, this.#counters ? 0 : count)
    }
  }

  merge(input: ByteReader): void {
    if (input.byte() === 1) this.#leaveExact().merge(input)
    for (let left = input.count(); left > 0; left--) {
      const value = readValue(input)
      const candidate = { value, hash: hashOf(value), priority: input.count(), count: readNumber(input) }
      this.#take(candidate, this.#candidates.entries.get(value))
    }
  }

  /** Most frequent first, or undefined if the counters show that a value which is no candidate belongs among them. */
  top(k: number): Value[] | undefined {
    const counters = this.#counters
    const ranked = this.#candidates
      .kept()
      .map(each => ({ ...each, count: counters?.estimate(each.hash) ?? each.count }))
      .sort((a, b) => b.count - a.count || this.#order(a.value, b.value))
    const isMissing =
      counters &&
      counters.greatestApartFrom(ranked.map(({ hash }) => hash)) > ranked[k - 1].count + TOLERANCE * counters.total
    return isMissing ? undefined : ranked.slice(0, k).map(({ value }) => value)
  }

  #take(candidate: Candidate, known: Candidate | undefined): void {
    this.#counters?.add(candidate.hash, candidate.count)
    if (known) {
      known.count += candidate.count
      known.priority = Math.min(known.priority, candidate.priority)
      return
    }
    this.#candidates.offer(candidate)
    if (this.#candidates.entries.size > CANDIDATES_MAX) this.#leaveExact()
  }

  #leaveExact(): CountMin {
    if (this.#counters) return this.#counters
    this.#counters = new CountMin()
    for (const { hash, count } of this.#candidates.entries.values()) this.#counters.add(hash, count)
    return this.#counters
  }
}

export function approximateTop(type: ExprType, k: number): Summarising<TopK> {
  const order = orderOf(type)
  return {
    create: () => new TopK(order),
    finish: (sketch, reports) => {
      const values = sketch.top(k)
      if (values === undefined) reports.add('nulled', 'approx_top_k', () => MISSED)
      return values ? jsonArrayOf(type, values) : null
    },
  }
}
