import { XFlowError } from '../data/errors.ts'
import { type Draft, unreserved } from './draft.ts'
import { Kind, type Slot } from './slot.ts'
import { TimeReader, whyNoTime } from './time-reader.ts'
import type { DateOrder } from './times.ts'

const USUAL_NAMES = ['ts', 'time', 'timestamp', '@timestamp', 'date']
/** Asks for arrival time, even though some field has a usual name. */
const NO_FIELD = 'none'
/** Live input may open with a greeting, so a usual name is still looked for during this many rows. */
const UNDECIDED_ROWS_MAX = 10
/** A spreadsheet's numbers for 1 January 2000 and 2050. */
const [DAY_NUMBER_MIN, DAY_NUMBER_MAX] = [36_526, 54_789]

/** Finds the field that holds each row's event time, and reads it. */
export class EventTime {
  /** Undefined while rows go by their arrival. */
  field: string | undefined
  readonly #asked: string | undefined
  readonly #reader: TimeReader
  #rowsSeen = 0
  #arrival = -Infinity

  constructor(asked: string | undefined, known: string | undefined, dateOrder: DateOrder | undefined) {
    this.field = known
    this.#asked = asked
    this.#reader = new TimeReader(dateOrder)
  }

  get missedDateOrder(): DateOrder | undefined {
    return this.#reader.missedOrder
  }

  /** The time of each row. Rows that have none are reported, and dropped from the draft. */
  read(draft: Draft, now: number): Float64Array {
    if (this.#asked !== NO_FIELD) this.field ??= this.#choose(draft)?.name
    this.#rowsSeen += draft.length
    const name = this.field ?? this.#asked ?? NO_FIELD
    if (name === NO_FIELD) {
      this.#arrival = Math.max(this.#arrival, Math.floor(now))
      return new Float64Array(draft.length).fill(this.#arrival)
    }
    const slot = draft.slots.find(slot => slot.name === name)
    if (slot !== undefined && name === this.field) slot.takesTimes = true
    const times = slot
      ? this.#reader.read(slot, draft.length, draft.zone)
      : new Float64Array(draft.length).fill(Number.NaN)
    if (!times.includes(Number.NaN)) return times
    reportTimeless(draft, times, name, slot)
    draft.keep(row => !Number.isNaN(times[row]))
    return times.filter(time => !Number.isNaN(time))
  }

  #choose(draft: Draft): Slot | undefined {
    const present = draft.slots.filter(slot => slot.count > 0)
    if (this.#asked !== undefined) return named(present, unreserved(this.#asked))
    if (this.#rowsSeen >= UNDECIDED_ROWS_MAX) return undefined
    const usual = USUAL_NAMES.flatMap(name => named(present, name) ?? []).filter(slot => !slot.holdsOnly(Kind.NULL))
    // Beside a `timestamp`, a `time` may well be a duration or a time of day.
    const hasTimes = (slot: Slot, least: number): boolean =>
      usual.length > 1 && new TimeReader('dmy').read(slot, draft.length).some(time => time >= least)
    const chosen: Slot | undefined =
      usual.find(slot => hasTimes(slot, Date.UTC(1980))) ?? usual.find(slot => hasTimes(slot, -Infinity)) ?? usual[0]
    if (chosen !== undefined && draft.isTable) refuseDayNumbers(chosen, draft.length)
    return chosen
  }
}

/** A name in its own letter case if there is one, else in any, and with or without the quotes around dotted keys. */
function named(slots: readonly Slot[], name: string): Slot | undefined {
  const loosely = (text: string): string => text.replaceAll('"', '').toLowerCase()
  return slots.find(slot => slot.name === name) ?? slots.find(slot => loosely(slot.name) === loosely(name))
}

/** Read as seconds since the epoch, they would all fall quietly on the first day of 1970. */
function refuseDayNumbers(slot: Slot, length: number): void {
  const times = new TimeReader(undefined).read(slot, length).filter(time => !Number.isNaN(time))
  if (times.length === 0 || times.some(time => time < DAY_NUMBER_MIN * 1000 || time > DAY_NUMBER_MAX * 1000)) return
  throw new XFlowError(
    'input',
    `the times in ${slot.name}, such as ${slot.textAt(0)}, look like a spreadsheet's day numbers; save them as dates, or pass --time ${slot.name} if they are seconds`,
  )
}

function reportTimeless(draft: Draft, times: Float64Array, name: string, slot: Slot | undefined): void {
  times.forEach((time, row) => {
    if (!Number.isNaN(time)) return
    draft.reports.add('rejected', () => {
      const entry = slot?.rows.subarray(0, slot.count).indexOf(row) ?? -1
      const hasValue = slot !== undefined && entry >= 0 && slot.kinds[entry] !== Kind.NULL
      return `${draft.placeOf(row)}: ${hasValue ? `in ${name}, ${whyNoTime(slot.textAt(entry))}` : `it has no time in ${name}`}`
    })
  })
}
