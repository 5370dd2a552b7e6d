import type { Clock, Timer } from '../../overlay/ports.ts'
import type { Report } from '../data/frame.ts'

const PERIOD_MS = 10_000
const STRETCHES_MAX = 16

/** Shedding is reported with every frame. This tells of its start at once, and then sums it up now and then. */
export class ShedSummary {
  readonly #clock: Pick<Clock, 'after'>
  readonly #warn: (message: string) => void
  #total = 0
  /** Since the last summary. */
  #rows = 0
  #stretches: [number, number][] = []
  #timer?: Timer

  constructor(clock: Pick<Clock, 'after'>, warn: (message: string) => void) {
    this.#clock = clock
    this.#warn = warn
  }

  add({ count, message, span }: Report): void {
    if (this.#timer === undefined && span === undefined) this.#warn(`shed: ${message}`)
    this.#timer ??= this.#clock.after(PERIOD_MS, () => this.#onTime())
    this.#total += count
    this.#rows += count
    if (span === undefined) return
    const last = this.#stretches.at(-1)
    if (last?.[1] === span[0]) last[1] = span[1]
    else this.#stretches.push([...span])
    if (this.#stretches.length > STRETCHES_MAX) this.#tellStretches()
  }

  finish(): void {
    this.#timer?.cancel()
    this.#tellStretches()
    if (this.#total > 0) this.#warn(`${rowsText(this.#total)} shed in all`)
    this.#total = 0
  }

  #onTime(): void {
    if (this.#rows > 0) this.#warn(`shed: ${rowsText(this.#rows)} in the last ${PERIOD_MS / 1000}s`)
    this.#tellStretches()
    this.#timer = this.#rows > 0 ? this.#clock.after(PERIOD_MS, () => this.#onTime()) : undefined
    this.#rows = 0
  }

  #tellStretches(): void {
    const texts = this.#stretches.splice(0).map(span => span.map(time => new Date(time).toJSON()).join(' to '))
    if (texts.length > 0) this.#warn(`shed: the windows that overlap ${texts.join(', ')}`)
  }
}

function rowsText(count: number): string {
  return count === 1 ? '1 row' : `${count} rows`
}
