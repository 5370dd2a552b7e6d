import { setImmediate as yieldToNode } from 'node:timers/promises'
import type { Timer } from '../overlay/ports.ts'

const EVENTS_BETWEEN_YIELDS = 20_000

class Event implements Timer {
  readonly atMs: number
  readonly order: number
  task?: () => void

  constructor(atMs: number, order: number, task: () => void) {
    this.atMs = atMs
    this.order = order
    this.task = task
  }

  cancel(): void {
    this.task = undefined
  }

  precedes(other: Event): boolean {
    return this.atMs < other.atMs || (this.atMs === other.atMs && this.order < other.order)
  }
}

/** Runs events in the order of their times, and of their making where times are equal. */
export class VirtualTime {
  nowMs = 0
  readonly #heap: Event[] = []
  #made = 0
  #ran = 0

  at(atMs: number, task: () => void): Timer {
    const event = new Event(Math.max(atMs, this.nowMs), this.#made++, task)
    const heap = this.#heap
    let i = heap.length
    for (; i > 0 && event.precedes(heap[(i - 1) >> 1]); i = (i - 1) >> 1) heap[i] = heap[(i - 1) >> 1]
    heap[i] = event
    return event
  }

  async runFor(durationMs: number): Promise<void> {
    await this.runUntil(() => false, durationMs)
  }

  /** Returns whether the condition came true within the limit. */
  async runUntil(condition: () => boolean, limitMs: number): Promise<boolean> {
    const endMs = this.nowMs + limitMs
    await settlePromises()
    while (!condition()) {
      if (this.#heap.length === 0 || this.#heap[0].atMs > endMs) {
        this.nowMs = endMs
        return false
      }
      const { atMs, task } = this.#pop()
      if (task === undefined) continue
      this.nowMs = atMs
      task()
      await (++this.#ran % EVENTS_BETWEEN_YIELDS === 0 ? yieldToNode() : settlePromises())
    }
    return true
  }

  /** Runs until a promise that depends on virtual time has settled. */
  async finish<T>(promise: Promise<T>, limitMs = 600_000): Promise<T> {
    let settled = false
    const settle = (): void => {
      settled = true
    }
    promise.then(settle, settle)
    if (await this.runUntil(() => settled, limitMs)) return promise
    throw new Error(`still waiting after ${limitMs} ms of virtual time`)
  }

  #pop(): Event {
    const heap = this.#heap
    const first = heap[0]
    const last = heap.pop() as Event
    if (heap.length === 0) return first
    let i = 0
    for (let child = 1; child < heap.length; child = 2 * i + 1) {
      if (child + 1 < heap.length && heap[child + 1].precedes(heap[child])) child++
      if (!heap[child].precedes(last)) break
      heap[i] = heap[child]
      i = child
    }
    heap[i] = last
    return first
  }
}

/** Asked for from within a promise, Node's next tick comes after every promise that can settle has. */
function settlePromises(): Promise<void> {
  return new Promise(resolve => process.nextTick(resolve))
}
