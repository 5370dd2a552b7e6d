import type { ChannelListener, Clock } from '../ports.ts'
import { Queue } from '../queue.ts'
import { Deferred } from '../timing.ts'

/** The receiving half of any channel: holds messages while it is paused, and keeps the close behind them. */
export class Inbox {
  readonly #messages = new Queue<Uint8Array>()
  readonly #resumption: Deferred
  readonly #taken: (bytes: number) => void
  #listener?: ChannelListener
  #paused = false
  #ended = false

  /** `taken` is told of each message that leaves, so that the sender can be given room for more. */
  constructor(clock: Clock, taken: (bytes: number) => void) {
    this.#resumption = new Deferred(clock, () => this.#deliver())
    this.#taken = taken
  }

  get waiting(): number {
    return this.#messages.length
  }

  listen(listener: ChannelListener): void {
    this.#listener = listener
  }

  push(message: Uint8Array): void {
    if (this.#ended) return
    this.#messages.push(message)
    this.#deliver()
  }

  drained(): void {
    this.#listener?.drained()
  }

  end(): void {
    this.#ended = true
    this.#resumption.request()
  }

  pause(): void {
    this.#paused = true
  }

  resume(): void {
    if (this.#paused) this.#resumption.request()
    this.#paused = false
  }

  discard(): void {
    this.#ended = true
    this.#listener = undefined
  }

  #deliver(): void {
    while (this.#listener !== undefined && !this.#paused) {
      const message = this.#messages.shift()
      if (message === undefined) break
      this.#listener.message(message)
      this.#taken(message.length)
    }
    if (!this.#ended || this.#messages.length > 0) return
    const listener = this.#listener
    this.discard()
    listener?.closed()
  }
}
