// Times as machines write them, straight from bytes. NaN leaves it to `timeOfText`.
import type { TimeZone } from '../../data/time-zone.ts'
import { integerOf } from './digits.ts'
import { digitsEnd } from './search.ts'

const SPACE = 0x20
const PLUS = 0x2b
const MINUS = 0x2d
const POINT = 0x2e
const SLASH = 0x2f
const ZERO = 0x30
const THREE = 0x33
const COLON = 0x3a
const LETTER_T = 0x54
const LETTER_Z = 0x5a

const MINUTE_MS = 60_000
const FRACTION_DIGITS_MAX = 9
const MONTHS = 'Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec'
  .split(' ')
  .map(name => Buffer.from(`${name}/`).readInt32LE())

export const LOG_TIME_BYTES = '14/Mar/2026:15:09:26 +0000'.length

/** Micro- or nanoseconds since the epoch, in this century. The milliseconds are their first thirteen digits. */
export function longEpochTime(view: DataView, start: number, end: number): number {
  const first = view.getUint8(start)
  const isLong = (end - start === 16 || end - start === 19) && first > ZERO && first <= THREE
  return isLong && digitsEnd(view, start) === end ? integerOf(view, start, start + 13) : Number.NaN
}

/** Neighbouring rows share their minute, so each reading starts by comparing its bytes up to there with the last. */
export class TimeScanner {
  readonly #zone: TimeZone | undefined
  readonly #iso = new Minute()
  readonly #log = new Minute()

  /** `zone` is for times that name none. */
  constructor(zone: TimeZone | undefined) {
    this.#zone = zone
  }

  /** Such as `2026-03-14T15:09:26.250+02:00`, `2026-03-14 15:09:26` or `1773500966250000000`. */
  time(view: DataView, start: number, end: number): number {
    if (end - start < 19 || view.getUint8(start + 16) !== COLON) return longEpochTime(view, start, end)
    const minute = this.#iso
    if (!minute.isAt(view, start)) minute.remember(view, start, isoMinute(view, start))
    let time = minute.time + 1000 * twoDigits(view, start + 17, 59)
    let at = start + 19
    if (at < end && view.getUint8(at) === POINT) {
      const digits = digitsEnd(view, ++at) - at
      if (digits === 0 || digits > FRACTION_DIGITS_MAX) return Number.NaN
      time += 100 * (view.getUint8(at) - ZERO)
      if (digits > 1) time += 10 * (view.getUint8(at + 1) - ZERO)
      if (digits > 2) time += view.getUint8(at + 2) - ZERO
      at += digits
    }
    if (at + 1 === end && view.getUint8(at) === LETTER_Z) return time
    if (at === end) return this.#zone === undefined ? time : this.#zone.timeOf(time)
    return at + 6 === end && view.getUint8(at + 3) === COLON ? time - offsetMs(view, at, at + 4) : Number.NaN
  }

  /** The next `LOG_TIME_BYTES`, such as `14/Mar/2026:15:09:26 +0000`. */
  logTime(view: DataView, start: number): number {
    if (view.getUint8(start + 17) !== COLON || view.getUint8(start + 20) !== SPACE) return Number.NaN
    // The first digit of the day is the one byte too many for the comparison.
    const minute = this.#log
    const first = view.getUint8(start)
    if (!minute.isAt(view, start + 1) || minute.first !== first) {
      minute.remember(view, start + 1, logMinute(view, start))
      minute.first = first
    }
    return minute.time + 1000 * twoDigits(view, start + 18, 59) - offsetMs(view, start + 21, start + 24)
  }
}

/** Sixteen bytes, and the time that they were found to mean. */
class Minute {
  time = Number.NaN
  first = 0
  readonly #words = new Int32Array(4)

  isAt(view: DataView, at: number): boolean {
    const words = this.#words
    return (
      view.getInt32(at + 12, true) === words[3] &&
      view.getInt32(at + 8, true) === words[2] &&
      view.getInt32(at + 4, true) === words[1] &&
      view.getInt32(at, true) === words[0]
    )
  }

  remember(view: DataView, at: number, time: number): void {
    for (let word = 0; word < 4; word++) this.#words[word] = view.getInt32(at + 4 * word, true)
    this.time = time
  }
}

function isoMinute(view: DataView, at: number): number {
  const between = view.getUint8(at + 10)
  if (view.getUint8(at + 4) !== MINUS || view.getUint8(at + 7) !== MINUS) return Number.NaN
  if (between !== LETTER_T && between !== SPACE) return Number.NaN
  return midnight(yearAt(view, at), twoDigits(view, at + 5, 12), twoDigits(view, at + 8, 31)) + clockMs(view, at + 11)
}

function logMinute(view: DataView, at: number): number {
  if (view.getUint8(at + 2) !== SLASH || view.getUint8(at + 11) !== COLON) return Number.NaN
  const month = MONTHS.indexOf(view.getInt32(at + 3, true)) + 1
  return midnight(yearAt(view, at + 7), month, twoDigits(view, at, 31)) + clockMs(view, at + 12)
}

function yearAt(view: DataView, at: number): number {
  return 100 * twoDigits(view, at, 29) + twoDigits(view, at + 2, 99)
}

function midnight(year: number, month: number, day: number): number {
  if (!(year >= 1900 && month >= 1 && day >= 1)) return Number.NaN
  const time = Date.UTC(year, month - 1, day)
  return day <= 28 || time < Date.UTC(year, month) ? time : Number.NaN
}

function clockMs(view: DataView, at: number): number {
  return view.getUint8(at + 2) === COLON ? minutesOf(view, at, at + 3) * MINUTE_MS : Number.NaN
}

function offsetMs(view: DataView, sign: number, minutes: number): number {
  const size = minutesOf(view, sign + 1, minutes) * MINUTE_MS
  const byte = view.getUint8(sign)
  return byte === PLUS ? size : byte === MINUS ? 0 - size : Number.NaN
}

function minutesOf(view: DataView, hours: number, minutes: number): number {
  return 60 * twoDigits(view, hours, 23) + twoDigits(view, minutes, 59)
}

function twoDigits(view: DataView, at: number, most: number): number {
  const tens = view.getUint8(at) ^ ZERO
  const units = view.getUint8(at + 1) ^ ZERO
  return tens <= 9 && units <= 9 && 10 * tens + units <= most ? 10 * tens + units : Number.NaN
}
