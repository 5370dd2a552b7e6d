import { NESTING_DEPTH_MAX } from '../../data/limits.ts'
import { type Draft, TOO_DEEP } from '../../ingest/draft.ts'
import { isJson, putInteger } from '../../ingest/records.ts'
import { Rejection } from '../../ingest/reports.ts'
import { Kind, type Slot } from '../../ingest/slot.ts'
import { CR, LF, textOf } from '../decoding.ts'
import type { Cursor } from '../scanning/cursor.ts'
import { decimalOf, EXACT_DIGITS, integerOf } from '../scanning/digits.ts'
import { digitsEnd, plainTextEnd } from '../scanning/search.ts'
import { codeOf, knownText } from '../scanning/texts.ts'
import { longEpochTime, TimeScanner } from '../scanning/times.ts'
import { findClose, outside } from './json-brackets.ts'
import { usualValueEnd } from './json-skipper.ts'
import { type Found, type Hole, OTHER_VALUE, PLAIN_TEXT } from './json-stencil.ts'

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

/** The last three are not JSON, but Python writes them. */
const WORDS = [
  { spelling: Buffer.from('null'), kind: Kind.NULL, value: 0 },
  { spelling: Buffer.from('true'), kind: Kind.BOOLEAN, value: 1 },
  { spelling: Buffer.from('false'), kind: Kind.BOOLEAN, value: 0 },
  { spelling: Buffer.from('NaN'), kind: Kind.FLOAT, value: Number.NaN },
  { spelling: Buffer.from('Infinity'), kind: Kind.FLOAT, value: Infinity },
  { spelling: Buffer.from('-Infinity'), kind: Kind.FLOAT, value: -Infinity },
]

/** The root has no key. */
const NO_LEAD = Buffer.alloc(4)
const STRING_OR_SPACE = /("[^"\\]*(?:\\.[^"\\]*)*")|\s+/g
const INVALID = new Rejection('it is not valid JSON')

/** One spelling of a key of an object, with what came next the last time. */
class Member {
  readonly slot: Slot
  /** Of its lead: the bytes from the end of the previous value to the start of this one, such as `,"host":`. */
  readonly length: number
  next: Member | undefined
  firstChild: Member | undefined
  /** The lead's first four bytes and its last four, which for most keys are all of it. */
  readonly #head: number
  readonly #tail: number
  readonly #middle: Int32Array

  constructor(slot: Slot, lead: Buffer, like?: Member) {
    this.slot = slot
    this.length = lead.length
    this.next = like?.next
    this.firstChild = like?.firstChild
    this.#head = lead.readInt32LE(0)
    this.#tail = lead.readInt32LE(lead.length - 4)
    this.#middle = Int32Array.from({ length: (lead.length - 5) >> 2 }, (_, word) => lead.readInt32LE(4 + 4 * word))
  }

  isAt(view: DataView, at: number, end: number): boolean {
    const last = at + this.length - 4
    if (last + 4 > end || view.getInt32(at, true) !== this.#head || view.getInt32(last, true) !== this.#tail)
      return false
    for (let word = 0, i = at + 4; i < last; word++, i += 4)
      if (view.getInt32(i, true) !== this.#middle[word]) return false
    return true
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
  readonly #times: TimeScanner
  readonly #members = new Map<Slot, Member>()
  #root: Member
  #generation: number
  #holes: Hole[] | undefined

  constructor(draft: Draft, layout: 'one line' | 'any lines') {
    this.#draft = draft
    this.#isOneLine = layout === 'one line'
    this.#times = new TimeScanner(draft.zone)
    this.#root = new Member(draft.root, NO_LEAD)
    this.#generation = draft.generation
  }

  /**
   * Puts the object at `start` into the draft's current row, and returns the index after it and any spaces.
   * `holes` is told where its values lie.
   */
  scan(cursor: Cursor, start: number, holes?: Hole[]): number {
    this.#holes = holes
    if (this.#generation !== this.#draft.generation) {
      this.#generation = this.#draft.generation
      this.#root = new Member(this.#draft.root, NO_LEAD)
      this.#members.clear()
    }
    const { bytes } = cursor
    const at = this.#skipSpace(bytes, start)
    if (bytes[at] !== OPEN_OBJECT) throw new Rejection('it is not a JSON object')
    return this.#skipSpace(bytes, this.#object(cursor, at, this.#root, this.#draft.length))
  }

  /** Puts the values that a stencil has found for one slot. */
  putFound(cursor: Cursor, { slot, starts, points, ends }: Found, firstRow: number, count: number): void {
    for (let line = 0; line < count; line++) {
      const point = points[line]
      if (point === PLAIN_TEXT) this.#putText(cursor, starts[line] + 1, ends[line] - 1, slot, firstRow + line)
      else if (point === OTHER_VALUE) this.#leaf(cursor, starts[line], slot, firstRow + line)
      else putNumber(cursor, starts[line], point, ends[line], slot, firstRow + line)
    }
  }

  #object(cursor: Cursor, start: number, parent: Member, row: number): number {
    const { bytes, view } = cursor
    const { length } = bytes
    let at = start
    let previous: Member | undefined
    for (let member = parent.firstChild; ; member = member.next) {
      if (member === undefined || !member.isAt(view, at, length)) {
        const next = this.#skipSpace(bytes, previous === undefined ? at + 1 : at)
        if (bytes[next] === CLOSE_OBJECT) return next + 1
        member = this.#learnMember(cursor, at, parent, previous)
      }
      const value = this.#skipSpace(bytes, at + member.length)
      if (bytes[value] === OPEN_OBJECT && !member.slot.opaque) at = this.#object(cursor, value, member, row)
      else {
        at = this.#leaf(cursor, value, member.slot, row)
        this.#holes?.push({ slot: member.slot, start: value, end: at })
      }
      previous = member
    }
  }

  /** Reads a key the slow way, and expects it here from now on. */
  #learnMember(cursor: Cursor, start: number, parent: Member, previous: Member | undefined): Member {
    const { bytes, view } = cursor
    const separator = this.#skipSpace(bytes, start)
    const key = this.#skipSpace(bytes, separator + 1)
    if (bytes[separator] !== (previous === undefined ? OPEN_OBJECT : COMMA) || bytes[key] !== QUOTE) throw INVALID
    const keyEnd = stringEnd(view, key)
    const colon = this.#skipSpace(bytes, keyEnd)
    if (bytes[colon] !== COLON) throw INVALID
    const end = this.#skipSpace(bytes, colon + 1)

    const slot = this.#draft.slot(parent.slot, keyOf(cursor, key, keyEnd))
    const known = this.#members.get(slot)
    const isSpelledSame = known?.length === end - start && known.isAt(view, start, end)
    const member = isSpelledSame ? known : new Member(slot, bytes.subarray(start, end), known)
    this.#members.set(slot, member)
    if (previous === undefined) parent.firstChild = member
    else previous.next = member
    return member
  }

  /** Any value but an object that is flattened. */
  #leaf(cursor: Cursor, at: number, slot: Slot, row: number): number {
    const { bytes } = cursor
    const first = bytes[at]
    if (first === QUOTE) return this.#string(cursor, at, slot, row)
    if (isDigit(first) || (first === MINUS && isDigit(bytes[at + 1]))) return scanNumber(cursor, at, slot, row)
    if (first === OPEN_OBJECT || first === OPEN_ARRAY) return this.#document(cursor, at, slot, row)
    return scanWord(bytes, at, slot, row)
  }

  #string(cursor: Cursor, start: number, slot: Slot, row: number): number {
    const end = plainTextEnd(cursor.view, start + 1)
    if (cursor.bytes[end] !== QUOTE) return scanEscapedString(cursor, start, slot, row)
    if (slot.wanted) this.#putText(cursor, start + 1, end, slot, row)
    return end + 1
  }

  #putText(cursor: Cursor, start: number, end: number, slot: Slot, row: number): void {
    const time = slot.takesTimes ? this.#times.time(cursor.view, start, end) : Number.NaN
    if (Number.isNaN(time)) slot.put(row, Kind.TEXT, codeOf(slot, cursor, start, end))
    else slot.put(row, Kind.DATE, time)
  }

  /** A value that stays JSON text, with its digits as they are and its spaces gone. */
  #document({ bytes, view }: Cursor, start: number, slot: Slot, row: number): number {
    const depth = NESTING_DEPTH_MAX - slot.depth
    const usualEnd = usualValueEnd(view, start, depth)
    const end = usualEnd < 0 ? this.#checkedEnd(bytes, start, depth) : usualEnd
    if (!slot.wanted) return end
    const text = textOf(bytes, start, end)
    slot.putText(row, Kind.JSON, usualEnd < 0 || text.includes(' ') ? text.replace(STRING_OR_SPACE, '$1') : text)
    return end
  }

  #checkedEnd(bytes: Buffer, start: number, depth: number): number {
    const nesting = outside()
    const end = findClose(bytes, start, nesting, this.#isOneLine)
    if (nesting.deepest > depth) throw new Rejection(TOO_DEEP)
    if (end < 0 || !isJson(textOf(bytes, start, end))) throw INVALID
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

/** The index after the closing quote. */
function stringEnd(view: DataView, start: number): number {
  let at = plainTextEnd(view, start + 1)
  while (view.getUint8(at) === BACKSLASH && view.getUint8(at + 1) >= SPACE) at = plainTextEnd(view, at + 2)
  if (view.getUint8(at) !== QUOTE) throw INVALID
  return at + 1
}

function unescaped(bytes: Buffer, start: number, end: number): string {
  try {
    return JSON.parse(textOf(bytes, start, end))
  } catch {
    throw INVALID
  }
}

function keyOf(cursor: Cursor, start: number, end: number): string {
  const isPlain = plainTextEnd(cursor.view, start + 1) === end - 1
  return isPlain ? knownText(cursor, start + 1, end - 1) : unescaped(cursor.bytes, start, end)
}

function scanEscapedString({ bytes, view }: Cursor, start: number, slot: Slot, row: number): number {
  const end = stringEnd(view, start)
  slot.putText(row, Kind.TEXT, unescaped(bytes, start, end))
  return end
}

function scanWord(bytes: Buffer, at: number, slot: Slot, row: number): number {
  for (const { spelling, kind, value } of WORDS) {
    if (!isAt(bytes, at, spelling)) continue
    slot.put(row, kind, value)
    return at + spelling.length
  }
  throw INVALID
}

function scanNumber(cursor: Cursor, start: number, slot: Slot, row: number): number {
  const { bytes, view } = cursor
  const first = bytes[start] === MINUS ? start + 1 : start
  const point = digitsEnd(view, first)
  const end = bytes[point] === POINT ? digitsEnd(view, point + 1) : point
  if (end === point + 1 || (bytes[first] === ZERO && point > first + 1)) throw INVALID
  if ((bytes[end] | LOWER_CASE) === LETTER_E) return scanExponent(bytes, start, end, slot, row)
  if (slot.wanted) putNumber(cursor, start, point, end, slot, row)
  return end
}

/** `point` is where its whole digits end. */
function putNumber(cursor: Cursor, start: number, point: number, end: number, slot: Slot, row: number): void {
  const { view } = cursor
  const first = view.getUint8(start) === MINUS ? start + 1 : start
  if (end - first > EXACT_DIGITS) putLongNumber(cursor, start, end, slot, row)
  else {
    const size = end === point ? integerOf(view, first, end) : decimalOf(view, first, point, end)
    slot.put(row, end === point ? Kind.INTEGER : Kind.FLOAT, first === start ? size : 0 - size)
  }
}

function putLongNumber({ bytes, view }: Cursor, start: number, end: number, slot: Slot, row: number): void {
  const time = slot.takesTimes ? longEpochTime(view, start, end) : Number.NaN
  const text = Number.isNaN(time) ? bytes.toString('latin1', start, end) : undefined
  if (text === undefined) slot.put(row, Kind.DATE, time)
  else if (text.includes('.')) slot.put(row, Kind.FLOAT, Number(text))
  else putInteger(slot, row, text)
}

function scanExponent(bytes: Buffer, start: number, letter: number, slot: Slot, row: number): number {
  let at = bytes[letter + 1] === PLUS || bytes[letter + 1] === MINUS ? letter + 2 : letter + 1
  if (!isDigit(bytes[at])) throw INVALID
  while (isDigit(bytes[at])) at++
  slot.put(row, Kind.FLOAT, Number(bytes.toString('latin1', start, at)))
  return at
}
