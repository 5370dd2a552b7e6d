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
const WORDS: readonly [spelling: Buffer, kind: Kind, value: number][] = [
  [Buffer.from('null'), Kind.NULL, 0],
  [Buffer.from('true'), Kind.BOOLEAN, 1],
  [Buffer.from('false'), Kind.BOOLEAN, 0],
  [Buffer.from('NaN'), Kind.FLOAT, Number.NaN],
  [Buffer.from('Infinity'), Kind.FLOAT, Infinity],
  [Buffer.from('-Infinity'), Kind.FLOAT, -Infinity],
]

const INVALID = new Rejection('it is not valid JSON')

/** A key of an object, with what came next the last time. */
class Member {
  readonly slot: Slot
  /** The bytes from the end of the previous value to the start of this one, such as `,"host":`. */
  lead: Uint8Array = new Uint8Array(0)
  next: Member | undefined = undefined
  firstChild: Member | undefined = undefined

  constructor(slot: Slot) {
    this.slot = slot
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
  /** The value of the string that was read last. */
  #text = ''

  constructor(draft: Draft, layout: 'one line' | 'any lines') {
    this.#draft = draft
    this.#isOneLine = layout === 'one line'
    this.#root = new Member(draft.root)
    this.#generation = draft.generation
  }

  /** Puts the object at `start` into the draft's current row, and returns the index after it and any spaces. */
  scan(bytes: Buffer, start: number): number {
    if (this.#generation !== this.#draft.generation) {
      this.#generation = this.#draft.generation
      this.#root = new Member(this.#draft.root)
      this.#members.clear()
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
      if (member === undefined || !isAt(bytes, at, member.lead)) {
        const next = this.#skipSpace(bytes, previous === undefined ? at + 1 : at)
        if (bytes[next] === CLOSE_OBJECT) return next + 1
        member = this.#learnMember(bytes, at, parent, previous)
      }
      at = this.#value(bytes, at + member.lead.length, member, row)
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
    const member = this.#members.get(slot) ?? new Member(slot)
    this.#members.set(slot, member)
    if (member.lead.length !== end - start || !isAt(bytes, start, member.lead)) {
      // A lead starts with `{` or a comma, and a member that is expected in both places needs one of each.
      const respelled = new Member(slot)
      respelled.lead = new Uint8Array(bytes.subarray(start, end))
      respelled.firstChild = member.firstChild
      respelled.next = member.next
      this.#members.set(slot, respelled)
      return link(parent, previous, respelled)
    }
    return link(parent, previous, member)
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
    for (const [spelling, kind, value] of WORDS) {
      if (!isAt(bytes, at, spelling)) continue
      slot.put(row, kind, value)
      return at + spelling.length
    }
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

function link(parent: Member, previous: Member | undefined, member: Member): Member {
  if (previous === undefined) parent.firstChild = member
  else previous.next = member
  return member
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
