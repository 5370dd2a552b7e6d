import type { Clock } from '../../overlay/ports.ts'
import { type Burst, ROWS_PER_SECOND_MAX } from '../scenarios/scenario.ts'

/** How fast a source publishes: a level that steps and ramps, times the bursts that are under way. */
export class Rate {
  readonly #clock: Pick<Clock, 'elapsedMs'>
  readonly #bursts: (Burst & { readonly atMs: number })[] = []
  #ramp: { from: number; to: number; atMs: number; overMs: number }

  constructor(clock: Pick<Clock, 'elapsedMs'>, rowsPerSecond: number) {
    this.#clock = clock
    this.#ramp = { from: rowsPerSecond, to: rowsPerSecond, atMs: 0, overMs: 0 }
  }

  get rowsPerSecond(): number {
    const nowMs = this.#clock.elapsedMs()
    const rate = this.#bursts
      .filter(({ atMs, forMs, everyMs = Number.POSITIVE_INFINITY }) => (nowMs - atMs) % everyMs < forMs)
      .reduce((product, { times }) => product * times, this.#level)
    return Math.min(rate, ROWS_PER_SECOND_MAX)
  }

  change(to: number, overMs = 0): void {
    this.#ramp = { from: this.#level, to, atMs: this.#clock.elapsedMs(), overMs }
  }

  burst(burst: Burst): void {
    this.#bursts.push({ ...burst, atMs: this.#clock.elapsedMs() })
  }

  get #level(): number {
    const { from, to, atMs, overMs } = this.#ramp
    const passedMs = this.#clock.elapsedMs() - atMs
    return passedMs >= overMs ? to : from + ((to - from) * passedMs) / overMs
  }
}
