import { BACKLOG_BYTES_HIGH, type Channel, type ChannelListener, type Clock, MESSAGE_OVERHEAD_BYTES } from '../ports.ts'
import { Queue } from '../queue.ts'
import { Deferred } from '../timing.ts'

/** What is left unused over this long is kept, so that a light load never waits. */
const SAVED_FOR_MS = 100
/** A channel's turn is worth this long of the rate. */
const TURN_MS = 5

/** Keeps channels to one rate between them. Those that wait take turns, and a message leaves when it is paid for. */
export class Throttle {
  readonly #clock: Clock
  readonly #bytesPerMs: number
  readonly #waiting = new Set<ThrottledChannel>()
  readonly #nextTurn: Deferred
  /** When all that has been given out is paid for. */
  #paidAtMs = Number.NEGATIVE_INFINITY

  constructor(clock: Clock, bytesPerSecond: number) {
    this.#clock = clock
    this.#bytesPerMs = bytesPerSecond / 1000
    this.#nextTurn = new Deferred(clock, () => this.#giveTurns())
  }

  wrap(channel: Channel): Channel {
    return new ThrottledChannel(channel, waiter => {
      this.#waiting.add(waiter)
      this.#nextTurn.request()
    })
  }

  close(): void {
    this.#nextTurn.cancel()
    for (const channel of this.#waiting) channel.abandon()
    this.#waiting.clear()
  }

  #giveTurns(): void {
    const nowMs = this.#clock.elapsedMs()
    this.#paidAtMs = Math.max(this.#paidAtMs, nowMs - SAVED_FOR_MS)
    for (const channel of this.#waiting) {
      if (this.#paidAtMs > nowMs) break
      this.#waiting.delete(channel)
      this.#paidAtMs += channel.pay(Math.ceil(TURN_MS * this.#bytesPerMs)) / this.#bytesPerMs
      if (channel.isHolding) this.#waiting.add(channel)
    }
    this.#nextTurn.cancel()
    if (this.#waiting.size > 0) this.#nextTurn.request(Math.max(1, this.#paidAtMs - nowMs))
  }
}

/** What it holds counts as its backlog, so a sender waits for it as for a slow network. */
class ThrottledChannel implements Channel {
  readonly remote: string
  readonly #channel: Channel
  readonly #wait: (channel: ThrottledChannel) => void
  #held = new Queue<Uint8Array>()
  #heldBytes = 0
  /** Towards the first message that it holds. */
  #paidBytes = 0
  #listener?: ChannelListener
  #isCongested = false
  #isClosed = false

  constructor(channel: Channel, wait: (channel: ThrottledChannel) => void) {
    this.remote = channel.remote
    this.#channel = channel
    this.#wait = wait
  }

  get backlogBytes(): number {
    return this.#heldBytes + this.#channel.backlogBytes
  }

  get isHolding(): boolean {
    return this.#held.length > 0
  }

  listen(listener: ChannelListener): void {
    this.#listener = listener
    this.#channel.listen({
      message: bytes => this.#listener?.message(bytes),
      drained: () => this.#checkDrained(),
      closed: () => {
        const listener = this.#listener
        this.abandon()
        listener?.closed()
      },
    })
  }

  send(message: Uint8Array): void {
    if (this.#isClosed) return
    this.#held.push(message)
    this.#heldBytes += message.length
    this.#isCongested ||= this.backlogBytes >= BACKLOG_BYTES_HIGH
    this.#wait(this)
  }

  pause(): void {
    this.#channel.pause()
  }

  resume(): void {
    this.#channel.resume()
  }

  close(): void {
    this.#isClosed = true
    this.#listener = undefined
    if (!this.isHolding) this.#channel.close()
  }

  abandon(): void {
    this.#held = new Queue()
    this.#heldBytes = 0
    this.close()
  }

  /** Returns how many of these bytes it used. */
  pay(bytes: number): number {
    let left = this.#paidBytes + bytes
    for (let next = this.#held.at(0); next && next.length + MESSAGE_OVERHEAD_BYTES <= left; next = this.#held.at(0)) {
      left -= next.length + MESSAGE_OVERHEAD_BYTES
      this.#held.shift()
      this.#heldBytes -= next.length
      this.#channel.send(next)
    }
    this.#paidBytes = this.isHolding ? left : 0
    const used = this.isHolding ? bytes : Math.max(0, bytes - left)
    if (this.#isClosed) this.close()
    else this.#checkDrained()
    return used
  }

  #checkDrained(): void {
    if (!this.#isCongested || this.backlogBytes >= BACKLOG_BYTES_HIGH) return
    this.#isCongested = false
    this.#listener?.drained()
  }
}
