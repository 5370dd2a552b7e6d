import type { Clock, Timer } from '../ports.ts'

/** Node fires a longer timeout at once. */
const TIMEOUT_MS_MAX = 2 ** 31 - 1

export const systemClock: Clock = {
  now: () => Date.now(),
  elapsedMs: () => performance.now(),
  after(delayMs: number, task: () => void): Timer {
    if (delayMs <= 0) {
      const immediate = setImmediate(task)
      return { cancel: () => clearImmediate(immediate) }
    }
    const timeout = setTimeout(task, Math.min(delayMs, TIMEOUT_MS_MAX))
    return { cancel: () => clearTimeout(timeout) }
  },
}
