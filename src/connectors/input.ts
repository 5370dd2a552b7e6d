// What every input is asked, and what it gives.
import { XFlowError } from '../data/errors.ts'
import type { Frame } from '../data/frame.ts'
import type { Schema } from '../data/schema.ts'
import type { TimeZone } from '../data/time-zone.ts'
import type { DateOrder, DecimalMark } from '../ingest/index.ts'
import type { Pace } from './feeds/poll-budget.ts'
import type { Format } from './formats/format.ts'

export interface InputOptions {
  /** A file, a glob, a named pipe, a URL, or `-` for standard input. */
  readonly path: string
  /** Further files or globs, as when a shell has expanded one. */
  readonly morePaths?: readonly string[]
  /** Reports have to name it, since others are read beside it. */
  readonly isOneOfMany?: boolean
  readonly format?: string
  /** A regular expression for plain lines, whose named groups are the columns. */
  readonly pattern?: string
  /** The array in a JSON document that holds its rows. */
  readonly records?: string
  /** The event-time field, or `none` for arrival time. */
  readonly time?: string
  /** Settles dates such as 03/04/2026. */
  readonly dateOrder?: DateOrder
  /** That of times which name none. */
  readonly zone?: TimeZone
  /** Settles numbers such as 1.234. */
  readonly decimalMark?: DecimalMark
  readonly latenessMs?: number
  readonly idleMs?: number
  /** How often a URL is polled. */
  readonly everyMs?: number
  /** Gives a feed with no period of its own a place in its peer's budget. */
  readonly sharePolls?: () => Pace
  readonly schemaFile?: string
  readonly follow?: boolean
  readonly strict?: boolean
  /** Ends the input early, keeping the whole lines that have been read. */
  readonly signal?: AbortSignal
}

export interface Start {
  readonly peer: string
  readonly stream?: string
  readonly resume?: { readonly bookmark: string; readonly schema: Schema; readonly watermark: number }
  /** Resolves when the frames that have been taken are on the peer's disk. */
  stored?(): Promise<void>
  warn?(message: string): void
  /** Nobody will take another frame. */
  readonly abandoned?: AbortSignal
  /** Asked after each frame: once it has an answer, other columns may be left out. */
  readonly columns?: () => ReadonlySet<string> | undefined
}

export interface Reading {
  readonly frame: Frame
  /** Of a followed file: where to resume once this frame is stored. */
  readonly bookmark?: string
}

export interface Input {
  /** The stable name of a followed file, under which its last bookmark is kept. */
  readonly key?: string
  /** Reads only as fast as frames are taken. The last one is `ended`. */
  frames(start: Start): AsyncIterable<Reading>
  /**
   * Of a regular file: its frames without the survey that comes first in `frames`. The schema grows as it is found,
   * and the watermark may wait for the end. It stops short of `ended` if only a survey can read the file rightly.
   */
  skim?(start: Start): AsyncIterable<Reading>
}

/** The options of an input once they are checked. */
export interface Settings extends Omit<InputOptions, 'format' | 'schemaFile'> {
  /** What messages call the input. */
  readonly label: string
  readonly format?: Format
  readonly schema?: Schema
}

export function refusePeriod({ everyMs, label }: Settings): void {
  if (everyMs !== undefined) throw new XFlowError('usage', `${label} is not polled, so leave out --every`)
}
