// Times as logs and people write them. Everything is UTC unless it names a zone; NaN means unreadable.
import type { TimeZone } from '../data/time-zone.ts'

export const DATE_ORDERS = ['dmy', 'mdy'] as const
export type DateOrder = (typeof DATE_ORDERS)[number]

const TIME_MIN = Date.parse('0001-01-01T00:00:00Z')
const TIME_MAX = Date.parse('9999-12-31T23:59:59.999Z')

const MONTHS = 'january february march april may june july august september october november december'.split(' ')
/** The zones of RFC 2822. Other abbreviations mean different things in different places. */
const ZONE_HOURS = new Map(
  Object.entries({ est: -5, edt: -4, cst: -6, cdt: -5, mst: -7, mdt: -6, pst: -8, pdt: -7, cet: 1, cest: 2 }),
)

const WEEKDAY = '(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?'
const CLOCK = String.raw`(?<hour>\d\d?)[:.](?<minute>\d\d)(?:[:.](?<second>\d\d)(?:[.,](?<fraction>\d+))?)?(?: ?(?<half>[ap])\.?m\.?)?`
const ZONE = String.raw`(?: ?(?:(?<utc>z|utc?|gmt)|(?<zone>[a-z]{3,4})|(?:utc|gmt)?(?<sign>[+-])(?<zoneHours>\d\d?)(?::?(?<zoneMinutes>\d\d))?(?: \(.*\)| [a-z]{3,4})?))?`
/** Java adds the zone's name to its offset, and Go its monotonic clock. */
const REMARK = String.raw`(?:(?<=z|[+-]\d\d:\d\d)\[[\w/+-]+\]| m=[+-][\d.]+)?`
const AFTER_DATE = `(?:(?:[t_:]|,? (?:at )?)${CLOCK}${ZONE}${REMARK})?`
const SPELLINGS = [
  String.raw`(?<year>\d{4})[-/.](?<month>\d\d?|[a-z]{3})[-/.](?<day>\d\d?)${AFTER_DATE}`,
  String.raw`${WEEKDAY}(?<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ](?<month>[a-z]{3,9})\.?,?[-/ ](?<year>\d{4}|\d\d)${AFTER_DATE}`,
  String.raw`${WEEKDAY}(?<month>[a-z]{3,9})\.? (?<day>\d\d?)(?:st|nd|rd|th)?,? (?<year>\d{4})${AFTER_DATE}`,
  String.raw`${WEEKDAY}(?<month>[a-z]{3}) (?<day>\d\d?) ${CLOCK}${ZONE} (?<year>\d{4})`,
  String.raw`(?<day>\d\d?)\.(?<month>\d\d?)\.(?<year>\d{4})${AFTER_DATE}`,
  String.raw`(?<first>\d\d?)[-/](?<next>\d\d?)[-/](?<year>\d{4}|\d\d)${AFTER_DATE}`,
  String.raw`(?<first>\d\d)\.(?<next>\d\d)\.(?<year>\d\d)${AFTER_DATE}`,
  String.raw`(?<year>(?:19|20)\d\d)(?<month>\d\d)(?<day>\d\d)(?:t?(?<hour>\d\d)(?<minute>\d\d)(?<second>\d\d)(?:\.(?<fraction>\d+))?${ZONE})?`,
].map(spelling => new RegExp(`^${spelling}$`, 'i'))

const SPELLING_LENGTH_MAX = 100
const STRICT_ISO = /^\d{4}-\d\d-(?:[01]\d|2[0-8])T\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[+-]\d\d:\d\d)$/

type Parts = Partial<Record<string, string>>

/** Seconds, milliseconds, microseconds or nanoseconds since the epoch, told apart by size. */
export function timeOfNumber(value: number): number {
  const size = Math.abs(value)
  // Rounding to microseconds first keeps 1.001 s, which is 1.000999… in binary, from losing a millisecond.
  if (size < 1e11) return inRange(Math.floor(Math.round(value * 1e6) / 1e3))
  return inRange(Math.floor(size < 1e14 ? value : value / (size < 1e17 ? 1e3 : 1e6)))
}

/** `zone` is for text that names none. */
export function timeOfText(text: string, order?: DateOrder, zone?: TimeZone): number {
  if (STRICT_ISO.test(text)) return inRange(Date.parse(text))
  const trimmed = text.trim()
  // The last digits of a long count are dropped as text, since a number would round them up.
  if (/^[1-9]\d{17,19}$/.test(trimmed)) return inRange(Number(trimmed.slice(0, -6)))
  if (/^[1-9]\d{14,16}$/.test(trimmed)) return inRange(Number(trimmed.slice(0, -3)))
  const parts = partsOf(trimmed)
  const time = parts === undefined ? Number.NaN : timeOfParts(parts, order, zone)
  return Number.isNaN(time) && /^-?\d+(?:[.,]\d+)?$/.test(trimmed)
    ? timeOfNumber(Number(trimmed.replace(',', '.')))
    : time
}

/** The order that a date proves, as 13/04/2026 does. 13/04/26 proves none, since it may start with its year. */
export function dateOrderOf(text: string): DateOrder | undefined {
  const [, first, next, year] = /^\s*(\d\d?)[-/](\d\d?)[-/](\d{4}|\d\d)/.exec(text) ?? []
  if (Number(first) > 12 === Number(next) > 12) return undefined
  if (Number(next) > 12) return 'mdy'
  return year.length === 4 ? 'dmy' : undefined
}

export function isAmbiguousDate(text: string): boolean {
  return Number.isNaN(timeOfText(text)) && DATE_ORDERS.some(order => !Number.isNaN(timeOfText(text, order)))
}

function inRange(time: number): number {
  return time >= TIME_MIN && time <= TIME_MAX ? time : Number.NaN
}

function partsOf(text: string): Parts | undefined {
  if (text.length > SPELLING_LENGTH_MAX) return undefined
  const spaced = text.replace(/\s{2,}|[^\S ]/g, ' ')
  for (const spelling of SPELLINGS) {
    const match = spelling.exec(spaced)
    if (match !== null) return match.groups
  }
  return undefined
}

function timeOfParts(parts: Parts, order: DateOrder | undefined, zone?: TimeZone): number {
  const [day, month] = dayAndMonth(parts, order)
  const written = Number(parts.year)
  const year = parts.year?.length === 2 ? written + (written < 69 ? 2000 : 1900) : written
  const date = new Date(0)
  date.setUTCFullYear(year, month - 1, day)
  if (date.getUTCMonth() !== month - 1) return Number.NaN
  const time = inRange(date.getTime() + clockMs(parts) - zoneMinutes(parts) * 60_000)
  return zone === undefined || (parts.utc ?? parts.zone ?? parts.sign) ? time : inRange(zone.timeOf(time))
}

function dayAndMonth({ day, month = '', first, next, year }: Parts, order: DateOrder | undefined): [number, number] {
  if (first === undefined) {
    return [
      Number(day),
      /^\d/.test(month) ? Number(month) : MONTHS.findIndex(name => name.startsWith(month.toLowerCase())) + 1,
    ]
  }
  const [a, b] = [Number(first), Number(next)]
  if (order === undefined && year?.length === 2 && b <= 12) return [Number.NaN, 0]
  if (order === undefined) return a === b || Math.max(a, b) > 12 ? [Math.max(a, b), Math.min(a, b)] : [Number.NaN, 0]
  return order === 'dmy' ? [a, b] : [b, a]
}

function clockMs({ hour = '0', minute = '0', second = '0', fraction = '', half }: Parts): number {
  const [hours, minutes, seconds] = [Number(hour), Number(minute), Number(second)]
  const hoursMax = half !== undefined ? 12 : minutes + seconds === 0 ? 24 : 23
  if (hours > hoursMax || minutes > 59 || seconds > 60) return Number.NaN
  const hoursOfDay = half === undefined ? hours : (hours % 12) + (half.toLowerCase() === 'p' ? 12 : 0)
  return ((hoursOfDay * 60 + minutes) * 60 + seconds) * 1000 + Number(fraction.slice(0, 3).padEnd(3, '0'))
}

function zoneMinutes({ zone, sign, zoneHours = '0', zoneMinutes = '0' }: Parts): number {
  if (zone !== undefined) return 60 * (ZONE_HOURS.get(zone.toLowerCase()) ?? Number.NaN)
  if (Number(zoneHours) > 23 || Number(zoneMinutes) > 59) return Number.NaN
  return (sign === '-' ? -1 : 1) * (60 * Number(zoneHours) + Number(zoneMinutes))
}
