import { Condition } from '../../overlay/condition.ts'
import type { Conversation } from '../../overlay/mesh/conversation.ts'
import type { Mesh } from '../../overlay/mesh/mesh.ts'
import type { PeerId } from '../../overlay/ports.ts'
import { Queue } from '../../overlay/queue.ts'
import { decodeFrame } from '../data/codec/frames.ts'
import { XFlowError } from '../data/errors.ts'
import type { Frame } from '../data/frame.ts'
import { QUERY, type QueryDown, type QueryRequest, type Started } from '../protocol/query.ts'

const WAITING_FRAMES_MAX = 8

/** One query's results as frames. What is not read stays in the logs that it comes from. */
export class ResultReader implements AsyncIterable<Frame> {
  readonly #link: Conversation<QueryRequest>
  readonly #waiting = new Queue<Uint8Array>()
  readonly #changed = new Condition()
  readonly #closing = new AbortController()
  #started?: Started

  constructor(mesh: Mesh, broker: PeerId, request: QueryRequest) {
    const lost = 'lost the connection to the peer, so the results are incomplete: check that it runs, and query again'
    this.#link = mesh.open(broker, QUERY, {
      message: message => this.#handle(message),
      closed: () => this.#changed.fail(new XFlowError('network', lost)),
    })
    this.#link.send(request)
  }

  get finished(): AbortSignal {
    return this.#closing.signal
  }

  /** Resolves once the query runs: rows published from then on reach it. */
  async started(): Promise<Started> {
    await this.#changed.until(() => this.#started !== undefined)
    return this.#started as Started
  }

  async *[Symbol.asyncIterator](): AsyncIterator<Frame> {
    try {
      for (;;) {
        await this.#changed.until(() => this.#waiting.length > 0 || this.finished.aborted)
        const payload = this.#waiting.shift()
        if (payload === undefined || this.finished.aborted) return
        if (this.#waiting.length === 0) this.#link.resume()
        const frame = decodeFrame(payload)
        yield frame
        if (frame.state === 'ended') return
      }
    } finally {
      this.close()
    }
  }

  /** Ends the iteration, and the query too unless it is detached. */
  close(): void {
    this.#closing.abort()
    this.#link.close()
    this.#changed.fail(new XFlowError('cancelled', 'the query was closed'))
  }

  #handle(message: QueryDown): void {
    if (message.type === 'started') this.#started = message
    else if (message.type === 'frame') this.#waiting.push(message.payload)
    else this.#changed.fail(new XFlowError(message.code, message.message))
    if (this.#waiting.length >= WAITING_FRAMES_MAX) this.#link.pause()
    this.#changed.notify()
  }
}
