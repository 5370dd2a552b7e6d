// sample: the rows whose value and event time have the lowest hashes.

import type { ByteReader, ByteWriter } from '../../../data/codec/bytes.ts'
import type { ExprType } from '../../expression.ts'
import type { Value } from '../../values.ts'
import { jsonArrayOf, type Order, orderOf, readNumber, readValue, writeValue } from '../cells.ts'
import type { Summarising, Summary } from '../summaries.ts'
import { hashOf, hashWith } from './hash.ts'
import { type Entry, Lowest } from './lowest.ts'

export const SAMPLE_SIZE_MAX = 1000

/** Rows that agree in value and time, which no hash can tell apart. */
interface Twins extends Entry {
  time: number
  count: number
}

class Sample implements Summary {
  readonly #lowest: Lowest<Twins>
  readonly #size: number
  readonly #order: Order

  constructor(size: number, order: Order) {
    this.#size = size
    this.#order = order
    this.#lowest = new Lowest<Twins>(size, order, ({ priority }) => priority)
  }

  get bytes(): number {
    return this.#lowest.bytes
  }

  add(value: Value, time: number): void {
    this.#addMany(value, time, 1)
  }

  write(out: ByteWriter): void {
    const kept = this.#lowest.kept()
    out.count(kept.length)
    for (const { value, time, count } of kept) for (const each of [value, time, count]) writeValue(out, each)
  }

  merge(input: ByteReader): void {
    for (let left = input.count(); left > 0; left--)
      this.#addMany(readValue(input), readNumber(input), readNumber(input))
  }

  /** In order of time. With twins, more rows are held than are wanted, and so it draws again among them. */
  values(): Value[] {
    const kept = this.#lowest.kept()
    const total = kept.reduce((sum, { count }) => sum + count, 0)
    const places = drawn(Math.min(this.#size, total), total, kept[0].priority)
    const values: Value[] = []
    let passed = 0
    for (const { value, count } of kept.sort((a, b) => a.time - b.time || this.#order(a.value, b.value))) {
      passed += count
      while (places[values.length] < passed) values.push(value)
    }
    return values
  }

  #addMany(value: Value, time: number, count: number): void {
    const priority = hashWith(hashOf(value), time)
    const known = this.#lowest.entries.get(priority)
    if (known === undefined) {
      this.#lowest.offer({ value, priority, time, count })
      return
    }
    known.count += count
    // Should two hashes collide, the row that stands for both must not be the one that came first.
    if ((time - known.time || this.#order(value, known.value)) < 0) Object.assign(known, { value, time })
  }
}

/** Different numbers below a limit, ascending, by Floyd's method. */
function drawn(count: number, limit: number, seed: number): Float64Array {
  const chosen = new Set<number>()
  for (let last = limit - count; last < limit; last++) {
    const draw = hashWith(seed, last) % (last + 1)
    chosen.add(chosen.has(draw) ? last : draw)
  }
  return Float64Array.from(chosen).sort()
}

export function sample(type: ExprType, size: number): Summarising<Sample> {
  const order = orderOf(type)
  return { create: () => new Sample(size, order), finish: sketch => jsonArrayOf(type, sketch.values()) }
}
