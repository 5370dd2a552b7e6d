import { NESTING_DEPTH_MAX } from '../../data/limits.ts'
import { type Draft, TOO_DEEP } from '../../ingest/draft.ts'
import { isJson, putInteger } from '../../ingest/records.ts'
import { Rejection } from '../../ingest/reports.ts'
import { Kind, type Slot } from '../../ingest/slot.ts'
import { CR, LF, textOf } from '../decoding.ts'
import { findClose, outside } from './json-brackets.ts'
import { mix, StringCache } from './string-cache.ts'

// Spelled here, not imported: the compiler folds a module's own constants into the hot loops.
const TAB = 0x09
const SPACE = 0x20
const QUOTE = 0x22
const PLUS = 0x2b
const COMMA = 0x2c
const MINUS = 0x2d
const POINT = 0x2e
const ZERO = 0x30
const NINE = 0x39
const COLON = 0x3a
const OPEN_ARRAY = 0x5b
const BACKSLASH = 0x5c
const LETTER_E = 0x65
const OPEN_OBJECT = 0x7b
const CLOSE_OBJECT = 0x7d
const LOWER_CASE = 0x20

/** This many digits, divided by a power of ten, give the correctly rounded number. */
const EXACT_DIGITS = 15
const POWERS_OF_TEN = Float64Array.from({ length: EXACT_DIGITS + 1 }, (_, power) => Number(`1e${power}`))

/** The last three are not JSON, but Python writes them. */
const WORDS = [
  { spelling: Buffer.from('null'), kind: Kind.NULL, value: 0 },
  { spelling: Buffer.from('true'), kind: Kind.BOOLEAN, value: 1 },
  { spelling: Buffer.from('false'), kind: Kind.BOOLEAN, value: 0 },
  { spelling: Buffer.from('NaN'), kind: Kind.FLOAT, value: Number.NaN },
  { spelling: Buffer.from('Infinity'), kind: Kind.FLOAT, value: Infinity },
  { spelling: Buffer.from('-Infinity'), kind: Kind.FLOAT, value: -Infinity },
]

const NO_BYTES: Buffer = Buffer.alloc(0)
const INVALID = new Rejection('it is not valid JSON')

/** One spelling of a key of an object, with what came next the last time. */
class Member {
  readonly slot: Slot
  /** Of its lead: the bytes from the end of the previous value to the start of this one, such as `,"host":`. */
  readonly length: number
  next: Member | undefined
  firstChild: Member | undefined
  /** The lead, four bytes at a time. The last four may overlap those before them. */
  readonly #words: Int32Array

  constructor(slot: Slot, lead: Buffer, like?: Member) {
    this.slot = slot
    this.length = lead.length
    this.next = like?.next
    this.firstChild = like?.firstChild
    this.#words = new Int32Array(Math.ceil(lead.length / 4)).map((_, i) =>
      lead.readInt32LE(Math.min(4 * i, lead.length - 4)),
    )
  }

  isAt(view: DataView, at: number, end: number): boolean {
    const words = this.#words
    const last = words.length - 1
    if (at + this.length > end) return false
    for (let i = 0; i < last; i++) if (view.getInt32(at + 4 * i, true) !== words[i]) return false
    return view.getInt32(at + this.length - 4, true) === words[last]
  }
}

/**
 * Reads JSON objects straight into a draft. It bets that each has its keys spelled and ordered as the last did,
 * which makes a key one comparison, and it builds no value that nobody wants. Unlike JSON.parse it keeps
 * 64-bit integers exact.
 */
export class JsonScanner {
  readonly #draft: Draft
  readonly #isOneLine: boolean
  readonly #strings = new StringCache()
  readonly #members = new Map<Slot, Member>()
  #root: Member
  #generation: number
  #viewed = NO_BYTES
  #view: DataView = new DataView(NO_BYTES.buffer)
  /** The value of the string that was read last. */
  #text = ''

  constructor(draft: Draft, layout: 'one line' | 'any lines') {
    this.#draft = draft
    this.#isOneLine = layout === 'one line'
    this.#root = new Member(draft.root, NO_BYTES)
    this.#generation = draft.generation
  }

  /** Puts the object at `start` into the draft's current row, and returns the index after it and any spaces. */
  scan(bytes: Buffer, start: number): number {
    if (this.#generation !== this.#draft.generation) {
      this.#generation = this.#draft.generation
      this.#root = new Member(this.#draft.root, NO_BYTES)
      this.#members.clear()
    }
    if (this.#viewed !== bytes) {
      this.#viewed = bytes
      this.#view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
    }
    const at = this.#skipSpace(bytes, start)
    if (bytes[at] !== OPEN_OBJECT) throw new Rejection('it is not a JSON object')
    return this.#skipSpace(bytes, this.#object(bytes, at, this.#root, this.#draft.length))
  }

  #object(bytes: Buffer, start: number, parent: Member, row: number): number {
    let at = start
    let previous: Member | undefined
    for (;;) {
      let member = previous === undefined ? parent.firstChild : previous.next
      if (member === undefined || !member.isAt(this.#view, at, bytes.length)) {
        const next = this.#skipSpace(bytes, previous === undefined ? at + 1 : at)
        if (bytes[next] === CLOSE_OBJECT) return next + 1
        member = this.#learnMember(bytes, at, parent, previous)
      }
      at = this.#value(bytes, at + member.length, member, row)
      previous = member
    }
  }

  /** Reads a key the slow way, and expects it here from now on. */
  #learnMember(bytes: Buffer, start: number, parent: Member, previous: Member | undefined): Member {
    const separator = this.#skipSpace(bytes, start)
    const key = this.#skipSpace(bytes, separator + 1)
    if (bytes[separator] !== (previous === undefined ? OPEN_OBJECT : COMMA) || bytes[key] !== QUOTE) throw INVALID
    const colon = this.#skipSpace(bytes, this.#string(bytes, key))
    if (bytes[colon] !== COLON) throw INVALID
    const end = this.#skipSpace(bytes, colon + 1)

    const slot = this.#draft.slot(parent.slot, this.#text)
    const known = this.#members.get(slot)
    const isSpelledSame = known?.length === end - start && known.isAt(this.#view, start, end)
    const member = isSpelledSame ? known : new Member(slot, bytes.subarray(start, end), known)
    this.#members.set(slot, member)
    if (previous === undefined) parent.firstChild = member
    else previous.next = member
    return member
  }

  #value(bytes: Buffer, at: number, member: Member, row: number): number {
    const { slot } = member
    const first = bytes[at]
    if (first === QUOTE) {
      if (!slot.wanted) return this.#skipString(bytes, at)
      const end = this.#string(bytes, at)
      slot.putText(row, Kind.TEXT, this.#text)
      return end
    }
    if (isDigit(first) || (first === MINUS && isDigit(bytes[at + 1]))) return scanNumber(bytes, at, slot, row)
    if (first === OPEN_OBJECT && !slot.opaque) return this.#object(bytes, at, member, row)
    if (first === OPEN_OBJECT || first === OPEN_ARRAY) return this.#document(bytes, at, slot, row)
    return this.#word(bytes, at, member, row)
  }

  #word(bytes: Buffer, at: number, member: Member, row: number): number {
    for (const { spelling, kind, value } of WORDS) {
      if (!isAt(bytes, at, spelling)) continue
      member.slot.put(row, kind, value)
      return at + spelling.length
    }
    // Or else there is more space after the colon than there was last time.
    const next = this.#skipSpace(bytes, at)
    if (next === at) throw INVALID
    return this.#value(bytes, next, member, row)
  }

  #string(bytes: Buffer, start: number): number {
    let hash = 0
    let at = start + 1
    for (let byte = bytes[at]; byte !== QUOTE; byte = bytes[++at]) {
      if (!(byte >= SPACE && byte < 0x80) || byte === BACKSLASH) return this.#unusualString(bytes, start)
      hash = mix(hash, byte)
    }
    this.#text = this.#strings.get(bytes, start + 1, at, hash)
    return at + 1
  }

  #skipString(bytes: Buffer, start: number): number {
    let at = start + 1
    for (let byte = bytes[at]; byte !== QUOTE; byte = bytes[++at]) {
      if (!(byte >= SPACE) || byte === BACKSLASH) return this.#unusualString(bytes, start)
    }
    return at + 1
  }

  /** One with escapes, or with more than ASCII. */
  #unusualString(bytes: Buffer, start: number): number {
    let at = start + 1
    for (; bytes[at] !== QUOTE; at += bytes[at] === BACKSLASH ? 2 : 1) if (!(bytes[at] >= SPACE)) throw INVALID
    try {
      this.#text = JSON.parse(textOf(bytes, start, at + 1))
    } catch {
      throw INVALID
    }
    return at + 1
  }

  /** A value that stays JSON text, with its digits as they are and its spaces gone. */
  #document(bytes: Buffer, start: number, slot: Slot, row: number): number {
    const nesting = outside()
    const end = findClose(bytes, start, nesting, this.#isOneLine)
    if (slot.depth + nesting.deepest > NESTING_DEPTH_MAX) throw new Rejection(TOO_DEEP)
    const text = end < 0 ? '' : textOf(bytes, start, end)
    if (!isJson(text)) throw INVALID
    if (slot.wanted) slot.putText(row, Kind.JSON, text.replace(/("[^"\\]*(?:\\.[^"\\]*)*")|\s+/g, '$1'))
    return end
  }

  #skipSpace(bytes: Buffer, start: number): number {
    for (let at = start; ; at++) {
      const byte = bytes[at]
      if (byte > SPACE || (byte !== SPACE && byte !== TAB && byte !== CR && (this.#isOneLine || byte !== LF))) return at
    }
  }
}

function isAt(bytes: Buffer, at: number, expected: Uint8Array): boolean {
  for (let i = 0; i < expected.length; i++) if (bytes[at + i] !== expected[i]) return false
  return true
}

function isDigit(byte: number): boolean {
  return byte >= ZERO && byte <= NINE
}

function scanNumber(bytes: Buffer, start: number, slot: Slot, row: number): number {
  const first = bytes[start] === MINUS ? start + 1 : start
  let at = first
  let digits = 0
  let byte = bytes[at]
  for (; isDigit(byte); byte = bytes[++at]) digits = digits * 10 + (byte - ZERO)
  const point = at
  if (byte === POINT) for (byte = bytes[++at]; isDigit(byte); byte = bytes[++at]) digits = digits * 10 + (byte - ZERO)
  if (at === point + 1 || (bytes[first] === ZERO && point > first + 1)) throw INVALID
  if ((byte | LOWER_CASE) === LETTER_E) return scanExponent(bytes, start, at, slot, row)

  if (!slot.wanted) return at
  const signed = first === start ? digits : 0 - digits
  if (at - first > EXACT_DIGITS) {
    const text = bytes.toString('latin1', start, at)
    if (at === point) putInteger(slot, row, text)
    else slot.put(row, Kind.FLOAT, Number(text))
  } else if (at === point) slot.put(row, Kind.INTEGER, signed)
  else slot.put(row, Kind.FLOAT, signed / POWERS_OF_TEN[at - point - 1])
  return at
}

function scanExponent(bytes: Buffer, start: number, letter: number, slot: Slot, row: number): number {
  let at = bytes[letter + 1] === PLUS || bytes[letter + 1] === MINUS ? letter + 2 : letter + 1
  if (!isDigit(bytes[at])) throw INVALID
  while (isDigit(bytes[at])) at++
  slot.put(row, Kind.FLOAT, Number(bytes.toString('latin1', start, at)))
  return at
}
