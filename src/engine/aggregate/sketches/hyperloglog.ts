// approx_count_distinct: the hashes themselves while they are few, and then HyperLogLog's registers.

import type { ByteReader, ByteWriter } from '../../../data/codec/bytes.ts'
import type { Value } from '../../values.ts'
import type { Summarising, Summary } from '../summaries.ts'
import { hashOf, highBits } from './hash.ts'

const HASHES_MAX = 256
/** The standard error is 1.04 over the root of this. */
const REGISTERS = 4096
/** A register holds 0, or 1 more than the most leading zeros among its 32-bit words. */
const RANKS = 34

class HyperLogLog implements Summary {
  #held: Set<number> | Uint8Array = new Set()

  get bytes(): number {
    return 200 + (this.#held instanceof Set ? 40 * this.#held.size : REGISTERS)
  }

  add(value: Value): void {
    this.#addHash(hashOf(value))
  }

  /** A register that is set goes in one count with the number of empty ones before it. 0 ends them. */
  write(out: ByteWriter): void {
    const held = this.#held
    out.count(held instanceof Set ? held.size : 0)
    if (held instanceof Set) {
      for (const hash of held) out.float(hash)
      return
    }
    for (let i = 0, next = 0; i < REGISTERS; i++) {
      if (held[i] === 0) continue
      out.count((i - next) * RANKS + held[i])
      next = i + 1
    }
    out.count(0)
  }

  merge(input: ByteReader): void {
    const hashes = input.count()
    for (let i = 0; i < hashes; i++) this.#addHash(input.float())
    if (hashes > 0) return
    const registers = this.#registers()
    for (let i = 0, entry = input.count(); entry !== 0; i++, entry = input.count()) {
      i += Math.floor(entry / RANKS)
      registers[i] = Math.max(registers[i], entry % RANKS)
    }
  }

  /** Ertl's estimator, which needs no table of biases and no logarithm that could differ between machines. */
  estimate(): number {
    if (this.#held instanceof Set) return this.#held.size
    const histogram = new Uint32Array(RANKS)
    for (const rank of this.#held) histogram[rank]++
    let sum = 0
    for (let rank = RANKS - 1; rank > 0; rank--) sum = (sum + histogram[rank]) / 2
    sum += REGISTERS * sigma(histogram[0] / REGISTERS)
    return Math.max(HASHES_MAX + 1, Math.round((REGISTERS * REGISTERS) / (2 * Math.LN2 * sum)))
  }

  #addHash(hash: number): void {
    const held = this.#held
    if (held instanceof Set) {
      if (held.add(hash).size > HASHES_MAX) this.#registers()
      return
    }
    const index = highBits(hash) % REGISTERS
    held[index] = Math.max(held[index], Math.clz32(hash) + 1)
  }

  #registers(): Uint8Array {
    const held = this.#held
    if (!(held instanceof Set)) return held
    const registers = new Uint8Array(REGISTERS)
    this.#held = registers
    for (const hash of held) this.#addHash(hash)
    return registers
  }
}

/** What the empty registers add to the sum, for each register: x + x² + 2x⁴ + 4x⁸ + … */
function sigma(emptyShare: number): number {
  let sum = emptyShare
  for (let i = 0, power = emptyShare, weight = 1; i < 32; i++, weight *= 2) {
    power *= power
    sum += power * weight
  }
  return sum
}

export const APPROXIMATE_COUNT: Summarising<HyperLogLog> = {
  create: () => new HyperLogLog(),
  finish: sketch => sketch.estimate(),
  ofNothing: 0,
}
