// The calendar, in UTC, and its units.

import { FAILED } from './overload.ts'

export const SECOND_MS = 1000
export const MINUTE_MS = 60 * SECOND_MS
export const HOUR_MS = 60 * MINUTE_MS
export const DAY_MS = 24 * HOUR_MS
const WEEK_MS = 7 * DAY_MS
/** The range of a JavaScript date. */
const TIME_MAX = 8.64e15
export const A_MONDAY = Date.UTC(2000, 0, 3)

/** A length of time. Months are kept apart, since they have no fixed length. */
export interface Span {
  readonly months: number
  readonly ms: number
}

const UNIT_SPELLINGS: readonly (readonly [string, number, number])[] = [
  ['microsecond us usec', 0, 0.001],
  ['millisecond ms msec', 0, 1],
  ['second s sec', 0, SECOND_MS],
  ['minute m min', 0, MINUTE_MS],
  ['hour h hr', 0, HOUR_MS],
  ['day d dayofmonth', 0, DAY_MS],
  ['week w weekofyear', 0, WEEK_MS],
  ['month mon', 1, 0],
  ['quarter', 3, 0],
  ['year y yr', 12, 0],
  ['decade', 120, 0],
]

const UNITS = new Map(
  UNIT_SPELLINGS.flatMap(([spellings, months, ms]) => {
    const names = spellings.split(' ')
    return names.map(name => [name, { name: names[0], months, ms }] as const)
  }),
)

export function unitOf(spelling: string): (Span & { readonly name: string }) | undefined {
  const name = spelling.toLowerCase()
  return UNITS.get(name) ?? (name.length > 2 ? UNITS.get(name.replace(/s$/, '')) : undefined)
}

export function checkedTime(ms: number): number | typeof FAILED {
  return Math.abs(ms) <= TIME_MAX ? ms : FAILED
}

export function floorTo(value: number, step: number, origin = 0): number {
  return Math.floor((value - origin) / step) * step + origin
}

/** Months and days past their range carry over. Unlike `Date.UTC`, it takes years below 100 as they are. */
export function startOfDay(year: number, month: number, day: number): number {
  return new Date(0).setUTCFullYear(year, month - 1, day)
}

/** A date with a time of day, if the calendar has that date. */
export function timeOf(year: number, month: number, day: number, msOfDay = 0): number | typeof FAILED {
  const start = startOfDay(year, month, day)
  const exists = month >= 1 && month <= 12 && new Date(start).getUTCDate() === day
  return exists ? checkedTime(start + msOfDay) : FAILED
}

/** Months since the start of year 0. */
export function monthIndexOf(time: number): number {
  const date = new Date(time)
  return date.getUTCFullYear() * 12 + date.getUTCMonth()
}

/** A day that the new month lacks becomes its last. */
export function addMonths(time: number, months: number): number | typeof FAILED {
  const month = monthIndexOf(time) + months + 1
  const day = Math.min(startOfDay(0, month, new Date(time).getUTCDate()), startOfDay(0, month + 1, 0))
  return checkedTime(day + time - floorTo(time, DAY_MS))
}

export function truncate(time: number, { months, ms }: Span): number {
  if (months > 0) return startOfDay(0, floorTo(monthIndexOf(time), months) + 1, 1)
  return floorTo(time, Math.max(ms, 1), A_MONDAY)
}

const dayOfYear = (time: number): number => Math.floor((time - truncate(time, { months: 12, ms: 0 })) / DAY_MS) + 1
/** An ISO week belongs to the year of its Thursday. */
const thursdayOf = (time: number): number => floorTo(time, WEEK_MS, A_MONDAY) + 3 * DAY_MS
const within = (time: number, period: number): number => time - floorTo(time, period)

export const PARTS = {
  decade: time => Math.trunc(new Date(time).getUTCFullYear() / 10),
  year: time => new Date(time).getUTCFullYear(),
  isoyear: time => new Date(thursdayOf(time)).getUTCFullYear(),
  quarter: time => Math.floor(new Date(time).getUTCMonth() / 3) + 1,
  month: time => new Date(time).getUTCMonth() + 1,
  week: time => Math.ceil(dayOfYear(thursdayOf(time)) / 7),
  day: time => new Date(time).getUTCDate(),
  dayofweek: time => new Date(time).getUTCDay(),
  isodow: time => new Date(time).getUTCDay() || 7,
  dayofyear: dayOfYear,
  hour: time => Math.floor(within(time, DAY_MS) / HOUR_MS),
  minute: time => Math.floor(within(time, HOUR_MS) / MINUTE_MS),
  second: time => Math.floor(within(time, MINUTE_MS) / SECOND_MS),
  millisecond: time => within(time, MINUTE_MS),
  microsecond: time => within(time, MINUTE_MS) * 1000,
} satisfies Record<string, (time: number) => number>

const PART_SPELLINGS = new Map([
  ['dow', 'dayofweek'],
  ['weekday', 'dayofweek'],
  ['doy', 'dayofyear'],
])

/** The name of the function that gives this part of a time. */
export function partFunctionOf(spelling: string): string | undefined {
  const lowered = spelling.toLowerCase()
  const name = PART_SPELLINGS.get(lowered) ?? unitOf(lowered)?.name ?? lowered
  return name === 'epoch' || Object.hasOwn(PARTS, name) ? name : undefined
}
