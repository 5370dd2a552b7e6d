import { grown } from '../values.ts'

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
  /** Where the caller puts the tuple to `find`. */
  readonly sought: Float64Array
  readonly #soughtWords: Int32Array
  #words: Int32Array = new Int32Array(0)
  #buckets = new Int32Array(0)

  constructor(width: number) {
    this.sought = new Float64Array(width)
    this.#soughtWords = new Int32Array(this.sought.buffer)
  }

  get capacity(): number {
    return this.#buckets.length >> 1
  }

  get bytes(): number {
    return this.tuples.byteLength + this.#buckets.byteLength
  }

  /** Gives the tuple a slot if it has none. */
  find(): number {
    if (this.size === this.capacity) this.#grow()
    const sought = this.#soughtWords
    const stored = this.#words
    const buckets = this.#buckets
    const count = sought.length
    const mask = buckets.length - 1
    for (let bucket = hashOf(sought, 0, count) & mask; ; bucket = (bucket + 1) & mask) {
      const slot = buckets[bucket]
      if (slot === EMPTY) {
        for (let i = 0; i < count; i++) stored[this.size * count + i] = sought[i]
        buckets[bucket] = this.size
        return this.size++
      }
      let same = 0
      while (same < count && stored[slot * count + same] === sought[same]) same++
      if (same === count) return slot
    }
  }

  #grow(): void {
    const capacity = Math.max(16, this.capacity * 2)
    const count = this.#soughtWords.length
    this.tuples = grown(this.tuples, capacity * this.sought.length)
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
