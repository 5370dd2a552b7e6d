import { Queue } from '../../../overlay/queue.ts'
import type { Cell } from '../../data/column.ts'
import type { RowStore } from './row-store.ts'

/** One side's rows that can still match, in order of time, and by key. */
export class JoinSide {
  size = 0
  /** The rows that it has dropped, for its owner to release. */
  readonly spent: number[] = []
  readonly #store: RowStore
  readonly #expiring = new Queue<number>()
  readonly #byKey = new Map<Cell, Queue<number>>()
  /** How many of the expiring rows are listed by key. The rest are listed when a key is asked for, if they last so long. */
  #listed = 0

  constructor(store: RowStore) {
    this.#store = store
  }

  get all(): number[] {
    const idsIn = (queue: Queue<number>): number[] =>
      Array.from({ length: queue.length }, (_, i) => queue.at(i) as number)
    const expiring = new Set(idsIn(this.#expiring))
    const lasting = [...this.#byKey.values()].flatMap(idsIn).filter(id => !expiring.has(id))
    const { times } = this.#store
    return [...lasting.sort((a, b) => times[a] - times[b]), ...expiring]
  }

  /** Of the next row to expire. */
  get oldestTime(): number {
    return this.#expiring.length === 0 ? Infinity : this.#store.times[this.#expiring.at(0) as number]
  }

  withKey(key: Cell): Queue<number> | undefined {
    this.#list()
    return this.#byKey.get(key)
  }

  add(id: number): void {
    this.#expiring.push(id)
    this.size++
  }

  /** Drops its oldest row. */
  expire(): number {
    const id = this.#expiring.shift() as number
    if (this.#listed > 0) {
      const key = this.#store.keyOf(id)
      const ids = this.#byKey.get(key) as Queue<number>
      if (ids.length === 1) this.#byKey.delete(key)
      else ids.shift()
      this.#listed--
    }
    this.#drop(id)
    return id
  }

  /** Its oldest row stays until another of its key takes its place, as it now takes that of those before it. */
  retire(): void {
    const id = this.#expiring.at(0) as number
    const ids = this.withKey(this.#store.keyOf(id)) as Queue<number>
    while (ids.at(0) !== id) this.#drop(ids.shift() as number)
    this.#expiring.shift()
    this.#listed--
  }

  #drop(id: number): void {
    this.spent.push(id)
    this.size--
  }

  #list(): void {
    for (; this.#listed < this.#expiring.length; this.#listed++) {
      const id = this.#expiring.at(this.#listed) as number
      const key = this.#store.keyOf(id)
      const ids = this.#byKey.get(key) ?? new Queue<number>()
      if (ids.length === 0) this.#byKey.set(key, ids)
      ids.push(id)
    }
  }
}
