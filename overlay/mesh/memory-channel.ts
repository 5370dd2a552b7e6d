import { BACKLOG_BYTES_HIGH, type Channel, type ChannelListener, type Clock, type PeerId } from '../ports.ts'
import { Inbox } from './inbox.ts'

/** One end of a channel within a process, and how its messages reach the other end: later, and in order. */
export interface ChannelEnd {
  readonly peer: PeerId
  readonly clock: Clock
  /** Where given, it holds the channels that are open at this end. */
  readonly channels?: Set<MemoryChannel>
  carry(bytes: number, arrive: () => void): void
}

/** A peer talks to itself over these, so that local and remote work share one path. The simulator's are slower. */
export class MemoryChannel implements Channel {
  readonly remote: PeerId
  backlogBytes = 0
  readonly #end: ChannelEnd
  readonly #inbox: Inbox
  #other?: MemoryChannel

  static pair(one: ChannelEnd, other: ChannelEnd): [MemoryChannel, MemoryChannel] {
    const pair: [MemoryChannel, MemoryChannel] = [
      new MemoryChannel(one, other.peer),
      new MemoryChannel(other, one.peer),
    ]
    pair[0].#other = pair[1]
    pair[1].#other = pair[0]
    return pair
  }

  private constructor(end: ChannelEnd, remote: PeerId) {
    this.remote = remote
    this.#end = end
    this.#inbox = new Inbox(end.clock, bytes => this.#taken(bytes))
  }

  listen(listener: ChannelListener): void {
    this.#inbox.listen(listener)
  }

  send(message: Uint8Array): void {
    const other = this.#other
    if (other === undefined) return
    this.backlogBytes += message.length
    this.#end.carry(message.length, () => other.#inbox.push(message))
  }

  pause(): void {
    this.#inbox.pause()
  }

  resume(): void {
    this.#inbox.resume()
  }

  close(): void {
    const other = this.#other
    this.#other = undefined
    this.#end.channels?.delete(this)
    this.#inbox.discard()
    if (other !== undefined) this.#end.carry(0, () => other.sever())
  }

  /** Ends the channel at this end as a fault would: what has arrived is still delivered. */
  sever(): void {
    this.#other = undefined
    this.#end.channels?.delete(this)
    this.#inbox.end()
  }

  #taken(bytes: number): void {
    if (this.#other !== undefined) this.#other.#credit(bytes)
  }

  #credit(bytes: number): void {
    const wasCongested = this.backlogBytes >= BACKLOG_BYTES_HIGH
    this.backlogBytes -= bytes
    if (wasCongested && this.backlogBytes < BACKLOG_BYTES_HIGH) this.#end.clock.after(0, () => this.#inbox.drained())
  }
}
