// Days in a time zone, by reading the calendar there at every quarter of an hour.

const QUARTER_HOUR_MS = 900_000

/** Gives the bounds of the window of so many days that holds a time. */
export function localDays(timeZone: string, sizeMs: number): (time: number) => readonly [start: number, end: number] {
  const calendar = new Intl.DateTimeFormat('sv', { timeZone, dateStyle: 'short' })
  const windowAt = (time: number): number => Math.floor(Date.parse(calendar.format(time)) / sizeMs)
  let [start, end] = [0, 0]
  return time => {
    if (start <= time && time < end) return [start, end]
    const own = windowAt(time)
    start = end = Math.floor(time / QUARTER_HOUR_MS) * QUARTER_HOUR_MS
    while (windowAt(start - QUARTER_HOUR_MS) === own) start -= QUARTER_HOUR_MS
    while (windowAt(end) === own) end += QUARTER_HOUR_MS
    return [start, end]
  }
}
