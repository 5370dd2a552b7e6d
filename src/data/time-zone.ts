const DAY_MS = 86_400_000
/** Clocks change only on a quarter of an hour. */
const STEP_MS = 900_000
const REMEMBERED_MAX = 4096

/** The canonical name of an IANA time zone, if it is one. */
export function zoneNamed(name: string): string | undefined {
  try {
    return new Intl.DateTimeFormat('en-US', { timeZone: name }).resolvedOptions().timeZone
  } catch {
    return undefined
  }
}

export class TimeZone {
  readonly #format: Intl.DateTimeFormat
  readonly #offsets = new Map<number, number>()

  constructor(name: string) {
    this.#format = new Intl.DateTimeFormat('en-US', { timeZone: name, timeZoneName: 'longOffset' })
  }

  /** How far its clocks are ahead of UTC at this time, in milliseconds. */
  offsetAt(time: number): number {
    const [, sign, hours = 0, minutes = 0, seconds = 0] =
      /GMT(?:(\D)(\d+):(\d+)(?::(\d+))?)?/.exec(this.#format.format(time)) ?? []
    return (sign === '+' ? 1000 : -1000) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds))
  }

  /** When its clocks show this. Of a reading that they show twice, it is the one nearer to `near`. */
  timeOf(reading: number, near = reading - DAY_MS): number {
    if (Number.isNaN(reading)) return reading
    const [before, after] = [reading - DAY_MS, reading + DAY_MS].map(time => reading - this.#offsetNear(time))
    if (before === after) return before
    const fitting = [before, after].filter(time => time + this.#offsetNear(time) === reading)
    return fitting.sort((a, b) => Math.abs(a - near) - Math.abs(b - near))[0] ?? before
  }

  #offsetNear(time: number): number {
    const step = Math.floor(time / STEP_MS)
    const offset = this.#offsets.get(step) ?? this.offsetAt(step * STEP_MS)
    if (this.#offsets.size === REMEMBERED_MAX) this.#offsets.clear()
    this.#offsets.set(step, offset)
    return offset
  }
}
