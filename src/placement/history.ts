import type { Clock } from '../../overlay/ports.ts'
import { SERIES_LENGTH } from '../cost/records.ts'
import { meanOf } from '../overload/balancing/series.ts'

const SAMPLE_MS = 1000
/** Series cover the same spans of the clock at every peer, one after another, so that they can be compared. */
export const SPAN_MS = SERIES_LENGTH * SAMPLE_MS
const RECENT_SAMPLES = 30
const READINGS = { min: 4, max: RECENT_SAMPLES + 4 }

/** A total that is read about once a second, and how fast it grew in each second. */
export class History {
  readonly #clock: Clock
  readonly #readings: { atMs: number; total: number }[] = []

  constructor(clock: Clock) {
    this.#clock = clock
  }

  /** Up to the last reading. For the time before the first, it has the mean of the earliest seconds. */
  get recent(): number[] {
    const known = this.#rates(this.#readings.at(-1)?.atMs ?? 0, RECENT_SAMPLES)
    return [...new Array<number>(RECENT_SAMPLES - known.length).fill(meanOf(known.slice(0, 10))), ...known]
  }

  /** Over all that it remembers. It is 0 until there is enough to go by. */
  get mean(): number {
    if (this.#readings.length < READINGS.min) return 0
    const [first, last] = [this.#readings[0], this.#readings[this.#readings.length - 1]]
    return Math.max(0, (SAMPLE_MS * (last.total - first.total)) / Math.max(SAMPLE_MS, last.atMs - first.atMs))
  }

  read(total: number): void {
    if (this.#readings.push({ atMs: this.#clock.elapsedMs(), total }) > READINGS.max) this.#readings.shift()
  }

  /** The span that ended last, if it was read through all of that. */
  lastSpan(): number[] | undefined {
    const rates = this.#rates(this.#clock.elapsedMs() - (this.#clock.now() % SPAN_MS), SERIES_LENGTH)
    return rates.length === SERIES_LENGTH ? rates : undefined
  }

  #rates(endMs: number, count: number): number[] {
    const moments = Array.from({ length: count + 1 }, (_, i) => endMs - (count - i) * SAMPLE_MS)
    const totals = moments.flatMap(atMs => this.#totalAt(atMs) ?? [])
    return totals.slice(1).map((total, i) => Math.max(0, total - totals[i]))
  }

  #totalAt(atMs: number): number | undefined {
    const index = this.#readings.findLastIndex(reading => reading.atMs <= atMs)
    if (index < 0) return undefined
    const [from, to] = [this.#readings[index], this.#readings.at(index + 1)]
    return to ? from.total + ((to.total - from.total) * (atMs - from.atMs)) / (to.atMs - from.atMs) : from.total
  }
}
