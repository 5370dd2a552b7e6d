// Timestamps and intervals, to and from text.

import { cached } from './cached.ts'
import { checkedTime, DAY_MS, HOUR_MS, MINUTE_MS, PARTS, SECOND_MS, type Span, timeOf, unitOf } from './calendar.ts'
import { FAILED } from './overload.ts'

const DAY_NAMES = ['Sunday', 'Monday', 'Tuesday', 'Wednesday', 'Thursday', 'Friday', 'Saturday']
const MONTH_NAMES = 'January February March April May June July August September October November December'.split(' ')
/** No timestamp or interval is written longer, and the patterns below never see more. */
const SPELLING_LENGTH_MAX = 256

export const dayName = (time: number): string => DAY_NAMES[PARTS.dayofweek(time)]
export const monthName = (time: number): string => MONTH_NAMES[PARTS.month(time) - 1]

const pad = (value: number, width: number): string => String(value).padStart(width, '0')
const msOfFraction = (digits = ''): number => Number(digits.padEnd(3, '0').slice(0, 3))
const clockMs = (hour: number, minute: number, second: number): number =>
  hour * HOUR_MS + minute * MINUTE_MS + second * SECOND_MS

function zoneOffsetMs(zone = ''): number {
  const [, sign, hours = 0, minutes = 0] = /([+-])(\d\d):?(\d\d)?/.exec(zone) ?? []
  return (sign === '-' ? -1 : 1) * clockMs(Number(hours), Number(minutes), 0)
}

const ZONE = 'Z|UTC|[+-]\\d\\d(?::?\\d\\d)?'
const TIMESTAMP = new RegExp(
  `^(\\d{1,6})[-/](\\d\\d?)[-/](\\d\\d?)(?:[T ](\\d\\d?):(\\d\\d?)(?::(\\d\\d?)(?:\\.(\\d+))?)? ?(${ZONE})?)?$`,
)

export function parseTimestamp(text: string): number | typeof FAILED {
  const match = text.length > SPELLING_LENGTH_MAX ? null : TIMESTAMP.exec(text.trim())
  if (match === null) return FAILED
  const [year, month, day, hour, minute, second] = match.slice(1, 7).map(part => Number(part ?? 0))
  const msOfDay = clockMs(hour, minute, second) + msOfFraction(match[7])
  if (minute > 59 || second > 59 || msOfDay > DAY_MS) return FAILED
  return timeOf(year, month, day, msOfDay - zoneOffsetMs(match[8]))
}

function clockText(ms: number): string {
  const fraction = `.${pad(ms % SECOND_MS, 3)}`.replace(/\.?0*$/, '')
  return `${pad(Math.floor(ms / HOUR_MS), 2)}:${pad(PARTS.minute(ms), 2)}:${pad(PARTS.second(ms), 2)}${fraction}`
}

export function timestampText(time: number): string {
  const date = `${pad(PARTS.year(time), 4)}-${pad(PARTS.month(time), 2)}-${pad(PARTS.day(time), 2)}`
  return `${date} ${clockText(((time % DAY_MS) + DAY_MS) % DAY_MS)}`
}

export function intervalText(ms: number): string {
  const days = Math.trunc(ms / DAY_MS)
  const clock = `${ms < 0 ? '-' : ''}${clockText(Math.abs(ms % DAY_MS))}`
  if (days === 0) return clock
  return `${days} ${Math.abs(days) === 1 ? 'day' : 'days'}${ms % DAY_MS === 0 ? '' : ` ${clock}`}`
}

/** Reads `1 hour 30 minutes`, `250ms` and `1 day 02:03:04`. A bare number is seconds. */
export function parseSpan(text: string): Span | typeof FAILED {
  const term = /\s*([+-]?)(?:(\d+):(\d\d)(?::(\d\d(?:\.\d+)?))?|(\d+(?:\.\d*)?|\.\d+)\s*([a-z]*))\s*/iy
  let [months, ms] = [0, 0]
  do {
    const match = text.length > SPELLING_LENGTH_MAX ? null : term.exec(text)
    const unit = unitOf(match?.[6] || 'second')
    if (match === null || unit === undefined) return FAILED
    const [, sign, hour, minute, second = '0', amount] = match
    const count = Number(amount ?? clockMs(Number(hour), Number(minute), Number(second)) / SECOND_MS)
    months += (sign === '-' ? -count : count) * unit.months
    ms += (sign === '-' ? -count : count) * unit.ms
  } while (term.lastIndex < text.length)
  const wholeMs = checkedTime(Math.trunc(Math.round(ms * 1000) / 1000) + 0)
  return Number.isInteger(months) && wholeMs !== FAILED ? { months, ms: wholeMs } : FAILED
}

const NUMBER_FORMATS = new Map<string, readonly [width: number, part: (time: number) => number]>([
  ['Y', [4, PARTS.year]],
  ['G', [4, PARTS.isoyear]],
  ['y', [2, time => PARTS.year(time) % 100]],
  ['m', [2, PARTS.month]],
  ['d', [2, PARTS.day]],
  ['j', [3, PARTS.dayofyear]],
  ['V', [2, PARTS.week]],
  ['u', [1, PARTS.isodow]],
  ['w', [1, PARTS.dayofweek]],
  ['H', [2, PARTS.hour]],
  ['I', [2, time => PARTS.hour(time) % 12 || 12]],
  ['M', [2, PARTS.minute]],
  ['S', [2, PARTS.second]],
  ['g', [3, time => PARTS.millisecond(time) % 1000]],
  ['f', [6, time => PARTS.microsecond(time) % 1e6]],
])

const WORD_FORMATS = new Map<string, (time: number) => string>([
  ['A', dayName],
  ['a', time => dayName(time).slice(0, 3)],
  ['B', monthName],
  ['b', time => monthName(time).slice(0, 3)],
  ['p', time => (PARTS.hour(time) < 12 ? 'AM' : 'PM')],
  ['z', () => '+00'],
  ['%', () => '%'],
])

const SPECIFIER = /%(-?)(.?)/gs
const expanded = (format: string): string =>
  format.replace(/%./gs, part => ({ '%F': '%Y-%m-%d', '%T': '%H:%M:%S' })[part] ?? part)

export function checkFormat(format: string): string | undefined {
  if (format.length > SPELLING_LENGTH_MAX) return `a time format may have at most ${SPELLING_LENGTH_MAX} characters`
  const specifiers = [...expanded(format).matchAll(SPECIFIER)]
  const unknown = specifiers.find(([, , letter]) => !NUMBER_FORMATS.has(letter) && !WORD_FORMATS.has(letter))
  return unknown && `'${unknown[0]}' is not a known part of a time format`
}

/** What writes each part of a format. */
const writersOf = cached<((time: number) => string)[]>(format => {
  const writerOf = ([part, unpadded, letter]: RegExpMatchArray): ((time: number) => string) => {
    const number = NUMBER_FORMATS.get(letter)
    if (number) return time => pad(number[1](time), unpadded ? 0 : number[0])
    return WORD_FORMATS.get(letter) ?? (() => part)
  }
  return checkFormat(format) ?? Array.from(expanded(format).matchAll(/%(-?)(.)|[^%]+/gs), writerOf)
})

export function formatTime(time: number, format: string): string | typeof FAILED {
  const writers = writersOf(format, '')
  return typeof writers === 'string' ? FAILED : writers.reduce((text, write) => text + write(time), '')
}

const anyOf = (names: readonly string[], length?: number): RegExp =>
  new RegExp(`^(?:${names.map(name => name.slice(0, length)).join('|')})`, 'i')

const WORD_PATTERNS = new Map([
  ['A', anyOf(DAY_NAMES)],
  ['a', anyOf(DAY_NAMES, 3)],
  ['B', anyOf(MONTH_NAMES)],
  ['b', anyOf(MONTH_NAMES, 3)],
  ['p', /^[AP]M/i],
  ['z', new RegExp(`^(?:${ZONE})`)],
  ['%', /^%/],
])

/** The text that stands for each specifier of the format. */
function readFields(text: string, format: string): Map<string, string> | typeof FAILED {
  const fields = new Map<string, string>()
  let rest = text.trim()
  for (const [part, letter] of expanded(format.trim()).matchAll(/%-?(.)|\s+|./gs)) {
    const width = NUMBER_FORMATS.get(letter)?.[0]
    const pattern = width ? /^\d+/ : part.trim() === '' ? /^\s+/ : WORD_PATTERNS.get(letter)
    const found = pattern ? pattern.exec(rest)?.[0].slice(0, width) : rest.startsWith(part) ? part : undefined
    if (found === undefined) return FAILED
    fields.set(letter, found)
    rest = rest.slice(found.length)
  }
  return rest === '' ? fields : FAILED
}

export function parseTime(text: string, format: string): number | typeof FAILED {
  const fields = text.length > SPELLING_LENGTH_MAX || checkFormat(format) ? FAILED : readFields(text, format)
  if (fields === FAILED) return FAILED
  const read = (letter: string, otherwise: number): number => Number(fields.get(letter) ?? otherwise)
  const shortYear = read('y', Number.NaN)
  const year = read('Y', fields.has('y') ? shortYear + (shortYear < 69 ? 2000 : 1900) : 1900)
  const monthWord = (fields.get('B') ?? fields.get('b') ?? 'jan').toLowerCase()
  const month = read('m', MONTH_NAMES.findIndex(name => name.toLowerCase().startsWith(monthWord)) + 1)
  const hour = read('H', (read('I', 0) % 12) + (fields.get('p')?.toUpperCase() === 'PM' ? 12 : 0))
  const [minute, second] = [read('M', 0), read('S', 0)]
  if (hour > 23 || minute > 59 || second > 59) return FAILED
  const msOfDay = clockMs(hour, minute, second) + msOfFraction(fields.get('f') ?? fields.get('g'))
  return timeOf(year, month, read('d', 1), (read('j', 1) - 1) * DAY_MS + msOfDay - zoneOffsetMs(fields.get('z')))
}
