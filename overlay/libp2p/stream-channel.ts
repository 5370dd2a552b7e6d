import type { Stream } from '@libp2p/interface'
import { Inbox } from '../mesh/inbox.ts'
import { BACKLOG_BYTES_HIGH, type Channel, type ChannelListener, type PeerId } from '../ports.ts'
import { Deferred } from '../timing.ts'
import { prefixed, Splitter } from './framing.ts'
import { systemClock } from './system-clock.ts'

/** How long a closed channel waits for the other end to take its backlog. */
const LINGER_MS = 60_000

/**
 * A channel on a libp2p stream. It works by events, because `for await` on a stream gives no backpressure, and
 * `onDrain()` stops waiting after the first drain.
 */
export class StreamChannel implements Channel {
  readonly remote: PeerId
  readonly #inbox = new Inbox(systemClock, () => this.#makeRoom.request())
  readonly #splitter = new Splitter()
  /** Messages sent in one turn leave together: the cost of encryption is mostly per send. */
  readonly #flush = new Deferred(systemClock, () => this.#write())
  readonly #makeRoom = new Deferred(systemClock, () => this.#throttle())
  #stream?: Stream
  #unsent: Uint8Array[] = []
  #unsentBytes = 0
  #congested = false
  #closed = false

  constructor(remote: PeerId, stream: Promise<Stream>) {
    this.remote = remote
    stream.then(
      opened => this.#adopt(opened),
      () => this.#end(),
    )
  }

  get backlogBytes(): number {
    return this.#unsentBytes + (this.#stream?.writeBufferLength ?? 0)
  }

  listen(listener: ChannelListener): void {
    this.#inbox.listen(listener)
  }

  send(message: Uint8Array): void {
    if (this.#closed) return
    const bytes = prefixed(message)
    this.#unsent.push(bytes)
    this.#unsentBytes += bytes.length
    this.#congested ||= this.backlogBytes >= BACKLOG_BYTES_HIGH
    this.#flush.request()
  }

  pause(): void {
    this.#inbox.pause()
  }

  resume(): void {
    this.#inbox.resume()
  }

  close(): void {
    this.#inbox.discard()
    this.#end()
  }

  #adopt(stream: Stream): void {
    this.#stream = stream
    stream.addEventListener('message', ({ data }) => this.#read(data.subarray()))
    stream.addEventListener('idle', () => this.#flush.request())
    // 'end' waits for a paused stream to be read; a fault does not.
    stream.addEventListener('end', () => this.#end())
    stream.addEventListener('close', ({ error }) => error && this.#end())
    if (this.#closed) this.#shut(stream)
    else if (stream.readableEnded) this.#end()
    else this.#write()
  }

  #read(chunk: Uint8Array): void {
    this.#attempt(() => {
      for (const message of this.#splitter.split(chunk)) this.#inbox.push(message)
    })
    if (this.#inbox.waiting > 0) this.#makeRoom.request()
  }

  /** Runs in a turn of its own, since yamux forgets a pause that comes while it is resuming. */
  #throttle(): void {
    const full = this.#inbox.waiting > 0 && !this.#closed
    this.#attempt(stream => {
      if (full && stream.readStatus === 'readable') stream.pause()
      if (!full && stream.readStatus === 'paused') stream.resume()
    })
  }

  /** Most of a stream's methods throw once its connection has closed. */
  #attempt(act: (stream: Stream) => void): void {
    try {
      if (this.#stream !== undefined) act(this.#stream)
    } catch (error) {
      this.#stream?.abort(error as Error)
      this.#end()
    }
  }

  #write(): void {
    if (this.#stream?.writeStatus !== 'writable') return
    if (this.#unsent.length > 0) {
      const bytes = this.#unsent.length === 1 ? this.#unsent[0] : Buffer.concat(this.#unsent)
      this.#unsent = []
      this.#unsentBytes = 0
      this.#attempt(stream => stream.send(bytes))
    }
    if (!this.#congested || this.backlogBytes >= BACKLOG_BYTES_HIGH) return
    this.#congested = false
    this.#inbox.drained()
  }

  #end(): void {
    if (this.#closed) return
    this.#closed = true
    this.#inbox.end()
    if (this.#stream !== undefined) this.#shut(this.#stream)
  }

  #shut(stream: Stream): void {
    this.#write()
    this.#makeRoom.request()
    if (stream.status !== 'open') return
    const linger = setTimeout(() => stream.abort(new Error('the other end did not close')), LINGER_MS).unref()
    stream.addEventListener('close', () => clearTimeout(linger))
    stream.close().catch(error => stream.abort(error))
  }
}
