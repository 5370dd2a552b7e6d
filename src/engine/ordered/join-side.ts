import { Queue } from '../../../overlay/queue.ts'
import type { Cell } from '../../data/column.ts'
import type { RowStore } from './row-store.ts'

/** A listing is cut once half of it, and at least so many, are gone. */
const GONE_MIN = 8

/** The rows of one key, oldest first. Most keys have one row or few, for which a `Queue` would be slow. */
interface Listing {
  readonly key: Cell
  readonly ids: number[]
  /** Those before this are gone. */
  first: number
}

/** One side's rows that can still match, in order of time, and by key. */
export class JoinSide {
  size = 0
  /** The rows that it has dropped, for its owner to release. */
  readonly spent: number[] = []
  readonly #store: RowStore
  readonly #expiring = new Queue<number>()
  readonly #byKey = new Map<Cell, Listing>()
  /** Of the first expiring rows. The rest are listed when a key is asked for, if they last so long. */
  readonly #listings = new Queue<Listing>()

  constructor(store: RowStore) {
    this.#store = store
  }

  get all(): number[] {
    const expiring = new Set(Array.from({ length: this.#expiring.length }, (_, i) => this.#expiring.at(i) as number))
    const lasting = [...this.#byKey.values()]
      .flatMap(({ ids, first }) => ids.slice(first))
      .filter(id => !expiring.has(id))
    const { times } = this.#store
    return [...lasting.sort((a, b) => times[a] - times[b]), ...expiring]
  }

  /** Of the next row to expire. */
  get oldestTime(): number {
    return this.#expiring.length === 0 ? Infinity : this.#store.times[this.#expiring.at(0) as number]
  }

  withKey(key: Cell): Listing | undefined {
    if (this.#listings.length < this.#expiring.length) this.#list()
    return this.#byKey.get(key)
  }

  add(id: number): void {
    this.#expiring.push(id)
    this.size++
  }

  /** Drops its oldest row. */
  expire(): number {
    const id = this.#expiring.shift() as number
    const listing = this.#listings.shift()
    if (listing !== undefined) this.#unlistFirst(listing)
    this.#drop(id)
    return id
  }

  /** Its oldest row stays until another of its key takes its place, as it now takes that of those before it. */
  retire(): void {
    this.#list()
    const id = this.#expiring.shift()
    const listing = this.#listings.shift() as Listing
    while (listing.ids[listing.first] !== id) {
      this.#drop(listing.ids[listing.first])
      this.#unlistFirst(listing)
    }
  }

  #drop(id: number): void {
    this.spent.push(id)
    this.size--
  }

  #list(): void {
    while (this.#listings.length < this.#expiring.length) {
      const id = this.#expiring.at(this.#listings.length) as number
      const key = this.#store.keyOf(id)
      let listing = this.#byKey.get(key)
      if (listing === undefined) {
        listing = { key, ids: [id], first: 0 }
        this.#byKey.set(key, listing)
      } else {
        listing.ids.push(id)
      }
      this.#listings.push(listing)
    }
  }

  #unlistFirst(listing: Listing): void {
    const { key, ids } = listing
    if (++listing.first === ids.length) {
      this.#byKey.delete(key)
    } else if (2 * listing.first >= ids.length + GONE_MIN) {
      ids.splice(0, listing.first)
      listing.first = 0
    }
  }
}
