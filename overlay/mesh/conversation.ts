import { messageOf } from '../errors.ts'
import { BACKLOG_BYTES_HIGH, type Channel, type Logger, MESSAGE_OVERHEAD_BYTES, type PeerId } from '../ports.ts'
import { decode, encode, type Shape } from '../wire.ts'

export interface Listener<In> {
  message(message: In): void
  drained?(): void
  /** Not called when this end closes it. */
  closed(): void
}

/** What a conversation tells the keeper of its peer's liveness. */
export interface Witness {
  heard(): void
  said(bytes: number): void
  over(): void
}

/** One end of a protocol: a channel whose messages are typed. */
export class Conversation<Out> {
  readonly #channel: Channel
  readonly #witness: Witness
  #lost?: () => void
  #open = true
  #paced?: Iterator<Out>
  /** With what the transport adds. */
  bytesReceived = 0

  constructor(channel: Channel, witness: Witness) {
    this.#channel = channel
    this.#witness = witness
  }

  get remote(): PeerId {
    return this.#channel.remote
  }

  get open(): boolean {
    return this.#open
  }

  get backlogBytes(): number {
    return this.#channel.backlogBytes
  }

  get congested(): boolean {
    return this.backlogBytes >= BACKLOG_BYTES_HIGH
  }

  /** A message that is malformed, or that its listener cannot handle, ends this conversation and nothing else. */
  listen<In>(shape: Shape<In>, listener: Listener<In>, logger: Logger): void {
    this.#lost = () => listener.closed()
    this.#channel.listen({
      message: bytes => {
        this.bytesReceived += bytes.length + MESSAGE_OVERHEAD_BYTES
        this.#witness.heard()
        try {
          listener.message(decode(shape, bytes))
        } catch (error) {
          logger.warn({ remote: this.remote, cause: messageOf(error) }, 'dropped a channel over a bad message')
          this.drop()
        }
      },
      drained: () => (this.#paced ? this.#sendMore() : listener.drained?.()),
      closed: () => this.drop(),
    })
  }

  send(message: Out): void {
    if (!this.#open) return
    const bytes = encode(message)
    this.#witness.said(bytes.length + MESSAGE_OVERHEAD_BYTES)
    this.#channel.send(bytes)
  }

  /** Sends no faster than the link takes them, so that heartbeats get through. Nothing else may be sent after. */
  sendPaced(messages: Iterable<Out>): void {
    this.#paced = messages[Symbol.iterator]()
    this.#sendMore()
  }

  pause(): void {
    this.#channel.pause()
  }

  resume(): void {
    this.#channel.resume()
  }

  close(): void {
    if (!this.#open) return
    this.#open = false
    this.#channel.close()
    this.#witness.over()
  }

  /** Closes it and tells its listener, as if the other end had gone. */
  drop(): void {
    if (!this.#open) return
    this.close()
    this.#lost?.()
  }

  #sendMore(): void {
    while (this.#paced !== undefined && this.#open && !this.congested) {
      const next = this.#paced.next()
      if (next.done) this.#paced = undefined
      else this.send(next.value)
    }
  }
}
