import { textOf } from '../decoding.ts'
import { mix, StringCache } from './string-cache.ts'

const TAB = 0x09
const LF = 0x0a
const CR = 0x0d
const SPACE = 0x20
const QUOTE = 0x22
const ZERO = 0x30
const NINE = 0x39
const EXACT_DIGITS = 15

/** Finds the cells of one record at a time, and makes strings only of those that are asked for. */
export class Cells {
  count = 0
  /** Text follows the closing quote of some cell, so the quotes cannot be trusted. */
  isMisquoted = false
  readonly #separator: number
  readonly #strings = new StringCache()
  readonly #starts: number[] = []
  readonly #ends: number[] = []
  #bytes: Buffer = Buffer.alloc(0)

  constructor(separator: string) {
    this.#separator = separator.charCodeAt(0)
  }

  /** Returns the index of the line feed that ends the record, or -1 if the bytes end first. */
  split(bytes: Buffer, start: number): number {
    const separator = this.#separator
    this.#bytes = bytes
    this.count = 0
    this.isMisquoted = false
    for (let at = start; ; at++) {
      while (at < bytes.length && this.#isPadding(bytes[at])) at++
      const first = at
      if (bytes[at] === QUOTE) at = afterClosingQuote(bytes, at)
      const closed = at
      while (at < bytes.length && bytes[at] !== separator && bytes[at] !== LF) at++
      if (at >= bytes.length) return -1
      let end = at
      while (end > closed && this.#isPadding(bytes[end - 1])) end--
      if (closed > first && end > closed) this.isMisquoted = true
      this.#starts[this.count] = first
      this.#ends[this.count++] = end
      if (bytes[at] === LF) return at
    }
  }

  isEmpty(cell: number): boolean {
    const length = this.#ends[cell] - this.#starts[cell]
    return length === 0 || (length === 2 && this.#bytes[this.#starts[cell]] === QUOTE)
  }

  /** The cell's value if it is plain digits that print back the same, or else -1. */
  naturalNumber(cell: number): number {
    const bytes = this.#bytes
    const start = this.#starts[cell]
    const end = this.#ends[cell]
    if (end - start > EXACT_DIGITS || (bytes[start] === ZERO && end > start + 1)) return -1
    let value = 0
    for (let at = start; at < end; at++) {
      if (bytes[at] < ZERO || bytes[at] > NINE) return -1
      value = value * 10 + (bytes[at] - ZERO)
    }
    return value
  }

  text(cell: number): string {
    const bytes = this.#bytes
    const start = this.#starts[cell]
    const end = this.#ends[cell]
    if (bytes[start] === QUOTE)
      return textOf(bytes, start + 1, end - 1)
        .replaceAll('""', '"')
        .replaceAll('\r\n', '\n')
    let hash = 0
    for (let at = start; at < end; at++) {
      if (bytes[at] >= 0x80) return textOf(bytes, start, end)
      hash = mix(hash, bytes[at])
    }
    return this.#strings.get(bytes, start, end, hash)
  }

  texts(): string[] {
    return Array.from({ length: this.count }, (_, cell) => this.text(cell))
  }

  #isPadding(byte: number): boolean {
    return byte <= SPACE && (byte === SPACE || byte === CR || (byte === TAB && this.#separator !== TAB))
  }
}

function afterClosingQuote(bytes: Buffer, opening: number): number {
  for (let at = opening + 1; at < bytes.length; at++) if (bytes[at] === QUOTE && bytes[++at] !== QUOTE) return at
  return bytes.length
}
