// The entries of lowest priority. One that is among the lowest of all is so in every part, which makes them mergeable.

import type { Value } from '../../values.ts'
import { bytesOf, type Order } from '../cells.ts'

export interface Entry {
  value: Value
  priority: number
}

const ENTRY_BYTES = 112

export class Lowest<E extends Entry> {
  bytes = 200
  /** Up to twice as many as are wanted, so that sorting is rare. */
  readonly entries = new Map<Value, E>()
  readonly #limit: number
  readonly #order: Order
  readonly #keyOf: (entry: E) => Value
  #cutoff = Infinity

  constructor(limit: number, order: Order, keyOf: (entry: E) => Value) {
    this.#limit = limit
    this.#order = order
    this.#keyOf = keyOf
  }

  /** The entry's key must be new. */
  offer(entry: E): void {
    if (entry.priority > this.#cutoff) return
    this.entries.set(this.#keyOf(entry), entry)
    this.bytes += ENTRY_BYTES + bytesOf(entry.value)
    if (this.entries.size <= 2 * this.#limit) return
    const sorted = this.#sorted()
    this.#cutoff = sorted[this.#limit - 1].priority
    for (const surplus of sorted.slice(this.#limit)) {
      this.entries.delete(this.#keyOf(surplus))
      this.bytes -= ENTRY_BYTES + bytesOf(surplus.value)
    }
  }

  /** Lowest first. Only these are the same whatever the order of offers. */
  kept(): E[] {
    return this.#sorted().slice(0, this.#limit)
  }

  #sorted(): E[] {
    return [...this.entries.values()].sort((a, b) => a.priority - b.priority || this.#order(a.value, b.value))
  }
}
