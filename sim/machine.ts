import type { Clock, PeerId, Timer } from '../overlay/ports.ts'
import { Queue } from '../overlay/queue.ts'
import type { VirtualTime } from './virtual-time.ts'

/** What virtual clocks read at the start: 2026-01-01. */
export const EPOCH = 1_767_225_600_000

/** One run of one process: all that it does goes through here, so it can be frozen and killed. */
export class Machine implements Clock {
  readonly id: PeerId
  /** Its place in the topology. */
  readonly site: number
  alive = true
  readonly #time: VirtualTime
  #frozenTasks?: Queue<() => void>

  constructor(time: VirtualTime, id: PeerId, site: number) {
    this.#time = time
    this.id = id
    this.site = site
  }

  now(): number {
    return EPOCH + Math.floor(this.#time.nowMs)
  }

  elapsedMs(): number {
    return this.#time.nowMs
  }

  after(delayMs: number, task: () => void): Timer {
    let pending: (() => void) | undefined = task
    const timer = this.#time.at(this.#time.nowMs + delayMs, () => this.run(() => pending?.()))
    return {
      cancel() {
        pending = undefined
        timer.cancel()
      },
    }
  }

  run(task: () => void): void {
    if (this.#frozenTasks !== undefined) this.#frozenTasks.push(task)
    else if (this.alive) task()
  }

  freeze(): void {
    this.#frozenTasks ??= new Queue()
  }

  /** Catches up one task an event, so that promises settle in between, and new tasks queue behind the old. */
  thaw(): void {
    const task = this.#frozenTasks?.shift()
    if (task === undefined) this.#frozenTasks = undefined
    if (task === undefined || !this.alive) return
    task()
    this.#time.at(this.#time.nowMs, () => this.thaw())
  }
}
