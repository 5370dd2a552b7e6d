import type { Stream } from '@libp2p/interface'
import { Inbox } from '../mesh/inbox.ts'
import { BACKLOG_BYTES_HIGH, type Channel, type ChannelListener, type PeerId } from '../ports.ts'
import { Deferred } from '../timing.ts'
import { Deflater, Inflater } from './deflation.ts'
import { framed, PREFIX_BYTES, Splitter } from './framing.ts'
import { systemClock } from './system-clock.ts'
import { gatherWindowUpdates } from './window-updates.ts'

/** How long a closed channel waits for the other end to take its backlog. */
const LINGER_MS = 60_000

/** On a stream whose protocol id ends in this, the end that accepted it deflates what it sends. */
export const DEFLATED_SUFFIX = '/deflate'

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
  #deflater?: Deflater
  #inflater?: Inflater
  #unsent: Uint8Array[] = []
  #unsentBytes = 0
  #congested = false
  #closed = false

  /** Takes a stream that it has accepted, or one that it is opening. */
  constructor(remote: PeerId, stream: Stream | Promise<Stream>) {
    this.remote = remote
    if (!(stream instanceof Promise) && stream.protocol.endsWith(DEFLATED_SUFFIX)) this.#deflater = new Deflater()
    Promise.resolve(stream).then(
      opened => this.#adopt(opened),
      () => this.#end(),
    )
  }

  get backlogBytes(): number {
    return this.#unsentBytes + (this.#stream?.writeBufferLength ?? 0)
  }

  listen(listener: ChannelListener): void {
    this.#inbox.listen({
      message: bytes => {
        const message = this.#unpack(bytes)
        if (message === undefined) listener.closed()
        else listener.message(message)
      },
      drained: () => listener.drained(),
      closed: () => listener.closed(),
    })
  }

  send(message: Uint8Array): void {
    if (this.#closed) return
    const bytes = this.#deflater?.pack(message) ?? message
    this.#unsent.push(bytes)
    this.#unsentBytes += PREFIX_BYTES + bytes.length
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
    gatherWindowUpdates(stream)
    if (stream.direction === 'outbound' && stream.protocol.endsWith(DEFLATED_SUFFIX)) this.#inflater = new Inflater()
    stream.addEventListener('message', ({ data }) => this.#read(data instanceof Uint8Array ? [data] : data))
    stream.addEventListener('idle', () => this.#flush.request())
    // 'end' waits for a paused stream to be read; a fault does not.
    stream.addEventListener('end', () => this.#end())
    stream.addEventListener('close', ({ error }) => error && this.#end())
    if (this.#closed) this.#shut(stream)
    else if (stream.readableEnded) this.#end()
    else this.#write()
  }

  #read(chunks: Iterable<Uint8Array>): void {
    this.#attempt(() => {
      for (const chunk of chunks) for (const message of this.#splitter.split(chunk)) this.#inbox.push(message)
    })
    if (this.#inbox.waiting > 0) this.#makeRoom.request()
  }

  /** Messages wait as they came, so that a paused reader holds no more than its window. A malformed one closes it. */
  #unpack(bytes: Uint8Array): Uint8Array | undefined {
    try {
      return this.#inflater?.unpack(bytes) ?? bytes
    } catch {
      this.close()
      return undefined
    }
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
      const bytes = framed(this.#unsent)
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
