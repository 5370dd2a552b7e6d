import { ROW_BYTES_MAX } from '../data/limits.ts'
import type { Draft } from '../ingest/draft.ts'
import { TOO_LARGE } from '../ingest/records.ts'
import { Decoder, type Encoding, LF, textOf } from './decoding.ts'
import { Cursor, type Format, type Parser, type Sample } from './formats/format.ts'
import { detectFormat, formatNamed } from './formats/index.ts'
import { wrapperComplaint } from './formats/json-wrapper.ts'
import { rejectLine, skipLine } from './formats/lines.ts'

const SAMPLE_BYTES = 1 << 16
/** Live input that has shown this many lines in no known format is not waited for any longer. */
const SAMPLE_LINES = 100

/** A place between two records, with all that is needed to read on from it. */
export interface Place {
  readonly offset: number
  readonly line: number
  readonly isSkipping?: boolean
  readonly encoding?: Encoding
  readonly format?: string
  readonly state?: unknown
}

export interface ReaderOptions {
  /** What messages call the input. */
  readonly label: string
  readonly format?: Format
  /** Goes on from here, and is then given the bytes from that offset. */
  readonly from?: Place
  /** Where reading stopped in the file that this one replaced. */
  readonly earlier?: Place
}

/** Bytes in, rows out, wherever the chunks are cut: it decodes, tells the format and runs that format's parser. */
export class RecordReader {
  readonly #draft: Draft
  readonly #options: ReaderOptions
  readonly #decoder: Decoder
  readonly #cursor = new Cursor()
  #format: Format | undefined
  #parser: Parser | undefined
  #received: number
  /** Holds the cursor's bytes. It is reused, since a stream of large new buffers sets off full collections. */
  #room: Buffer = Buffer.alloc(0)

  constructor(draft: Draft, options: ReaderOptions) {
    const { from } = options
    this.#draft = draft
    this.#options = options
    this.#decoder = new Decoder(options.label, from?.offset ? from.encoding : undefined)
    this.#received = from?.offset ?? 0
    this.#cursor.line = from?.line ?? 1
    this.#cursor.isSkipping = from?.isSkipping ?? false
    this.#format = from?.format === undefined ? undefined : formatNamed(from.format)
    this.#parser = this.#format?.resume(draft, from?.state)
    draft.unit = 'line'
  }

  /** Just after the last record that went into the draft. */
  get place(): Place {
    const { bytes, at, line, isLast, isSkipping } = this.#cursor
    // The last line feed is one that `finish` added.
    const unread = this.#decoder.rawLengthOf(bytes.subarray(at, isLast ? -1 : undefined))
    const { encoding } = this.#decoder
    return {
      offset: this.#received - unread,
      line,
      isSkipping,
      encoding,
      format: this.#format?.name,
      state: this.#parser?.state,
    }
  }

  push(chunk: Buffer): void {
    this.#received += chunk.length
    this.#append(this.#decoder.decode(chunk, false))
  }

  /** The input has ended, so its last line is whole even without a line feed. */
  finish(): void {
    this.#append(Buffer.concat([this.#decoder.decode(Buffer.alloc(0), true), Buffer.of(LF)]))
    this.#cursor.isLast = true
  }

  /** The input was cut off, and an unfinished line will never be whole. */
  abandon(): void {
    const cursor = this.#cursor
    if (this.#parser === undefined || cursor.at === cursor.bytes.length) return
    rejectLine(cursor, this.#draft, 'the file was truncated before its end was written')
  }

  /** Moves whole records into the draft. True if that filled it, so that there may be more. */
  fill(): boolean {
    this.#parser ??= this.#startParser()
    this.#parser?.read(this.#cursor)
    return this.#draft.isFull
  }

  #append(bytes: Buffer): void {
    const cursor = this.#cursor
    const rest = cursor.bytes.subarray(cursor.at)
    const length = rest.length + bytes.length
    if (length > this.#room.length) this.#room = Buffer.allocUnsafe(2 * length)
    rest.copy(this.#room)
    bytes.copy(this.#room, rest.length)
    cursor.bytes = this.#room.subarray(0, length)
    cursor.at = 0
  }

  #startParser(): Parser | undefined {
    const cursor = this.#cursor
    const { label, earlier } = this.#options
    if (cursor.isSkipping) skipLine(cursor)
    const rest = cursor.bytes.subarray(cursor.at)
    const firstBreak = rest.indexOf(LF)
    const startsTooLong = (firstBreak < 0 ? rest.length : firstBreak) > ROW_BYTES_MAX
    const sample = sampleOf(rest, firstBreak, cursor.isLast)
    const format = this.#options.format ?? detectFormat(sample, label) ?? continued(earlier, sample)
    const parser = format?.start(this.#draft, sample, earlier?.format === format.name ? earlier.state : undefined)
    if (parser !== undefined) this.#format = format
    else if (startsTooLong) {
      rejectLine(cursor, this.#draft, wrapperComplaint(rest) ?? TOO_LARGE)
      return this.#startParser()
    } else if (sample.isComplete && firstBreak >= 0 && !cursor.isLast) {
      cursor.advance(cursor.at + rest.lastIndexOf(LF, SAMPLE_BYTES + firstBreak) + 1) // nothing but blank lines
      return this.#startParser()
    }
    return parser
  }
}

/** One line seldom shows a table, but a file is likely to be like the one it replaced. */
function continued(earlier: Place | undefined, sample: Sample): Format | undefined {
  return earlier?.format !== undefined && sample.lines.length > 0 ? formatNamed(earlier.format) : undefined
}

function sampleOf(bytes: Buffer, firstBreak: number, isLast: boolean): Sample {
  const hasFirstLine = firstBreak >= 0 && firstBreak <= ROW_BYTES_MAX
  const limit = SAMPLE_BYTES + (hasFirstLine ? firstBreak + 1 : 0)
  const text = textOf(bytes.subarray(0, limit))
  const lines = text
    .split('\n')
    .slice(0, -1)
    .filter(line => line.trim() !== '')
  return { text, lines, isComplete: hasFirstLine && (isLast || bytes.length >= limit || lines.length >= SAMPLE_LINES) }
}
