// The outputs of `xflow query --to`. They remember nothing, so each has a queue, and one that stays dead is given up.
import { createHash } from 'node:crypto'
import { setMaxListeners } from 'node:events'
import { Condition } from '../../../overlay/condition.ts'
import { messageOf } from '../../../overlay/errors.ts'
import { isText } from '../../data/column.ts'
import { XFlowError } from '../../data/errors.ts'
import type { Frame } from '../../data/frame.ts'
import { OP_COLUMN, type Schema } from '../../data/schema.ts'
import { Denied } from '../failures.ts'
import { deliver } from './deliver.ts'
import type { Output, Piece, Target } from './output.ts'
import { placesIn } from './places.ts'

const QUEUE_BYTES_MAX = 64 << 20
const PARCEL_BYTES_MAX = 1 << 20
const FAILING_MS_MAX = 60_000

interface Sending {
  readonly sql: string
  readonly schema: Schema
  readonly frames: AsyncIterable<Frame>
  /** Frames that are waiting go together, as a slow receiver needs. Otherwise each run makes the same requests. */
  readonly isLive: boolean
}

interface Lane {
  readonly label: string
  readonly output: Output
  readonly waiting: { readonly piece: Piece; readonly bytes: number }[]
  /** Of those that are waiting or on their way. */
  rows: number
  bytes: number
  refused: number
  failure?: string
}

export class Dispatch {
  readonly #lanes: Lane[] = []
  readonly #changed = new Condition()
  readonly #closing = new AbortController()
  readonly #warn: (message: string) => void
  #hasEnded = false
  #sent: Promise<unknown> = Promise.resolve()

  constructor(warn: (message: string) => void) {
    this.#warn = warn
    setMaxListeners(0, this.#closing.signal)
  }

  async open(targets: readonly Target[]): Promise<void> {
    for (const { label, load } of targets) {
      const output = await load(this.#closing.signal)
      this.#lanes.push({ label, output, waiting: [], rows: 0, bytes: 0, refused: 0 })
      await output.open?.().catch(error => Promise.reject(new XFlowError('network', `${label}: ${messageOf(error)}`)))
    }
  }

  /** Passes the frames on as it queues them. It stops early if every output has been given up, unless `isAlsoRead`. */
  async *tee(sending: Sending, isAlsoRead: boolean): AsyncIterable<Frame> {
    const { sql, schema, frames } = sending
    const query = createHash('sha256').update(sql).digest('base64')
    const revises = schema.some(({ name }) => name === OP_COLUMN)
    this.#sent = Promise.all(this.#lanes.map(lane => this.#run(lane, sending)))
    for await (const frame of frames) {
      if (this.#hasEnded || (!isAlsoRead && this.#working.length === 0)) return
      const { batch, missing = [] } = frame
      if (batch.length > 0) this.#queue({ batch, missing, placeOf: placesIn(frame, query, revises) })
      yield frame
      await this.#changed.until(() => this.#working.every(({ bytes }) => bytes < QUEUE_BYTES_MAX))
    }
  }

  /** Resolves when every output has been given up. */
  failed(): Promise<void> {
    return this.#changed.until(() => this.#working.length === 0)
  }

  /** Sends what is queued, unless it is cut short. Rejects if any row has not arrived. */
  async finish(cutShort: Promise<unknown>): Promise<void> {
    this.#hasEnded = true
    this.#changed.notify()
    await Promise.race([this.#sent, cutShort])
    const problems = this.#lanes.flatMap(({ label, failure, refused, rows }) => [
      ...(failure === undefined ? [] : [`${label}: ${failure}`]),
      ...(failure === undefined && rows > 0 ? [`${label}: up to ${rows} rows were not sent`] : []),
      ...(refused > 0 ? [`${label} refused ${refused} ${refused === 1 ? 'row' : 'rows'}`] : []),
    ])
    this.#closing.abort()
    await Promise.all(this.#lanes.map(({ output }) => output.close?.()))
    if (problems.length > 0) throw new XFlowError('network', problems.join('\n'))
  }

  get #working(): Lane[] {
    return this.#lanes.filter(({ failure }) => failure === undefined)
  }

  #queue(piece: Piece): void {
    const bytes = bytesIn(piece)
    for (const lane of this.#working) {
      lane.waiting.push({ piece, bytes })
      lane.rows += piece.batch.length
      lane.bytes += bytes
    }
    this.#changed.notify()
  }

  async #run(lane: Lane, { schema, isLive }: Sending): Promise<void> {
    const { label, output, waiting } = lane
    const options = {
      signal: this.#closing.signal,
      failed: (cause: string) => this.#warn(`${label}: ${cause}; trying again`),
      isHopeless: (error: unknown, failingMs: number) => error instanceof Denied || failingMs > FAILING_MS_MAX,
      refused: (count: number, cause: string) => {
        if (lane.refused === 0) this.#warn(`${label}: ${cause}, so those rows are skipped`)
        lane.refused += count
      },
    }
    try {
      // The last parcel is empty, and gives a CSV file with no rows its header.
      for (let count = 1; count > 0; ) {
        await this.#changed.until(() => waiting.length > 0 || this.#hasEnded)
        let bytes = 0
        for (count = 0; count < waiting.length && (count === 0 || (isLive && bytes < PARCEL_BYTES_MAX)); count++)
          bytes += waiting[count].bytes
        const pieces = waiting.splice(0, count).map(({ piece }) => piece)
        await deliver(output, { schema, pieces }, options)
        for (const { batch } of pieces) lane.rows -= batch.length
        lane.bytes -= bytes
        this.#changed.notify()
      }
    } catch (error) {
      lane.failure = messageOf(error)
      waiting.length = 0
      if (this.#lanes.length > 1 && !this.#hasEnded) this.#warn(`${label} is given up: ${lane.failure}`)
      this.#changed.notify()
    }
  }
}

/** Roughly what it holds in memory. */
function bytesIn({ batch: { length, columns } }: Piece): number {
  let bytes = 512 + 8 * length * (columns.size + 1)
  for (const column of columns.values()) if (isText(column)) for (const text of column.dictionary) bytes += text.length
  return bytes
}
