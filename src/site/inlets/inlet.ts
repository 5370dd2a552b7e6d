import { setImmediate } from 'node:timers/promises'
import type { Timer } from '../../../overlay/ports.ts'
import { every } from '../../../overlay/timing.ts'
import type { SourceWriter } from '../../client/source-writer.ts'
import type { Format } from '../../connectors/formats/format.ts'
import { RecordReader } from '../../connectors/record-reader.ts'
import { XFlowError } from '../../data/errors.ts'
import { type Frame, progressFrame } from '../../data/frame.ts'
import { Intake, type IntakeOptions } from '../../ingest/index.ts'
import type { Opened } from '../../protocol/publish.ts'
import type { Site } from '../site.ts'
import { noteRejection, type Receipt, Receipts } from './receipts.ts'

/** The peer's other work gets a turn after each. */
const CHUNK_BYTES = 1 << 16
const TICK_MS = 1000
const END_AFTER_MS = 3_600_000

export type InletOptions = Pick<IntakeOptions, 'time' | 'latenessMs' | 'schema' | 'dateOrder' | 'zone'> & {
  readonly idleMs: number
}

export interface Delivery {
  readonly body: Buffer
  readonly format: Format
  /** Names the request, if it must not be stored twice. */
  readonly id?: string
}

/** A source that requests add rows to, one request at a time. It ends when none has come for an hour. */
export class Inlet {
  readonly #writer: SourceWriter
  readonly #intake: Intake
  readonly #receipts: Receipts
  readonly #ticking: Timer
  #turn: Promise<unknown> = Promise.resolve()
  #hasBookmark: boolean
  #waiting = 0
  #quietMs = 0

  /** `onGone` is called as it ends or fails. */
  constructor(site: Site, writer: SourceWriter, { peer, resume }: Opened, options: InletOptions, onGone: () => void) {
    const { clock } = site.session
    this.#writer = writer
    this.#intake = new Intake({ ...options, peer, resume, now: () => clock.now() })
    this.#receipts = new Receipts(resume?.bookmark)
    this.#hasBookmark = resume !== undefined
    // Queries take it to be down until they get a frame.
    if (resume) writer.send(progressFrame(resume.watermark))
    const tickMs = Math.max(100, Math.min(TICK_MS, options.idleMs))
    const leave = (): void => {
      this.#ticking.cancel()
      onGone()
    }
    this.#ticking = every(clock, tickMs, () => {
      if (this.#waiting > 0 || !writer.open) return
      this.#quietMs += tickMs
      const hasEnded = this.#quietMs >= Math.max(END_AFTER_MS, options.idleMs)
      const frame = hasEnded ? this.#intake.end() : this.#quietMs > options.idleMs && this.#intake.idle()
      if (frame) writer.send(frame)
      if (hasEnded) writer.stored().then(leave, leave)
    })
    writer.failure().catch(leave)
  }

  /** Resolves when the rows are on disk. Requests that wait for that together share one sync. */
  async store(delivery: Delivery): Promise<Receipt> {
    if (!this.#writer.open) throw new XFlowError('network', 'the source is closing: try again shortly')
    this.#waiting++
    try {
      const sent = this.#turn.then(() => (delivery.id && this.#receipts.find(delivery.id)) || this.#send(delivery))
      this.#turn = sent.catch(() => {})
      const receipt = await sent
      await this.#writer.stored()
      if (receipt.stored > 0) this.#quietMs = 0
      return receipt
    } finally {
      this.#waiting--
    }
  }

  async #send({ body, format, id }: Delivery): Promise<Receipt> {
    const { draft } = this.#intake
    const receipt: Receipt = { stored: 0, rejected: 0, late: 0, nulled: 0, errors: [] }
    draft.reports.witness = (kind, describe) => {
      if (kind === 'rejected') noteRejection(receipt, describe)
      else if (kind === 'late' || kind === 'nulled') receipt[kind]++
    }
    const seal = (): Frame => {
      const frame = this.#intake.seal()
      receipt.stored += frame.batch.length
      return frame
    }
    const reader = new RecordReader(draft, { label: 'the body', format })
    for (let at = 0; at < body.length + CHUNK_BYTES; at += CHUNK_BYTES) {
      if (at < body.length) reader.push(body.subarray(at, at + CHUNK_BYTES))
      else reader.finish()
      while (reader.fill()) this.#writer.send(seal())
      if (at + CHUNK_BYTES < body.length) await this.#writer.room().then(() => setImmediate())
    }
    const last = seal()
    // Only a source with a bookmark is told its columns and watermark after a restart, so the first is empty.
    this.#writer.send(last, id !== undefined ? this.#receipts.add(id, receipt) : this.#hasBookmark ? undefined : '')
    this.#hasBookmark = true
    receipt.errors.sort((one, other) => one.line - other.line)
    return receipt
  }
}
