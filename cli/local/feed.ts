import type { Input, Reading, Start } from '../../src/connectors/index.ts'
import { within } from '../../src/connectors/source.ts'
import { isText } from '../../src/data/column.ts'
import type { Frame } from '../../src/data/frame.ts'
import type { Schema } from '../../src/data/schema.ts'
import type { Warnings } from '../output/index.ts'

/** The most that is held in memory of frames read ahead, or of results that may yet be done again. */
export const HELD_BYTES_MAX = 32 << 20

const FRAME_OVERHEAD_BYTES = 256

/** A rough measure of the memory that a frame keeps alive. */
export function bytesOf({ batch, reports = [] }: Frame): number {
  const texts = [...batch.columns.values()].flatMap(column => (isText(column) ? [column.dictionary] : []))
  const textBytes = texts.reduce((sum, strings) => strings.reduce((sum, text) => sum + text.length + 16, sum), 0)
  return 8 * batch.length * (batch.columns.size + 1) + textBytes + FRAME_OVERHEAD_BYTES * (reports.length + 1)
}

export interface NamedInput {
  readonly stream: string
  readonly input: Input
}

/** A frame, and its place among those of all feeds. */
export interface FeedFrame {
  readonly stream: string
  readonly lane: string
  readonly position: number
  readonly frame: Frame
}

/** Always reads the feed that is furthest behind, since windows wait for that one. Lanes go by their places. */
export async function* interleaved(feeds: readonly Feed[], mayGoOn: () => boolean): AsyncGenerator<FeedFrame> {
  const lanes = new Map(feeds.map((feed, lane) => [feed, String(lane)]))
  for (let position = 0; lanes.size > 0; position++) {
    const [feed, lane] = [...lanes].reduce((a, b) => (b[0].watermark < a[0].watermark ? b : a))
    const frame = await feed.take()
    if (frame === undefined || !mayGoOn()) return
    if (frame.state === 'ended') lanes.delete(feed)
    yield { stream: feed.stream, lane, position, frame }
  }
}

/** One input of a local query. It can be read ahead, to learn its schema before the query is planned. */
export class Feed {
  readonly stream: string
  readonly isLive: boolean
  /** As far as it has been read. */
  schema: Schema = []
  /** Of the last frame that was taken. */
  watermark = -Infinity
  readonly #readings: AsyncIterator<Reading>
  readonly #ahead: Frame[] = []
  #aheadBytes = 0
  #pending: Promise<boolean> | undefined

  constructor({ stream, input }: NamedInput, start: Start, mayGuess: boolean) {
    this.stream = stream
    this.isLive = input.skim === undefined
    this.#readings = ((mayGuess ? input.skim?.(start) : undefined) ?? input.frames(start))[Symbol.asyncIterator]()
  }

  /** Waits for the first rows. Live input may take any time, so what comes before them is told and not kept. */
  async begin(warnings?: Warnings): Promise<void> {
    while ((await this.#read()) && this.#ahead.at(-1)?.batch.length === 0) {
      if (this.isLive && this.#ahead[0].state === 'open') warnings?.add(this.#shift()?.reports ?? [])
    }
  }

  /** False if no frame came in that time, or there is no room for one. */
  async readAhead(waitMs: number): Promise<boolean> {
    return this.#aheadBytes < HELD_BYTES_MAX && (await within(this.#read(), waitMs)) === true
  }

  async take(): Promise<Frame | undefined> {
    if (this.#ahead.length === 0) await this.#read()
    const frame = this.#shift()
    this.watermark = frame?.watermark ?? this.watermark
    return frame
  }

  close(): void {
    // Not awaited, since it queues behind a read that may still be waiting.
    this.#readings.return?.().catch(() => {})
  }

  #shift(): Frame | undefined {
    const frame = this.#ahead.shift()
    if (this.#ahead.length === 0) this.#aheadBytes = 0
    return frame
  }

  /** A read that outlasts `readAhead` is taken over by the next call. */
  #read(): Promise<boolean> {
    this.#pending ??= this.#readings.next().then(({ done, value }) => {
      this.#pending = undefined
      if (done) return false
      this.schema = value.frame.schema ?? this.schema
      this.#ahead.push(value.frame)
      if (this.isLive) this.#aheadBytes += bytesOf(value.frame)
      return true
    })
    return this.#pending
  }
}
