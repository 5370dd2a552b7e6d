// What all formats with a record on each line share: line numbers, blank lines, and lines that are broken or too long.
import { ROW_BYTES_MAX } from '../../data/limits.ts'
import type { Draft } from '../../ingest/draft.ts'
import { TOO_LARGE } from '../../ingest/records.ts'
import { quote, Rejection } from '../../ingest/reports.ts'
import { LF, textOf } from '../decoding.ts'
import type { Cursor } from '../scanning/cursor.ts'
import type { Parser } from './format.ts'

/** The line holds no row, and nothing is wrong with that. */
export const NO_ROW = -1
/** The record goes on past the lines that have arrived. */
export const UNFINISHED = -2

const EXCERPT_BYTES = 400
const ESCAPE = '\x1b'
const COLOUR = new RegExp(String.raw`${ESCAPE}\[[\d;]{0,32}[mK]`, 'g')

export interface LineParser {
  /** Whether the record that was parsed last holds line feeds. */
  readonly spansLines?: boolean
  /** Puts the record at the cursor into the draft and returns the index of its last line feed, or throws a Rejection. */
  parse(cursor: Cursor): number
  /** Commits and passes several lines at once, as `parse` would have read them. False if it took none. */
  readUsual?(cursor: Cursor, lastBreak: number): boolean
}

/** For a format that takes each line as text. `put` moves it into the draft, or throws a Rejection. */
export function textLines(draft: Draft, put: (line: string) => void): Parser {
  return eachLine(draft, { parse: cursor => parseAsText(cursor, put) })
}

export function eachLine(draft: Draft, parser: LineParser): Parser {
  return { read: cursor => readLines(cursor, draft, parser) }
}

export function parseAsText({ bytes, at }: Cursor, put: (line: string) => void): number {
  const end = bytes.indexOf(LF, at)
  if (end - at > ROW_BYTES_MAX) throw new Rejection(TOO_LARGE)
  put(plainLine(textOf(bytes, at, end)))
  return end
}

/** Without the colours that a terminal was meant to show, or the mark that a joined file began with. */
export function plainLine(line: string): string {
  const plain = line.includes(ESCAPE) ? line.replace(COLOUR, '') : line
  return (plain.startsWith('\ufeff') ? plain.slice(1) : plain).trimEnd()
}

export function readLines(cursor: Cursor, draft: Draft, parser: LineParser): void {
  const lastBreak = cursor.bytes.lastIndexOf(LF)
  if (cursor.isSkipping) skipLine(cursor)
  while (cursor.at <= lastBreak && !draft.isFull) {
    if (!parser.readUsual?.(cursor, lastBreak) && !readLine(cursor, draft, parser)) return
  }
  if (cursor.at > lastBreak && cursor.bytes.length - cursor.at > ROW_BYTES_MAX) rejectLine(cursor, draft, TOO_LARGE)
}

/** False if the record has to wait, for more input or for the next frame. */
function readLine(cursor: Cursor, draft: Draft, parser: LineParser): boolean {
  const { bytes, at } = cursor
  try {
    const end = isBlank(bytes, at) ? NO_ROW : parser.parse(cursor)
    if (end === UNFINISHED) return false
    if (end === NO_ROW) skipLine(cursor)
    else if (end - at > ROW_BYTES_MAX) throw new Rejection(TOO_LARGE)
    else if (!draft.commit(cursor.line, end - at)) return false
    else if (parser.spansLines) cursor.advance(end + 1)
    else {
      cursor.at = end + 1
      cursor.line++
    }
  } catch (error) {
    if (!(error instanceof Rejection)) throw error
    rejectLine(cursor, draft, bytes.indexOf(LF, at) - at > ROW_BYTES_MAX ? TOO_LARGE : error.message)
  }
  return true
}

export function rejectLine(cursor: Cursor, draft: Draft, why: string): void {
  draft.reject(cursor.line, `${why}: ${excerpt(cursor.bytes, cursor.at)}`)
  skipLine(cursor)
}

/** Passes the rest of the line, or as much of it as has arrived. */
export function skipLine(cursor: Cursor): void {
  const end = cursor.bytes.indexOf(LF, cursor.at)
  cursor.isSkipping = end < 0
  cursor.at = end < 0 ? cursor.bytes.length : end + 1
  if (end >= 0) cursor.line++
}

/** The start of a line, for a message. */
export function excerpt(bytes: Buffer, start: number): string {
  const [line] = textOf(bytes, start, Math.min(start + EXCERPT_BYTES, bytes.length)).split('\n')
  return quote(line.trim())
}

function isBlank(bytes: Buffer, start: number): boolean {
  if (bytes[start] > 0x20) return false
  let at = start
  // 0x1a is the end-of-file mark that old Windows tools write.
  while (bytes[at] === 0x20 || bytes[at] === 0x09 || bytes[at] === 0x0d || bytes[at] === 0x1a) at++
  return bytes[at] === LF
}
