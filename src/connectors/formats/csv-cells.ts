import { textOf } from '../decoding.ts'
import type { Cursor } from '../scanning/cursor.ts'
import { nextInLine } from '../scanning/search.ts'

const TAB = 0x09
const LF = 0x0a
const CR = 0x0d
const SPACE = 0x20
const QUOTE = 0x22

/** Finds the cells of one record at a time, and makes strings only of those that are asked for. */
export class Cells {
  count = 0
  /** Text follows the closing quote of some cell, so the quotes cannot be trusted. */
  isMisquoted = false
  /** Some cell holds a doubled quote or a line break, so that its bytes are not its text. */
  hasEscapes = false
  /** Where each cell's text lies, within any quotes and padding. */
  readonly starts: number[] = []
  readonly ends: number[] = []
  readonly #areQuoted: boolean[] = []
  readonly #separator: number

  constructor(separator: string) {
    this.#separator = separator.charCodeAt(0)
  }

  /** Returns the index of the line feed that ends the record, or -1 if the bytes end first. */
  split(cursor: Cursor, start: number): number {
    const { view } = cursor
    const { starts, ends } = this
    const separator = this.#separator
    const areQuoted = this.#areQuoted
    this.isMisquoted = false
    this.hasEscapes = false
    for (let at = start, cell = 0; ; at++, cell++) {
      while (isPadding(view.getUint8(at), separator)) at++
      const first = at
      const isQuoted = view.getUint8(at) === QUOTE
      const closed = isQuoted ? this.#afterClosingQuote(cursor, at) : at
      at = nextInLine(view, closed, separator)
      let end = at
      while (end > closed && isPadding(view.getUint8(end - 1), separator)) end--
      if (isQuoted && end > closed) this.isMisquoted = true
      starts[cell] = isQuoted ? first + 1 : first
      ends[cell] = isQuoted ? end - 1 : end
      areQuoted[cell] = isQuoted
      if (view.getUint8(at) === LF) {
        this.count = cell + 1
        return at < cursor.bytes.length ? at : -1
      }
    }
  }

  isEmpty(cell: number): boolean {
    return this.starts[cell] === this.ends[cell]
  }

  text(bytes: Buffer, cell: number): string {
    const text = textOf(bytes, this.starts[cell], this.ends[cell])
    return this.#areQuoted[cell] ? text.replaceAll('""', '"').replaceAll('\r\n', '\n') : text
  }

  texts(bytes: Buffer): string[] {
    return Array.from({ length: this.count }, (_, cell) => this.text(bytes, cell))
  }

  #afterClosingQuote({ view, bytes }: Cursor, opening: number): number {
    for (let at = nextInLine(view, opening + 1, QUOTE); at < bytes.length; at = nextInLine(view, at + 1, QUOTE)) {
      if (view.getUint8(at) === QUOTE && view.getUint8(++at) !== QUOTE) return at
      this.hasEscapes = true
    }
    return bytes.length
  }
}

function isPadding(byte: number, separator: number): boolean {
  return byte <= SPACE && (byte === SPACE || byte === CR || (byte === TAB && separator !== TAB))
}
