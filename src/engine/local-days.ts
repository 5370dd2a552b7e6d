import { TimeZone } from '../data/time-zone.ts'
import { DAY_MS, floorTo, HOUR_MS, SECOND_MS } from './functions/calendar.ts'

/** No zone is further from UTC. */
const OFFSET_MS_MAX = 16 * HOUR_MS
/** Further from 1970 than this, days are taken to be those of UTC. */
const DAYS_MAX = 1_000_000
const REMEMBERED_MAX = 4096

/** The days of a time zone, numbered from its own 1970-01-01. One can be longer or shorter than 24 hours. */
export class LocalDays {
  readonly #zone: TimeZone
  readonly #starts = new Map<number, number>()

  constructor(zone: string) {
    this.#zone = new TimeZone(zone)
  }

  dayOf(time: number): number {
    const day = Math.floor(time / DAY_MS)
    return time >= this.startOf(day + 1) ? day + 1 : time >= this.startOf(day) ? day : day - 1
  }

  /** Its first instant, which is not midnight where the clocks skip that. */
  startOf(day: number): number {
    const known = Math.abs(day) > DAYS_MAX ? day * DAY_MS : this.#starts.get(day)
    if (known !== undefined) return known
    let [before, start] = [day * DAY_MS - OFFSET_MS_MAX, day * DAY_MS + OFFSET_MS_MAX]
    while (start - before > SECOND_MS) {
      const middle = floorTo((before + start) / 2, SECOND_MS)
      if (middle + this.#zone.offsetAt(middle) >= day * DAY_MS) start = middle
      else before = middle
    }
    if (this.#starts.size === REMEMBERED_MAX) this.#starts.clear()
    this.#starts.set(day, start)
    return start
  }
}
