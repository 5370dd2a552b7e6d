import { ROW_BYTES_MAX } from '../../data/limits.ts'
import type { Draft } from '../../ingest/draft.ts'
import { isJson, TOO_LARGE } from '../../ingest/records.ts'
import { Rejection } from '../../ingest/reports.ts'
import { LF } from '../decoding.ts'
import type { Cursor } from '../scanning/cursor.ts'
import { type Format, type Parser, startsAnywhere } from './format.ts'
import { findClose, type Nesting, outside } from './json-brackets.ts'
import { JsonScanner } from './json-scanner.ts'
import { arraysIn, evidentRecords, featuresIn, type RecordArray, recordsHint } from './json-wrapper.ts'
import { excerpt } from './lines.ts'
import type { Sample } from './sample.ts'

const OPEN_OBJECT = '{'.charCodeAt(0)
const CLOSE_ARRAY = ']'.charCodeAt(0)
const BETWEEN_OBJECTS = new Set(Buffer.from(' \t\r\n,[]'))
const LOOKAHEAD_BYTES = 256
/** Comments, or the fence of a snippet that was pasted. */
const PREAMBLE = /^(?:\s*(?:\/\/|\/\*|#|```)[^\n]*\n)+/

/** Objects in an array or one after another, laid out in any way. A GeoJSON collection gives its features. */
export const json: Format = {
  name: 'json',
  extensions: ['.json', '.geojson'],
  recognises,
  start: (draft, { time }) => new JsonParser(draft, { indent: 0, first: { time } }),
  resume: (draft, state) => new JsonParser(draft, state as JsonState | undefined),
}

/** Documents whose rows are in the array at this path. jq's spelling of it will do. */
export function jsonRecords(path: string): Format {
  const asked = path.replace(/^\.|\[\]$/g, '')
  return { ...json, ...startsAnywhere((draft, state) => new JsonParser(draft, state as JsonState | undefined, asked)) }
}

function recognises(sample: Sample): boolean {
  const text = sample.text.replace(PREAMBLE, '')
  if (/^\s*\[\s*(?:\{|\]\s*$)/.test(text) || /^\s*\{[ \t\r]*\n\s*"/.test(text)) return true
  if (!/^\s*\{/.test(text)) return false
  const bytes = Buffer.from(text.trimStart())
  const end = findClose(bytes, 0, outside())
  if (featuresIn(end < 0 ? bytes : bytes.subarray(0, end))) return true
  // Of several lines, the first may just be one that lacks its time.
  if (end >= 0 && sample.lines.length === 1 && evidentRecords(bytes.subarray(0, end), sample.time)) return true
  // Either one long document, or JSON Lines whose first line is cut short.
  if (end < 0) return sample.isComplete && sample.lines.length > 1 && !sample.lines.some(isJson)
  const first = bytes.toString('utf8', 0, end)
  return isJson(first) && (first.includes('\n') || /^[ \t]*[,{]/.test(bytes.toString('utf8', end)))
}

interface JsonState {
  /** How many bytes lie between the last line feed outside an object and the object after it. */
  indent: number
  /** What is being passed over: a broken object, text that is no object, or the rest of a document. */
  skipping?: Nesting | 'text'
  /** Among the records of a document. */
  isWrapped?: boolean
  /** How many brackets are open there. */
  depth?: number
  /** Until the first object has been seen. */
  first?: { readonly time?: string }
  /** Where that one had its records, if it could be no row itself. */
  records?: string
}

class JsonParser implements Parser {
  readonly state: JsonState
  readonly #draft: Draft
  readonly #scanner: JsonScanner
  readonly #asked: string | undefined

  constructor(draft: Draft, state: JsonState = { indent: 0 }, asked?: string) {
    this.#asked = asked
    this.state = structuredClone(state)
    this.#draft = draft
    this.#scanner = new JsonScanner(draft, 'any lines')
  }

  read(cursor: Cursor): void {
    const { bytes } = cursor
    while (cursor.at < bytes.length && !this.#draft.isFull) {
      if (this.state.skipping !== undefined) this.#skip(cursor, this.state.skipping)
      else if (this.state.isWrapped && bytes[cursor.at] === CLOSE_ARRAY) {
        if (!this.#leaveWrapper(cursor)) return
      } else if (BETWEEN_OBJECTS.has(bytes[cursor.at])) {
        this.state.indent = bytes[cursor.at] === LF ? 0 : this.state.indent + 1
        cursor.advance(cursor.at + 1)
      } else if (bytes[cursor.at] !== OPEN_OBJECT) {
        this.#reject(cursor, 'it is not a JSON object')
        this.state.skipping = 'text'
      } else if (!this.#readObject(cursor)) return
    }
    if (cursor.isLast && cursor.at === bytes.length && this.state.isWrapped && this.state.skipping === undefined) {
      this.#draft.reject(cursor.line - 1, 'the document is cut short, and more records may have followed')
      this.state.isWrapped = false
    }
  }

  /** False if the object has to wait, for more input or for the next frame. */
  #readObject(cursor: Cursor): boolean {
    const { bytes, at } = cursor
    const end = findClose(bytes, at, outside())
    const size = (end < 0 ? bytes.length : end) - at
    if (end < 0 && size <= ROW_BYTES_MAX && !cursor.isLast) return false
    if (this.#enterWrapper(cursor, bytes.subarray(at, at + size))) return true
    try {
      if (size > ROW_BYTES_MAX) throw new Rejection(TOO_LARGE)
      this.#scanner.scan(cursor, at)
      if (!this.#draft.commit(cursor.line, size)) return false
      cursor.advance(end)
    } catch (error) {
      if (!(error instanceof Rejection)) throw error
      this.#reject(cursor, error.message)
      // A lost bracket would otherwise take every later object with it.
      const sibling = nextSibling(bytes, at, size, this.state.indent)
      if (sibling >= 0) cursor.advance(sibling)
      else this.state.skipping = outside()
    }
    return true
  }

  /** False if the object is a record itself. A wrapper that cannot be read is passed over whole, never in part. */
  #enterWrapper(cursor: Cursor, object: Buffer): boolean {
    if (this.state.isWrapped) return false
    const records = this.#recordsIn(object)
    if (records !== undefined) {
      cursor.advance(cursor.at + records.start)
      this.state.isWrapped = true
      this.state.depth = records.depth
      return true
    }
    if (this.#asked === undefined && object.length <= ROW_BYTES_MAX) return false
    const hint = recordsHint(object)
    if (this.#asked === undefined && hint === undefined) return false
    const why = this.#asked === undefined ? TOO_LARGE : `it has no array of objects at ${this.#asked}`
    this.#reject(cursor, hint === undefined ? why : `${why} (${hint})`)
    this.state.skipping = outside()
    return true
  }

  #recordsIn(object: Buffer): RecordArray | undefined {
    const { first, records } = this.state
    this.state.first = undefined
    const wanted = this.#asked ?? records
    if (wanted !== undefined) {
      const arrays = arraysIn(object)
      const loosely = (path: string): string => path.replaceAll('"', '').toLowerCase()
      return arrays.find(({ path }) => path === wanted) ?? arrays.find(({ path }) => loosely(path) === loosely(wanted))
    }
    const features = featuresIn(object)
    if (features !== undefined || first === undefined) return features
    const evident = evidentRecords(object, first.time)
    this.state.records = evident?.path
    return evident
  }

  /** False if it has to see more. A stray bracket would otherwise take the remaining records with it. */
  #leaveWrapper(cursor: Cursor): boolean {
    const after = cursor.bytes.toString('latin1', cursor.at + 1, cursor.at + LOOKAHEAD_BYTES)
    const isUnclear = /^[\s,]*$/.test(after)
    if (isUnclear && !cursor.isLast && cursor.bytes.length - cursor.at < LOOKAHEAD_BYTES) return false
    if (isUnclear || /^\s*(?:\}|,\s*")/.test(after)) {
      this.state.isWrapped = false
      this.state.skipping = { ...outside(), depth: this.state.depth ?? 2 }
    } else {
      this.#reject(cursor, 'it is not a JSON object')
      this.state.skipping = 'text'
    }
    return true
  }

  #reject(cursor: Cursor, why: string): void {
    this.#draft.reject(cursor.line, `${why}: ${excerpt(cursor.bytes, cursor.at)}`)
  }

  #skip(cursor: Cursor, skipping: Nesting | 'text'): void {
    const { bytes, at } = cursor
    const end = skipping === 'text' ? bytes.indexOf(OPEN_OBJECT, at) : findClose(bytes, at, skipping)
    cursor.advance(end < 0 ? bytes.length : end)
    if (end >= 0) this.state.skipping = undefined
  }
}

/** The next object within these bytes that starts a line at the given indentation, or -1. */
function nextSibling(bytes: Buffer, start: number, size: number, indent: number): number {
  const text = bytes.toString('latin1', start, start + Math.min(size, ROW_BYTES_MAX))
  const found = text.search(new RegExp(`\\n[ \\t]{${indent}}\\{`))
  return found < 0 ? -1 : start + found + 1 + indent
}
