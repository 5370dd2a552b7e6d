// approx_quantile: an exact tally while the values are few, and then buckets whose width grows with their values.
// A bucket is the leading bits of a double, so that no logarithm can put a value elsewhere on another machine.

import type { ByteReader, ByteWriter } from '../../../data/codec/bytes.ts'
import { compareNumbers, type Value } from '../../values.ts'
import { readNumber, readValue, writeValue } from '../cells.ts'
import type { Summarising, Summary } from '../summaries.ts'
import { placeOf, Tally } from '../tally.ts'

const EXACT_VALUES_MAX = 128
const BUCKETS_MAX = 4096
/** Of a double's high word this leaves six bits of fraction: a bucket's middle is within 1/128 of all its values. */
const SHIFT_MIN = 14
const NAN_WORD = 0x7ff80000

const bits = new DataView(new ArrayBuffer(8))

/** Words ascend as their values do. */
function wordOf(value: number): number {
  if (Number.isNaN(value)) return NAN_WORD
  bits.setFloat64(0, Math.abs(value))
  return value < 0 ? ~bits.getInt32(0) : bits.getInt32(0)
}

function numberOf(word: number): number {
  bits.setInt32(0, word)
  bits.setInt32(4, 0)
  return bits.getFloat64(0)
}

class LogHistogram implements Summary {
  #exact: Tally | undefined = new Tally()
  /** Counts, by word without its last `#shift` bits. */
  #buckets = new Map<number, number>()
  /** The least at which the buckets fit, which depends on the values and not on their order. */
  #shift = SHIFT_MIN
  #least = Number.NaN
  #greatest = -Infinity
  #isWhole = true

  get bytes(): number {
    return 300 + (this.#exact?.bytes ?? 32 * this.#buckets.size)
  }

  add(value: Value): void {
    this.#addMany(value, 1)
  }

  write(out: ByteWriter): void {
    out.byte(this.#exact ? 0 : this.#shift)
    if (this.#exact) {
      this.#exact.write(out)
      return
    }
    for (const number of [this.#least, this.#greatest, Number(this.#isWhole)]) writeValue(out, number)
    out.count(this.#buckets.size)
    let previous = 0
    for (const bucket of this.#inOrder()) {
      writeValue(out, bucket - previous)
      writeValue(out, this.#buckets.get(bucket) as number)
      previous = bucket
    }
  }

  merge(input: ByteReader): void {
    const shift = input.byte()
    if (shift === 0) {
      for (let left = input.count(); left > 0; left--) this.#addMany(readValue(input), readNumber(input))
      return
    }
    this.#leaveExact()
    while (this.#shift < shift) this.#coarsen()
    this.#note(readNumber(input))
    this.#note(readNumber(input))
    if (readNumber(input) === 0) this.#isWhole = false
    for (let left = input.count(), bucket = 0; left > 0; left--) {
      bucket += readNumber(input)
      this.#count(bucket << shift, readNumber(input))
    }
  }

  quantile(fraction: number): Value {
    if (this.#exact) return this.#exact.at('DOUBLE', [placeOf(fraction, this.#exact.total)])[0]
    let total = 0
    for (const count of this.#buckets.values()) total += count
    const place = placeOf(fraction, total)
    if (place === 0) return this.#least
    let passed = 0
    for (const bucket of place < total - 1 ? this.#inOrder() : []) {
      passed += this.#buckets.get(bucket) as number
      if (passed <= place) continue
      const middle = this.#middleOf(bucket)
      return middle > this.#greatest ? this.#greatest : Math.max(middle, this.#least)
    }
    return this.#greatest
  }

  #middleOf(bucket: number): number {
    if (bucket < 0) return 0 - this.#middleOf(~bucket)
    const low = numberOf(bucket << this.#shift)
    if (low === 0 || !Number.isFinite(low)) return low
    const middle = numberOf((bucket << this.#shift) + (1 << (this.#shift - 1)))
    return this.#isWhole ? Math.floor(middle) : middle
  }

  #addMany(value: Value, count: number): void {
    if (this.#exact === undefined) {
      this.#note(Number(value))
      this.#count(wordOf(Number(value)), count)
      return
    }
    this.#exact.addMany(value, count)
    if (this.#exact.counts.size > EXACT_VALUES_MAX) this.#leaveExact()
  }

  #leaveExact(): void {
    const counts = this.#exact?.counts ?? []
    this.#exact = undefined
    for (const [value, count] of counts) this.#addMany(value, count)
  }

  #note(value: number): void {
    if (compareNumbers(value, this.#least) < 0) this.#least = value
    if (compareNumbers(value, this.#greatest) > 0) this.#greatest = value
    this.#isWhole &&= Number.isInteger(value)
  }

  #count(word: number, count: number): void {
    const bucket = word >> this.#shift
    this.#buckets.set(bucket, (this.#buckets.get(bucket) ?? 0) + count)
    while (this.#buckets.size > BUCKETS_MAX) this.#coarsen()
  }

  #coarsen(): void {
    const wider = new Map<number, number>()
    for (const [bucket, count] of this.#buckets) wider.set(bucket >> 1, (wider.get(bucket >> 1) ?? 0) + count)
    this.#buckets = wider
    this.#shift++
  }

  #inOrder(): Int32Array {
    return Int32Array.from(this.#buckets.keys()).sort()
  }
}

export function approximateQuantile(fraction: number): Summarising<LogHistogram> {
  return { create: () => new LogHistogram(), finish: sketch => sketch.quantile(fraction) }
}
