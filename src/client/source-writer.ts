import { Condition } from '../../overlay/condition.ts'
import type { Conversation } from '../../overlay/mesh/conversation.ts'
import type { Mesh } from '../../overlay/mesh/mesh.ts'
import type { PeerId } from '../../overlay/ports.ts'
import { Queue } from '../../overlay/queue.ts'
import { Deferred, retryDelayMs } from '../../overlay/timing.ts'
import { weightOf } from '../../overlay/trees/source.ts'
import { encodeFrame } from '../data/codec/frames.ts'
import { XFlowError } from '../data/errors.ts'
import type { Frame } from '../data/frame.ts'
import { randomId } from '../data/ids.ts'
import {
  type Append,
  type Opened,
  PUBLISH,
  PUBLISH_WINDOW_BYTES,
  type PublishDown,
  type PublishUp,
} from '../protocol/publish.ts'
import { onAbort } from './on-abort.ts'

/** A source that is open waits for its peer without limit. One that is not has nothing to lose by giving up. */
const OPEN_MS_MAX = 7000

export interface WriterOptions {
  readonly stream: string
  /** A source opened with the key of an earlier one is told where that one left off. */
  readonly key?: string
  /** Told when the peer stops answering, and when it is back. */
  onConnection?(up: boolean): void
}

/** Sends a source's frames to its peer. It keeps each until it is stored, and resends through any outage. */
export class SourceWriter {
  readonly #mesh: Mesh
  readonly #broker: PeerId
  readonly #options: WriterOptions
  readonly #run: string
  readonly #openByMs: number
  readonly #unstored = new Queue<Append>()
  readonly #changed = new Condition()
  readonly #reconnect: Deferred
  readonly #finished = new AbortController()
  #link?: Conversation<PublishUp>
  #opened?: Opened
  #connected = false
  #failures = 0
  #unstoredBytes = 0
  #sent = 0
  #stored = 0
  #ended = false

  constructor(mesh: Mesh, broker: PeerId, options: WriterOptions, closing: AbortSignal) {
    this.#mesh = mesh
    this.#broker = broker
    this.#options = options
    this.#openByMs = mesh.clock.elapsedMs() + OPEN_MS_MAX
    this.#run = randomId(mesh.random, 20)
    this.#reconnect = new Deferred(mesh.clock, () => this.#connect())
    onAbort(closing, this.#finished.signal, () => this.#abort(closing.reason))
    this.#connect()
  }

  /** Whether frames can still be sent. */
  get open(): boolean {
    return !this.#ended && !this.#finished.signal.aborted
  }

  /** Rejects if the peer refuses this source, and never resolves. */
  failure(): Promise<void> {
    return this.#changed.until(() => false)
  }

  /** Resolves when the source exists and queries can find it. Nothing may be sent before. */
  async opened(): Promise<Opened> {
    await this.#changed.until(() => this.#opened !== undefined)
    return this.#opened as Opened
  }

  send(frame: Frame, bookmark?: string): void {
    this.#changed.check()
    if (this.#ended) throw new XFlowError('usage', 'this source has ended: publish again to add more rows')
    const append: Append = { type: 'frame', serial: this.#sent++, payload: encodeFrame(frame), bookmark }
    this.#ended = frame.state === 'ended'
    this.#unstored.push(append)
    this.#unstoredBytes += weightOf(append)
    if (this.#connected) this.#link?.send(append)
  }

  /** Resolves when more may be sent. */
  room(): Promise<void> {
    return this.#changed.until(() => this.#unstoredBytes < PUBLISH_WINDOW_BYTES)
  }

  /** Resolves when all that has been sent so far is on the peer's disk. */
  stored(): Promise<void> {
    const sent = this.#sent
    return this.#changed.until(() => this.#stored >= sent)
  }

  #abort(error: XFlowError): void {
    this.#disconnect()
    this.#changed.fail(error)
  }

  #connect(): void {
    const { stream, key = this.#run } = this.#options
    const progress = this.#opened && { stored: this.#stored, total: this.#ended ? this.#sent : undefined }
    this.#link = this.#mesh.open(this.#broker, PUBLISH, {
      message: message => this.#handle(message),
      closed: () => {
        this.#connected = false
        if (this.#opened === undefined && this.#mesh.clock.elapsedMs() > this.#openByMs) {
          this.#abort(new XFlowError('network', 'the peer does not answer: check that it runs'))
          return
        }
        if (this.#failures === 0) this.#options.onConnection?.(false)
        this.#reconnect.request(retryDelayMs(this.#failures++, this.#mesh.random))
      },
    })
    this.#link.send({ type: 'open', stream, key, run: this.#run, progress })
  }

  #handle(message: PublishDown): void {
    if (message.type === 'failure') {
      this.#abort(new XFlowError(message.code, message.message))
      return
    }
    if (message.type === 'opened' && this.#opened === undefined) {
      this.#opened = message
      this.#sent = message.stored
    }
    this.#acknowledge(message.stored)
    if (message.type === 'opened') this.#resend()
    if (this.#ended && this.#stored === this.#sent) this.#disconnect()
    this.#changed.notify()
  }

  #acknowledge(stored: number): void {
    this.#stored = stored
    for (let first = this.#unstored.at(0); first && first.serial < stored; first = this.#unstored.at(0)) {
      this.#unstoredBytes -= weightOf(first)
      this.#unstored.shift()
    }
  }

  #resend(): void {
    if (this.#failures > 0) this.#options.onConnection?.(true)
    this.#failures = 0
    this.#connected = true
    for (let i = 0; i < this.#unstored.length; i++) this.#link?.send(this.#unstored.at(i) as Append)
  }

  #disconnect(): void {
    this.#finished.abort()
    this.#reconnect.cancel()
    this.#link?.close()
  }
}
