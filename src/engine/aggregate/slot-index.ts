import { grown } from './exact-sum.ts'

const EMPTY = -1

function hashOf(words: Int32Array, from: number, count: number): number {
  let hash = 0
  for (let i = from; i < from + count; i++) {
    hash = Math.imul(hash ^ words[i], 0x9e3779b1)
    hash ^= hash >>> 15
  }
  hash = Math.imul(hash, 0x85ebca6b)
  return hash ^ (hash >>> 16)
}

/** A hash table that numbers tuples of doubles from 0, in order of appearance. Tuples are compared by their bits. */
export class SlotIndex {
  size = 0
  /** The tuple of each slot, one after another. */
  tuples: Float64Array = new Float64Array(0)
  #words: Int32Array = new Int32Array(0)
  #buckets = new Int32Array(0)
  readonly #width: number

  constructor(width: number) {
    this.#width = width
  }

  get capacity(): number {
    return this.#buckets.length / 2
  }

  get bytes(): number {
    return this.tuples.byteLength + this.#buckets.byteLength
  }

  slotsOf(tuples: Float64Array): Uint32Array {
    const slots = new Uint32Array(tuples.length / this.#width)
    const words = new Int32Array(tuples.buffer, tuples.byteOffset, tuples.length * 2)
    for (let row = 0; row < slots.length; row = this.#assign(words, slots, row)) {
      if (this.size === this.capacity) this.#grow()
    }
    return slots
  }

  /** Goes on from the given row until the table is full, and says where it stopped. */
  #assign(words: Int32Array, slots: Uint32Array, firstRow: number): number {
    const [count, stored, buckets, capacity] = [this.#width * 2, this.#words, this.#buckets, this.capacity]
    const mask = buckets.length - 1
    let row = firstRow
    for (; row < slots.length && this.size < capacity; row++) {
      const from = row * count
      for (let bucket = hashOf(words, from, count) & mask; ; bucket = (bucket + 1) & mask) {
        if (buckets[bucket] === EMPTY) {
          for (let i = 0; i < count; i++) stored[this.size * count + i] = words[from + i]
          buckets[bucket] = this.size++
        }
        const slot = buckets[bucket]
        let same = 0
        while (same < count && stored[slot * count + same] === words[from + same]) same++
        slots[row] = slot
        if (same === count) break
      }
    }
    return row
  }

  #grow(): void {
    const capacity = Math.max(16, this.capacity * 2)
    const count = this.#width * 2
    this.tuples = grown(this.tuples, capacity * this.#width)
    this.#words = new Int32Array(this.tuples.buffer)
    this.#buckets = new Int32Array(capacity * 2).fill(EMPTY)
    const mask = this.#buckets.length - 1
    for (let slot = 0; slot < this.size; slot++) {
      let bucket = hashOf(this.#words, slot * count, count) & mask
      while (this.#buckets[bucket] !== EMPTY) bucket = (bucket + 1) & mask
      this.#buckets[bucket] = slot
    }
  }
}
