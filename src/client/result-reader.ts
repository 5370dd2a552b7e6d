import { Condition } from '../../overlay/condition.ts'
import type { Conversation } from '../../overlay/mesh/conversation.ts'
import type { Mesh } from '../../overlay/mesh/mesh.ts'
import type { PeerId, Timer } from '../../overlay/ports.ts'
import { Queue } from '../../overlay/queue.ts'
import { every, retryDelayMs, sleep } from '../../overlay/timing.ts'
import { decodeFrame } from '../data/codec/frames.ts'
import { XFlowError } from '../data/errors.ts'
import type { Frame } from '../data/frame.ts'
import { Cursor, Reconciler } from '../engine/index.ts'
import { QUERY, type QueryDown, type QueryRequest, type QueryUp, type Started } from '../protocol/query.ts'
import type { Brokers } from './brokers.ts'

const WAITING_FRAMES_MAX = 8
/** How long it looks for a peer before it gives up, unless `--wait` is longer. */
const SEARCH_MS_MAX = 60_000
const REFRESH_MS = 5000

/**
 * One query's results as frames. What is not read stays in the logs that it comes from. If its peer is lost, it has
 * that one or another carry the query on from the last frame that arrived.
 */
export class ResultReader implements AsyncIterable<Frame> {
  /** Told when its peer is lost, and when the query runs again. */
  onConnection?: (up: boolean) => void
  readonly #mesh: Mesh
  readonly #brokers: Brokers
  readonly #request: QueryRequest
  readonly #waiting = new Queue<Frame>()
  readonly #cursor = new Cursor()
  readonly #changed = new Condition()
  readonly #closing = new AbortController()
  readonly #refreshing: Timer
  #link: Conversation<QueryUp>
  #started?: Started
  #reconciler?: Reconciler
  #kept?: { ticket: Uint8Array; issuedAtMs: number; chains?: Uint8Array }
  #position = 0
  #attempts = 0
  #outage?: { sinceMs: number; failures: number }
  /** Its last message has come. */
  #isOver = false

  constructor(mesh: Mesh, brokers: Brokers, request: QueryRequest) {
    this.#mesh = mesh
    this.#brokers = brokers
    this.#request = request
    this.#refreshing = every(mesh.clock, REFRESH_MS, () => brokers.refresh())
    brokers.refresh()
    this.#link = this.#open(brokers.current, { type: 'start', request })
  }

  /** The peer that it is attached to. */
  get owner(): PeerId {
    return this.#link.remote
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
        const frame = this.#waiting.shift()
        if (frame === undefined || this.finished.aborted) return
        if (this.#waiting.length === 0) this.#link.resume()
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
    this.#refreshing.cancel()
    this.#link.send({ type: 'leave' })
    this.#link.close()
    this.#changed.fail(new XFlowError('cancelled', 'the query was closed'))
  }

  #open(peer: PeerId, first: QueryUp): Conversation<QueryUp> {
    const link = this.#mesh.open(peer, QUERY, {
      message: message => this.#handle(message),
      closed: () => void this.#resume(),
    })
    link.send(first)
    return link
  }

  #handle(message: QueryDown): void {
    if (message.type === 'frame') {
      const frame = decodeFrame(message.payload)
      this.#cursor.admit(frame)
      this.#position = (message.position ?? -1) + 1
      this.#isOver = frame.state === 'ended'
      for (const each of this.#reconciler?.take(frame) ?? [frame]) this.#waiting.push(each)
    } else if (message.type === 'started') {
      this.#started ??= message
      if (message.needsLedger) this.#reconciler ??= new Reconciler(message.schema)
      this.#kept ??= { ticket: message.ticket, issuedAtMs: this.#mesh.clock.elapsedMs() }
      if (this.#outage !== undefined) this.onConnection?.(true)
      this.#outage = undefined
    } else if (message.type === 'keep') {
      const { ticket, chains, isAmended } = message
      const issuedAtMs = ticket && !isAmended ? this.#mesh.clock.elapsedMs() : this.#kept?.issuedAtMs
      this.#kept = this.#kept && { ticket: ticket ?? this.#kept.ticket, chains, issuedAtMs: issuedAtMs ?? 0 }
      if (message.mustConfirm) this.#link.send({ type: 'confirmed' })
    } else {
      this.#fail(new XFlowError(message.code, message.message))
    }
    if (this.#waiting.length >= WAITING_FRAMES_MAX) this.#link.pause()
    this.#changed.notify()
  }

  async #resume(): Promise<void> {
    const { clock, random } = this.#mesh
    if (this.#isOver) return
    const kept = this.#kept
    const limitMs = Math.max(SEARCH_MS_MAX, this.#request.waitMs)
    if (kept !== undefined && this.#outage === undefined) this.onConnection?.(false)
    this.#outage ??= { sinceMs: clock.elapsedMs(), failures: 0 }
    const outage = this.#outage
    while (kept !== undefined && clock.elapsedMs() - outage.sinceMs < limitMs) {
      if (outage.failures++ > 0) await sleep(clock, retryDelayMs(outage.failures - 1, random))
      // A named query's results are a stream at its owner, so no other peer can go on with it.
      const isNamed = this.#started?.name !== undefined
      const isFound = !this.finished.aborted && (isNamed || (await this.#brokers.find()))
      if (this.finished.aborted) return
      if (!isFound) continue
      this.#link = this.#open(isNamed ? this.owner : this.#brokers.current, {
        type: 'resume',
        ticket: kept.ticket,
        chains: kept.chains,
        attempt: ++this.#attempts,
        ageMs: clock.elapsedMs() - kept.issuedAtMs,
        cursor: this.#cursor.snapshot(),
        position: this.#position,
      })
      return
    }
    const lost = 'lost the connection to the peer, so the results are incomplete: check that it runs, and query again'
    this.#fail(new XFlowError('network', lost))
  }

  #fail(error: XFlowError): void {
    this.#isOver = true
    this.#refreshing.cancel()
    this.#changed.fail(error)
  }
}
