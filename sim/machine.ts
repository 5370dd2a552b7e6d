import type { Clock, PeerId, Timer } from '../overlay/ports.ts'
import { Queue } from '../overlay/queue.ts'
import type { VirtualTime } from './virtual-time.ts'

/** What virtual clocks read at the start: 2026-01-01. */
export const EPOCH = 1_767_225_600_000

/** One run of one process: all that it does goes through here, so it can be kept busy, frozen and killed. */
export class Machine implements Clock {
  readonly id: PeerId
  /** Its place in the topology. */
  readonly site: number
  alive = true
  /** How far its wall clock is ahead. */
  skewMs = 0
  readonly #time: VirtualTime
  readonly #waiting = new Queue<() => void>()
  #frozen = false
  #busyUntilMs = 0
  #nextTurn?: Timer

  constructor(time: VirtualTime, id: PeerId, site: number) {
    this.#time = time
    this.id = id
    this.site = site
  }

  now(): number {
    return EPOCH + Math.floor(this.#time.nowMs + this.skewMs)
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
    if (!this.alive) return
    if (this.#free && this.#waiting.length === 0) {
      task()
    } else {
      this.#waiting.push(task)
      this.#catchUp()
    }
  }

  /** Tasks that come meanwhile wait their turn. */
  occupy(durationMs: number): void {
    this.#busyUntilMs = Math.max(this.#busyUntilMs, this.#time.nowMs) + durationMs
  }

  freeze(): void {
    this.#frozen = true
  }

  thaw(): void {
    this.#frozen = false
    this.#catchUp()
  }

  get #free(): boolean {
    return !this.#frozen && this.#busyUntilMs <= this.#time.nowMs
  }

  /** One task an event, so that promises settle in between. */
  #catchUp(): void {
    if (this.#frozen || this.#waiting.length === 0) return
    this.#nextTurn ??= this.#time.at(this.#busyUntilMs, () => {
      this.#nextTurn = undefined
      if (!this.alive) return
      if (this.#free) this.#waiting.shift()?.()
      this.#catchUp()
    })
  }
}
