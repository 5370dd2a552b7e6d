import { Queue } from '../../overlay/queue.ts'
import type { Qos } from '../data/qos.ts'
import type { Prepared } from '../engine/head.ts'
import { unpack } from './packing.ts'
import type { Payoff } from './payoff.ts'
import type { Customer, WorkerPool } from './pool.ts'
import type { Outcome, Task } from './ports.ts'

export interface Conveyed<Item> {
  readonly item: Item
  /** Without one, the work on the item is still to be done. */
  outcome?: Outcome
}

/**
 * Carries items past the workers and gives them back in their order, whichever is finished first. That is the barrier:
 * a watermark is in a frame, and so passes only once every frame before it is back.
 */
export class Conveyor<Item> implements Customer {
  readonly qos?: Qos
  readonly #pool: WorkerPool
  readonly #payoff: Payoff
  readonly #ready: () => void
  readonly #items = new Queue<Conveyed<Item> & { isOut: boolean }>()

  /** `ready` is called when the first item has come back. */
  constructor(pool: WorkerPool, payoff: Payoff, ready: () => void, qos?: Qos) {
    this.qos = qos
    this.#pool = pool
    this.#payoff = payoff
    this.#ready = ready
  }

  get length(): number {
    return this.#items.length
  }

  /** Whether to add a task. Ask only when there is a backlog, since it starts workers. */
  hasRoom(): boolean {
    return this.#payoff.isWorthwhile && this.length < this.#pool.roomFor(this)
  }

  /** An item with no task only keeps its place. */
  add(item: Item, task?: Task): void {
    const place: Conveyed<Item> & { isOut: boolean } = { item, outcome: undefined, isOut: task !== undefined }
    this.#items.push(place)
    if (task === undefined) return
    this.#pool.submit(this, task, outcome => {
      place.outcome = outcome
      place.isOut = false
      if (outcome === undefined) this.#payoff.rest()
      if (place === this.#items.at(0)) this.#ready()
    })
  }

  take(): Conveyed<Item> | undefined {
    const first = this.#items.at(0)?.isOut ? undefined : this.#items.shift()
    if (first?.outcome) this.#payoff.shipped(first.outcome)
    return first
  }

  /** What is still out is dropped when it comes back. */
  clear(): void {
    while (this.#items.length > 0) this.#items.shift()
  }
}

export function preparedIn({ states, frame }: Outcome): Prepared {
  return { states: states.map(unpack), frame: unpack(frame) }
}
