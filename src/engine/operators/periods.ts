import { floorTo } from '../functions/calendar.ts'

/** The start of each time's EMIT EVERY period, or 0 if there are none. What is late counts in the period of `earliest`. */
export function periodsOf(times: Float64Array, earliest: number, periodMs: number | undefined): Float64Array {
  if (periodMs === undefined) return new Float64Array(times.length)
  return times.map(time => floorTo(Math.max(time, earliest), periodMs))
}
