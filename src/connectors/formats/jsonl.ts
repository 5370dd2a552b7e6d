import { ROW_BYTES_MAX } from '../../data/limits.ts'
import type { Draft } from '../../ingest/draft.ts'
import { Rejection } from '../../ingest/reports.ts'
import { LF } from '../decoding.ts'
import type { Cursor } from '../scanning/cursor.ts'
import { type Format, startsAnywhere } from './format.ts'
import { JsonScanner } from './json-scanner.ts'
import { type Hole, Stencil } from './json-stencil.ts'
import { eachLine, type LineParser } from './lines.ts'

/** A stencil is made after this many lines have gone without one. Each next one waits twice as long. */
const FIRST_PATIENCE_LINES = 100

/** One JSON object on each line. */
export const jsonl: Format = {
  name: 'jsonl',
  extensions: ['.jsonl', '.ndjson'],
  recognises: ({ text, lines, isComplete }) =>
    lines.some(line => /^\s*\{\s*(?:"[^"].*)?\}\s*$/s.test(line)) || (isComplete && /^\s*\{\s*"/.test(text)),
  ...startsAnywhere(draft => eachLine(draft, new JsonLines(draft))),
}

/** The scanner reads any line. Once it has read many, one becomes the stencil for those that are like it. */
class JsonLines implements LineParser {
  readonly #draft: Draft
  readonly #scanner: JsonScanner
  #stencil: Stencil | undefined
  #patience = FIRST_PATIENCE_LINES
  /** Lines of each sort since the stencil was last judged. */
  #scanned = 0
  #stencilled = 0

  constructor(draft: Draft) {
    this.#draft = draft
    this.#scanner = new JsonScanner(draft, 'one line')
  }

  parse(cursor: Cursor): number {
    const { bytes, at } = cursor
    const holes: Hole[] | undefined = this.#isStencilDue() ? [] : undefined
    const { slots } = this.#draft
    const known = slots.length
    const end = this.#scanner.scan(cursor, afterMark(bytes, at), holes)
    if (bytes[end] !== LF) throw new Rejection('something follows the object on its line')
    // Slots that this line has brought may yet go with it.
    if (holes !== undefined && slots.length === known) {
      const within = holes.map(({ slot, start, end }) => ({ slot, start: start - at, end: end - at }))
      this.#stencil = Stencil.of(bytes.subarray(at, end + 1), within)
    }
    return end
  }

  readUsual(cursor: Cursor, lastBreak: number): boolean {
    const draft = this.#draft
    const stencil = this.#stencil
    if (stencil === undefined) return false
    const firstRow = draft.length
    const count = this.#commit(cursor, stencil.lineEnds, stencil.match(cursor, lastBreak))
    if (count === 0) return false
    for (const found of stencil.found) if (found.slot.wanted) this.#scanner.putFound(cursor, found, firstRow, count)
    this.#stencilled += count
    return true
  }

  /** Passes as many of these lines as the draft has room for. */
  #commit(cursor: Cursor, lineEnds: Int32Array, matched: number): number {
    const draft = this.#draft
    const { line } = cursor
    let { at } = cursor
    let count = 0
    for (; count < matched && !draft.isFull; at = lineEnds[count++]) {
      const size = lineEnds[count] - 1 - at
      if (size > ROW_BYTES_MAX || !draft.commit(line + count, size)) break
    }
    cursor.at = at
    cursor.line += count
    return count
  }

  #isStencilDue(): boolean {
    if (++this.#scanned < this.#patience) return false
    const isDue = this.#stencilled < this.#scanned
    if (isDue) this.#patience *= 2
    this.#scanned = 0
    this.#stencilled = 0
    return isDue
  }
}

/** Where files were joined, each may have brought its byte-order mark. */
function afterMark(bytes: Buffer, start: number): number {
  return bytes[start] === 0xef && bytes[start + 1] === 0xbb && bytes[start + 2] === 0xbf ? start + 3 : start
}
