import type { TimeZone } from '../data/time-zone.ts'
import { quote } from './reports.ts'
import { Kind, type Slot } from './slot.ts'
import { type DateOrder, dateOrderOf, isAmbiguousDate, timeOfNumber, timeOfText } from './times.ts'

/** Reads one field's values as times, learning from them whether the day or the month comes first. */
export class TimeReader {
  #order: DateOrder | undefined
  #hasRefused = false

  constructor(order: DateOrder | undefined) {
    this.#order = order
  }

  /** The order, if it was proved only after some date had been refused for want of it. */
  get missedOrder(): DateOrder | undefined {
    return this.#hasRefused ? this.#order : undefined
  }

  /** A time for each row, NaN where there is none. */
  read(slot: Slot, length: number, zone?: TimeZone): Float64Array {
    if (slot.count === length && holdsMilliseconds(slot)) return slot.values.slice(0, length)
    for (const text of slot.texts) this.#order ??= dateOrderOf(text)
    const ofTexts = slot.texts.map(text => timeOfText(text, this.#order, zone))
    this.#hasRefused ||=
      this.#order === undefined && slot.texts.some((text, code) => Number.isNaN(ofTexts[code]) && isAmbiguousDate(text))
    const times = new Float64Array(length).fill(Number.NaN)
    const { rows, kinds, values, count } = slot
    for (let entry = 0; entry < count; entry++) {
      const kind = kinds[entry]
      const value = values[entry]
      if (kind === Kind.INTEGER && mayBeDigitsOfDate(value))
        times[rows[entry]] = timeOfText(String(value), undefined, zone)
      else if (kind === Kind.INTEGER || kind === Kind.FLOAT) times[rows[entry]] = timeOfNumber(value)
      else if (kind === Kind.DATE) times[rows[entry]] = value
      else if (kind >= Kind.DIGITS) times[rows[entry]] = ofTexts[value]
    }
    return times
  }
}

/** Whether the values are their own times: dates, or counts of milliseconds between 1973 and 2572. */
function holdsMilliseconds(slot: Slot): boolean {
  if (slot.holdsOnly(Kind.DATE)) return true
  if (!slot.holdsOnly(Kind.INTEGER)) return false
  const { values, count } = slot
  for (let entry = 0; entry < count; entry++) if (values[entry] < 1e11 || values[entry] > 19e12) return false
  return true
}

/** Such as 20260101 and 20260101120000, which as counts would lie in 1970 and 2612. */
function mayBeDigitsOfDate(value: number): boolean {
  return (value > 19e6 && value < 21e6) || (value > 19e12 && value < 21e12)
}

export function whyNoTime(text: string): string {
  return isAmbiguousDate(text)
    ? `${quote(text)} is ambiguous; say whether the day or the month comes first with --date-order dmy or mdy`
    : `${quote(text)} is not a readable time`
}
