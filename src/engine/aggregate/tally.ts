// How often each value has come, and the exact quantiles and mode that follow from it.

import type { ByteReader, ByteWriter } from '../../data/codec/bytes.ts'
import type { ExprType } from '../expression.ts'
import type { Value } from '../values.ts'
import { bytesOf, orderOf, readNumber, readValue, sortedValues, writeValue } from './cells.ts'
import type { Summarising, Summary } from './summaries.ts'

const ENTRY_BYTES = 32

export class Tally implements Summary {
  bytes = 200
  total = 0
  readonly counts = new Map<Value, number>()

  add(value: Value): void {
    this.addMany(value, 1)
  }

  addMany(value: Value, count: number): void {
    const known = this.counts.get(value)
    if (known === undefined) this.bytes += ENTRY_BYTES + bytesOf(value)
    this.counts.set(value, (known ?? 0) + count)
    this.total += count
  }

  write(out: ByteWriter): void {
    out.count(this.counts.size)
    for (const [value, count] of this.counts) {
      writeValue(out, value)
      writeValue(out, count)
    }
  }

  merge(input: ByteReader): void {
    for (let left = input.count(); left > 0; left--) this.addMany(readValue(input), readNumber(input))
  }

  /** The values at these places, which ascend from 0, in the sorted list of all. */
  at(type: ExprType, places: readonly number[]): Value[] {
    const found: Value[] = []
    let passed = 0
    for (const value of sortedValues(type, this.counts.keys())) {
      passed += this.counts.get(value) as number
      while (places[found.length] < passed) found.push(value)
      if (found.length === places.length) break
    }
    return found
  }
}

/** The first place by which this fraction of the values has come. It reckons in decimals, as 0.07 * 100 is above 7. */
export function placeOf(fraction: number, total: number): number {
  const [mantissa, exponent] = fraction.toExponential().split('e')
  const digits = mantissa.replace('.', '')
  const scale = 10n ** BigInt(digits.length - 1 - Number(exponent))
  return Math.max(0, Number((BigInt(digits) * BigInt(total) + scale - 1n) / scale) - 1)
}

const create = (): Tally => new Tally()

export function discreteQuantile(type: ExprType, fraction: number): Summarising<Tally> {
  return { create, finish: tally => tally.at(type, [placeOf(fraction, tally.total)])[0] }
}

export function continuousQuantile(type: ExprType, fraction: number): Summarising<Tally> {
  const finish = (tally: Tally): number => {
    const place = (tally.total - 1) * fraction
    const [low, high] = tally.at(type, [Math.floor(place), Math.ceil(place)]).map(Number)
    if (low === high) return low
    const share = place - Math.floor(place)
    // DuckDB rounds to microseconds, of which a timestamp here keeps the whole milliseconds.
    if (type === 'TIMESTAMP') return low + Math.floor(Math.round((high - low) * share * 1000) / 1000)
    return low * (1 - share) + high * share
  }
  return { create, finish }
}

/** The least of the most frequent values. */
export function mode(type: ExprType): Summarising<Tally> {
  const order = orderOf(type)
  const better = (a: [Value, number], b: [Value, number]): [Value, number] =>
    (b[1] - a[1] || order(a[0], b[0])) > 0 ? b : a
  return { create, finish: ({ counts }) => [...counts].reduce(better)[0] }
}
