import type { Clock, Random, Timer } from './ports.ts'

export function sleep(clock: Clock, delayMs: number): Promise<void> {
  return new Promise(wake => clock.after(delayMs, wake))
}

/** Waits for the promises, but no longer than that. */
export async function awaitAtMost(clock: Clock, limitMs: number, promises: readonly Promise<unknown>[]): Promise<void> {
  let timer: Timer | undefined
  const late = new Promise<void>(wake => {
    timer = clock.after(limitMs, wake)
  })
  await Promise.race([Promise.all(promises), late])
  timer?.cancel()
}

/** Beats that a frozen process missed are not made up for, so counting them measures time spent awake. */
export function every(clock: Clock, periodMs: number, task: () => void): Timer {
  const beat = (): void => {
    next = clock.after(periodMs, beat)
    task()
  }
  let next = clock.after(periodMs, beat)
  return { cancel: () => next.cancel() }
}

/** Runs a task once, soon, however often it is asked for meanwhile. */
export class Deferred {
  readonly #clock: Clock
  readonly #task: () => void
  #timer?: Timer

  constructor(clock: Clock, task: () => void) {
    this.#clock = clock
    this.#task = task
  }

  request(delayMs = 0): void {
    this.#timer ??= this.#clock.after(delayMs, () => {
      this.#timer = undefined
      this.#task()
    })
  }

  cancel(): void {
    this.#timer?.cancel()
    this.#timer = undefined
  }
}

const RETRY_MS_MIN = 50
const RETRY_MS_MAX = 2000

/** Grows with each failure, and is jittered so that peers that failed together do not return together. */
export function retryDelayMs(failures: number, random: Random): number {
  return Math.min(RETRY_MS_MIN * 2 ** failures, RETRY_MS_MAX) * (0.5 + random() / 2)
}
