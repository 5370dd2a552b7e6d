import { Queue } from '../overlay/queue.ts'
import type { VirtualTime } from './virtual-time.ts'

/** How long one channel has the line while others wait. Turns any shorter would only cost events. */
const TURN_MS = 10

interface Message {
  bytesLeft: number
  /** Told when its last byte leaves, which may be a little ahead. */
  readonly left: (atMs: number) => void
}

/** The line out of a machine. When it is full its channels take turns, so a heartbeat does not wait behind a backlog. */
export class Uplink {
  /** How many times longer than usual its bytes take. */
  slowdown = 1
  /** All the time for which it has been sending. */
  busyMs = 0
  readonly #time: VirtualTime
  readonly #bytesPerSecond: number
  /** In the order of their turns. */
  readonly #waiting = new Map<object, Queue<Message>>()
  #freeAtMs = 0
  #isTakingTurns = false

  constructor(time: VirtualTime, bytesPerSecond: number) {
    this.#time = time
    this.#bytesPerSecond = bytesPerSecond
  }

  /** One channel's messages leave in order. */
  send(channel: object, bytes: number, left: Message['left']): void {
    const waitMs = this.#freeAtMs - this.#time.nowMs
    if (!this.#isTakingTurns && Math.max(0, waitMs) + this.#msFor(bytes) <= TURN_MS) {
      left(this.#occupy(bytes))
      return
    }
    const messages = this.#waiting.get(channel) ?? new Queue()
    messages.push({ bytesLeft: bytes, left })
    this.#waiting.set(channel, messages)
    if (!this.#isTakingTurns) this.#nextTurn()
  }

  /** Forgets what has yet to leave on these channels. */
  discard(isGone: (channel: object) => boolean): void {
    for (const channel of this.#waiting.keys()) if (isGone(channel)) this.#waiting.delete(channel)
  }

  #nextTurn(): void {
    this.#isTakingTurns = this.#waiting.size > 0
    if (this.#isTakingTurns) this.#time.at(this.#freeAtMs, () => this.#takeTurn())
  }

  #takeTurn(): void {
    const [next] = this.#waiting
    if (next !== undefined) {
      const [channel, messages] = next
      let room = Math.ceil(TURN_MS / this.#msFor(1))
      for (let first = messages.at(0); first !== undefined && room > 0; first = messages.at(0)) {
        const bytes = Math.min(room, first.bytesLeft)
        const atMs = this.#occupy(bytes)
        room -= bytes
        first.bytesLeft -= bytes
        if (first.bytesLeft === 0) messages.shift()?.left(atMs)
      }
      this.#waiting.delete(channel)
      if (messages.length > 0) this.#waiting.set(channel, messages)
    }
    this.#nextTurn()
  }

  #occupy(bytes: number): number {
    this.busyMs += this.#msFor(bytes)
    this.#freeAtMs = Math.max(this.#freeAtMs, this.#time.nowMs) + this.#msFor(bytes)
    return this.#freeAtMs
  }

  #msFor(bytes: number): number {
    return (1000 * bytes * this.slowdown) / this.#bytesPerSecond
  }
}
