import type { Draft } from '../../ingest/draft.ts'
import type { Cursor } from '../scanning/cursor.ts'
import type { Sample } from './sample.ts'

export interface Parser {
  /** Reads whole records into the draft, until it is full or none is left. */
  read(cursor: Cursor): void
  /** Whatever a new parser needs in order to go on from here, as JSON. */
  readonly state?: unknown
  /** A number in the sample that either decimal mark would fit. */
  readonly doubtfulNumber?: string
  /** The input names its encoding, and the parser follows that. */
  readonly knowsCharset?: boolean
}

/** The name of the format that `--pattern` makes. */
export const PATTERN_FORMAT = 'pattern'

export interface Format {
  readonly name: string
  /** File name endings that stand for this format when the content does not tell. */
  readonly extensions: readonly string[]
  recognises(sample: Sample): boolean
  /** Undefined if the sample is too short to start on. `earlier` is the state in the file that this one replaced. */
  start(draft: Draft, sample: Sample, earlier: unknown): Parser | undefined
  resume(draft: Draft, state: unknown): Parser
}

/** A format whose parsers need no sample. */
export function startsAnywhere(create: (draft: Draft, state?: unknown) => Parser): Pick<Format, 'start' | 'resume'> {
  return { start: draft => create(draft), resume: create }
}
