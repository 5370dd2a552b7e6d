import { integerCell } from '../values.ts'
import {
  A_MONDAY,
  addMonths,
  checkedTime,
  DAY_MS,
  floorTo,
  HOUR_MS,
  MINUTE_MS,
  monthIndexOf,
  PARTS,
  SECOND_MS,
  startOfDay,
  timeOf,
  truncate,
  unitOf,
} from './calendar.ts'
import { FAILED, type Functions, named, type Outcome, type Overload, overload } from './overload.ts'
import { checkFormat, dayName, formatTime, monthName, parseTime } from './time-text.ts'

const checkUnit: Overload['check'] = ([unit]) =>
  typeof unit === 'string' && !unitOf(unit) ? `'${unit}' is not a unit of time, such as 'second' or 'day'` : undefined

const checkSecondIsFormat: Overload['check'] = ([, format]) =>
  typeof format === 'string' ? checkFormat(format) : undefined

function dateTrunc(unitName: string, time: number): Outcome {
  const unit = unitOf(unitName)
  return unit ? checkedTime(truncate(time, unit)) : FAILED
}

/** The boundaries of the unit that lie between two times. Weeks alone are counted as whole runs of seven days. */
function dateDiff(unitName: string, from: number, to: number): Outcome {
  const unit = unitOf(unitName)
  if (unit === undefined) return FAILED
  const crossed = (index: (time: number) => number): number => Math.floor(index(to)) - Math.floor(index(from))
  if (unit.months > 0) return crossed(time => monthIndexOf(time) / unit.months)
  if (unit.name === 'microsecond') return integerCell(BigInt(to - from) * 1000n)
  if (unit.name === 'week') return Math.trunc(crossed(time => time / DAY_MS) / 7) + 0
  return crossed(time => time / unit.ms)
}

function makeTimestamp(
  year: number,
  month: number,
  day: number,
  hour: number,
  minute: number,
  second: number,
): Outcome {
  const msOfDay = hour * HOUR_MS + minute * MINUTE_MS + Math.floor(Math.round(second * 1e6) / 1000)
  const isOnClock = Math.min(hour, minute, second) >= 0 && minute < 60 && second <= 60 && msOfDay <= DAY_MS
  return isOnClock ? timeOf(year, month, day, msOfDay) : FAILED
}

const sinceEpoch = (perMs: bigint): Overload =>
  overload(['TIMESTAMP'], 'BIGINT', time => integerCell(BigInt(time) * perMs))

const intervalOf = (unitMs: number): Overload[] => [
  overload(['DOUBLE'], 'INTERVAL', count => checkedTime(Math.trunc(count * unitMs) + 0)),
]

export const TIME: Functions = {
  ...Object.fromEntries(Object.entries(PARTS).map(([name, part]) => [name, [overload(['TIMESTAMP'], 'BIGINT', part)]])),
  dayofmonth: [overload(['TIMESTAMP'], 'BIGINT', PARTS.day)],
  weekofyear: [overload(['TIMESTAMP'], 'BIGINT', PARTS.week)],
  dayname: [overload(['TIMESTAMP'], 'VARCHAR', dayName)],
  monthname: [overload(['TIMESTAMP'], 'VARCHAR', monthName)],
  epoch: [
    overload(['TIMESTAMP'], 'DOUBLE', ms => ms / SECOND_MS),
    overload(['INTERVAL'], 'DOUBLE', ms => ms / SECOND_MS),
  ],
  epoch_ms: [
    overload(['TIMESTAMP'], 'BIGINT', ms => ms),
    overload(['INTERVAL'], 'BIGINT', ms => ms),
    overload(['INT'], 'TIMESTAMP', checkedTime),
  ],
  epoch_us: [sinceEpoch(1000n)],
  epoch_ns: [sinceEpoch(1_000_000n)],
  to_timestamp: [
    overload(['DOUBLE'], 'TIMESTAMP', seconds => checkedTime(Math.floor(Math.round(seconds * 1e6) / 1000) + 0)),
  ],
  make_date: [overload(['INT', 'INT', 'INT'], 'TIMESTAMP', timeOf)],
  make_timestamp: [overload(['INT', 'INT', 'INT', 'INT', 'INT', 'DOUBLE'], 'TIMESTAMP', makeTimestamp)],
  last_day: [overload(['TIMESTAMP'], 'TIMESTAMP', time => checkedTime(startOfDay(0, monthIndexOf(time) + 2, 0)))],
  'add months': [overload(['TIMESTAMP', 'INT'], 'TIMESTAMP', addMonths)],
  ...named('date_trunc datetrunc', overload(['VARCHAR', 'TIMESTAMP'], 'TIMESTAMP', dateTrunc, { check: checkUnit })),
  ...named(
    'date_diff datediff',
    overload(['VARCHAR', 'TIMESTAMP', 'TIMESTAMP'], 'BIGINT', dateDiff, { check: checkUnit }),
  ),
  time_bucket: [
    overload(
      ['INTERVAL', 'TIMESTAMP', 'TIMESTAMP'],
      'TIMESTAMP',
      (width, time, origin = A_MONDAY) => (width > 0 ? checkedTime(floorTo(time, width, origin)) : FAILED),
      { optional: 1 },
    ),
  ],
  strftime: [overload(['TIMESTAMP', 'VARCHAR'], 'VARCHAR', formatTime, { check: checkSecondIsFormat })],
  strptime: [overload(['VARCHAR', 'VARCHAR'], 'TIMESTAMP', parseTime, { check: checkSecondIsFormat })],
  try_strptime: [
    overload(['VARCHAR', 'VARCHAR'], 'TIMESTAMP', (text, format) => parseTime(text, format) ?? null, {
      check: checkSecondIsFormat,
    }),
  ],
  to_milliseconds: intervalOf(1),
  to_seconds: intervalOf(SECOND_MS),
  to_minutes: intervalOf(MINUTE_MS),
  to_hours: intervalOf(HOUR_MS),
  to_days: intervalOf(DAY_MS),
}
