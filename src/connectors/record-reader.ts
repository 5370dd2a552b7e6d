import { ROW_BYTES_MAX } from '../data/limits.ts'
import type { Draft } from '../ingest/draft.ts'
import type { DecimalMark } from '../ingest/numbers.ts'
import { TOO_LARGE } from '../ingest/records.ts'
import { quote } from '../ingest/reports.ts'
import { Decoder, type Encoding, isOtherCodePage, LF } from './decoding.ts'
import type { Format, Parser } from './formats/format.ts'
import { formatOf, resumedFormat } from './formats/index.ts'
import { json } from './formats/json.ts'
import { evidentRecords, loneWrapperHint, recordsHint } from './formats/json-wrapper.ts'
import { rejectLine, skipLine } from './formats/lines.ts'
import { SAMPLE_BYTES, sampleOf } from './formats/sample.ts'
import { Cursor } from './scanning/cursor.ts'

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
  /** Reports have to name it. */
  readonly isOneOfMany?: boolean
  readonly format?: Format
  /** Goes on from here, and is then given the bytes from that offset. */
  readonly from?: Place
  /** Where reading stopped in the file that this one replaced. */
  readonly earlier?: Place
  /** The field that rows were said to have their time in. */
  readonly time?: string
  readonly decimalMark?: DecimalMark
  /** For what is read as documented, but perhaps not as meant. */
  warn?(message: string): void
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

  constructor(draft: Draft, options: ReaderOptions) {
    const { from } = options
    this.#draft = draft
    draft.isTable = false
    draft.likelyDecimalMark = undefined
    this.#options = options
    this.#decoder = new Decoder(options.label, from?.offset ? from.encoding : undefined)
    this.#received = from?.offset ?? 0
    this.#cursor.line = from?.line ?? 1
    this.#cursor.isSkipping = from?.isSkipping ?? false
    this.#format = from?.format === undefined ? undefined : resumedFormat(from.format, options.format, options.label)
    this.#parser = this.#format?.resume(draft, from?.format === this.#format.name ? from.state : undefined)
    draft.unit = options.isOneOfMany ? `${options.label}, line` : 'line'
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
    this.#cursor.append(this.#decoder.decode(chunk, false))
  }

  /** The input has ended, so its last line is whole even without a line feed. */
  finish(): void {
    this.#cursor.append(Buffer.concat([this.#decoder.decode(Buffer.alloc(0), true), Buffer.of(LF)]))
    this.#cursor.isLast = true
  }

  /** The input is an archive that cannot be read to its end, so an unfinished line will never be whole. */
  abandon(): void {
    const cursor = this.#cursor
    cursor.truncate(Math.max(cursor.at, cursor.bytes.lastIndexOf(LF) + 1))
    const line = cursor.bytes.subarray(cursor.at).reduce((line, byte) => line + Number(byte === LF), cursor.line)
    const where = `${this.#draft.unit} ${line}`
    this.#draft.reports.add('lost', () => `${where}: the gzip archive is cut short or damaged, and the rest is missing`)
  }

  /** Moves whole records into the draft. True if that filled it, so that there may be more. */
  fill(): boolean {
    this.#parser ??= this.#startParser()
    this.#parser?.read(this.#cursor)
    return this.#draft.isFull
  }

  #startParser(): Parser | undefined {
    const cursor = this.#cursor
    const { label, earlier, time } = this.#options
    if (cursor.isSkipping) skipLine(cursor)
    const rest = cursor.bytes.subarray(cursor.at)
    const firstBreak = rest.indexOf(LF)
    const startsTooLong = (firstBreak < 0 ? rest.length : firstBreak) > ROW_BYTES_MAX
    const sample = { ...sampleOf(rest, firstBreak, cursor.isLast), time }
    const isDocument = startsTooLong && evidentRecords(rest, time) !== undefined
    const format = this.#options.format ?? (isDocument ? json : formatOf(sample, label, earlier?.format))
    const parser = format?.start(this.#draft, sample, earlier?.format === format.name ? earlier.state : undefined)
    if (parser !== undefined) {
      this.#format = format
      this.#warnOfDoubts(rest, parser)
    } else if (startsTooLong) {
      const hint = recordsHint(rest)
      rejectLine(cursor, this.#draft, hint === undefined ? TOO_LARGE : `${TOO_LARGE} (${hint})`)
      return this.#startParser()
    } else if (sample.isComplete && firstBreak >= 0 && !cursor.isLast) {
      cursor.advance(cursor.at + rest.lastIndexOf(LF, SAMPLE_BYTES + firstBreak) + 1) // nothing but blank lines
      return this.#startParser()
    }
    return parser
  }

  #warnOfDoubts(bytes: Buffer, { doubtfulNumber, knowsCharset }: Parser): void {
    const { label, warn, format, time, decimalMark } = this.#options
    if (doubtfulNumber !== undefined && decimalMark === undefined) {
      const remedy = 'say which mark comes before a fraction with --decimal point or comma'
      warn?.(`in ${label}, numbers such as ${quote(doubtfulNumber)} are ambiguous; ${remedy}`)
    }
    if (!knowsCharset && isOtherCodePage(bytes.subarray(0, SAMPLE_BYTES))) {
      warn?.(`${label} is not UTF-8 and is read as Windows-1252, which it does not look like; convert it with iconv`)
    }
    const hint = format === undefined ? loneWrapperHint(bytes, time) : undefined
    if (hint !== undefined) warn?.(`${label} holds an object, which is one row; ${hint}`)
  }
}
