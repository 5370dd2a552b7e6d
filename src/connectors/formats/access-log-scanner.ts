import type { Draft } from '../../ingest/draft.ts'
import { Kind } from '../../ingest/slot.ts'
import type { Cursor } from '../scanning/cursor.ts'
import { EXACT_DIGITS, integerOf } from '../scanning/digits.ts'
import { digitsEnd, nextInLine, plainTextEnd, wordEnd } from '../scanning/search.ts'
import { codeOf } from '../scanning/texts.ts'
import { LOG_TIME_BYTES, TimeScanner } from '../scanning/times.ts'
import type { NamedSlots } from './named-slots.ts'

const LF = 0x0a
const CR = 0x0d
const SPACE = 0x20
const QUOTE = 0x22
const MINUS = 0x2d
const POINT = 0x2e
const ZERO = 0x30
const LETTER_A = 0x41
const LETTER_Z = 0x5a
const OPEN_BRACKET = 0x5b
const CLOSE_BRACKET = 0x5d
const SPACE_HTT = Buffer.from(' HTT').readInt32LE()
const P_SLASH = Buffer.from('P/').readUInt16LE()
const PROTOCOL_BYTES = 'HTTP/1.1'.length
const USER_BYTES_MAX = 256

// The order of the format's fields.
const CLIENT = 0
const USER = 1
const TIME = 2
const METHOD = 3
const PATH = 4
const PROTOCOL = 5
const STATUS = 6
const BYTES = 7
const REFERRER = 8
const AGENT = 9

/** Reads the usual line of an access log straight from its bytes: single spaces, an HTTP request and no escapes. */
export class AccessLogScanner {
  readonly #draft: Draft
  readonly #slots: NamedSlots
  readonly #times: TimeScanner
  readonly #starts = new Int32Array(AGENT + 1)
  readonly #ends = new Int32Array(AGENT + 1)

  constructor(draft: Draft, slots: NamedSlots) {
    this.#draft = draft
    this.#slots = slots
    this.#times = new TimeScanner(draft.zone)
  }

  /** Puts the line at the cursor into the draft and returns the index of its line feed, or puts nothing and returns -1. */
  scan(cursor: Cursor): number {
    const { view } = cursor
    const timeStart = this.#caller(view, cursor.at)
    const time = timeStart < 0 ? Number.NaN : this.#times.logTime(view, timeStart)
    if (Number.isNaN(time)) return -1
    const timeEnd = this.#mark(TIME, timeStart, timeStart + LOG_TIME_BYTES)
    const afterRequest = view.getUint8(timeEnd) === CLOSE_BRACKET ? this.#request(view, timeEnd + 1) : -1
    const afterResponse = afterRequest < 0 ? -1 : this.#response(view, afterRequest)
    const end = afterResponse < 0 ? -1 : this.#headers(cursor, afterResponse)
    if (end >= 0) this.#put(cursor, time)
    return end
  }

  /** `client - user [` */
  #caller(view: DataView, start: number): number {
    const clientEnd = this.#mark(CLIENT, start, wordEnd(view, start))
    if (clientEnd === start || view.getUint8(clientEnd) !== SPACE) return -1
    if (view.getUint8(clientEnd + 1) !== MINUS || view.getUint8(clientEnd + 2) !== SPACE) return -1
    const user = clientEnd + 3
    const userEnd = this.#mark(USER, user, wordEnd(view, user))
    if (userEnd === user || userEnd - user > USER_BYTES_MAX || view.getUint8(userEnd) !== SPACE) return -1
    return nextInLine(view, user, OPEN_BRACKET) === userEnd + 1 && view.getUint8(userEnd + 1) !== LF ? userEnd + 2 : -1
  }

  /** ` "GET /path HTTP/1.1"` */
  #request(view: DataView, start: number): number {
    const end = quotedEnd(view, start)
    if (end < 0) return -1
    const method = start + 2
    let methodEnd = method
    while (view.getUint8(methodEnd) >= LETTER_A && view.getUint8(methodEnd) <= LETTER_Z) methodEnd++
    const pathEnd = end - PROTOCOL_BYTES - 1
    if (methodEnd === method || view.getUint8(methodEnd) !== SPACE || pathEnd <= methodEnd + 1) return -1
    if (view.getInt32(pathEnd, true) !== SPACE_HTT || view.getUint16(pathEnd + 4, true) !== P_SLASH) return -1
    if (!isDigit(view.getUint8(end - 3)) || view.getUint8(end - 2) !== POINT || !isDigit(view.getUint8(end - 1)))
      return -1
    this.#mark(METHOD, method, methodEnd)
    this.#mark(PATH, methodEnd + 1, pathEnd)
    return this.#mark(PROTOCOL, pathEnd + 1, end) + 1
  }

  /** ` 200 512` */
  #response(view: DataView, start: number): number {
    const statusEnd = this.#mark(STATUS, start + 1, digitsEnd(view, start + 1))
    if (view.getUint8(start) !== SPACE || statusEnd !== start + 4 || view.getUint8(statusEnd) !== SPACE) return -1
    const size = statusEnd + 1
    const end = this.#mark(BYTES, size, view.getUint8(size) === MINUS ? size + 1 : digitsEnd(view, size))
    return end === size || end - size > EXACT_DIGITS ? -1 : end
  }

  /** ` "referrer" "agent"` and whatever follows, or nothing. */
  #headers({ view, bytes }: Cursor, start: number): number {
    const next = view.getUint8(start) === CR ? start + 1 : start
    if (view.getUint8(next) === LF) {
      // Those that are left out read as the `-` after the client.
      const dash = this.#ends[CLIENT] + 1
      this.#mark(REFERRER, dash, dash + 1)
      this.#mark(AGENT, dash, dash + 1)
      return next
    }
    if (!this.#slots.mayBeWanted(REFERRER) && !this.#slots.mayBeWanted(AGENT)) {
      return view.getUint8(start) === SPACE ? bytes.indexOf(LF, start) : -1
    }
    const referrerEnd = this.#mark(REFERRER, start + 2, quotedEnd(view, start))
    const agentEnd = referrerEnd < 0 ? -1 : this.#mark(AGENT, referrerEnd + 3, quotedEnd(view, referrerEnd + 1))
    return agentEnd < 0 ? -1 : nextInLine(view, agentEnd, LF)
  }

  #mark(field: number, start: number, end: number): number {
    this.#starts[field] = start
    this.#ends[field] = end
    return end
  }

  #put(cursor: Cursor, time: number): void {
    const { view } = cursor
    const row = this.#draft.length
    for (let field = CLIENT; field <= AGENT; field++) {
      const slot = this.#slots.at(field)
      if (!slot.wanted) continue
      const start = this.#starts[field]
      const end = this.#ends[field]
      if (end === start + 1 && view.getUint8(start) === MINUS) slot.put(row, Kind.NULL, 0)
      else if (field === STATUS || field === BYTES) slot.put(row, Kind.INTEGER, integerOf(view, start, end))
      else if (field === TIME && slot.takesTimes) slot.put(row, Kind.DATE, time)
      else slot.put(row, Kind.TEXT, codeOf(slot, cursor, start, end))
    }
  }
}

/** The closing quote of a space and a quoted text with no escapes, or -1. */
function quotedEnd(view: DataView, start: number): number {
  if (view.getUint8(start) !== SPACE || view.getUint8(start + 1) !== QUOTE) return -1
  const end = plainTextEnd(view, start + 2)
  return view.getUint8(end) === QUOTE ? end : -1
}

function isDigit(byte: number): boolean {
  return (byte ^ ZERO) <= 9
}
