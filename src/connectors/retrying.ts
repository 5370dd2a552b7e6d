import { setTimeout as sleep } from 'node:timers/promises'
import { messageOf } from '../../overlay/errors.ts'

const DELAY_MS_MIN = 100
const DELAY_MS_MAX = 10_000
const TELL_AGAIN_MS = 5 * 60_000

/** A failure whose sender has said when to come back. */
export class TryLater extends Error {
  readonly delayMs: number

  constructor(message: string, delayMs: number) {
    super(message)
    this.delayMs = delayMs
  }
}

export interface Retrying {
  readonly signal: AbortSignal
  /** Told of each new cause, and of a lasting one now and then. */
  failed(cause: string): void
  recovered?(): void
  isHopeless?(error: unknown, failingMs: number): boolean
}

/** Tries until it succeeds, with growing pauses. Rejects once the signal has aborted or there is no hope. */
export async function retrying<T>(attempt: () => Promise<T>, options: Retrying): Promise<T> {
  const { signal, failed, recovered, isHopeless } = options
  const beganMs = performance.now()
  let told = { cause: '', atMs: 0 }
  for (let failures = 0; ; failures++) {
    signal.throwIfAborted()
    try {
      const result = await attempt()
      if (failures > 0) recovered?.()
      return result
    } catch (error) {
      const now = { cause: messageOf(error), atMs: performance.now() }
      if (signal.aborted || isHopeless?.(error, now.atMs - beganMs)) throw error
      if (gistOf(now.cause) !== gistOf(told.cause) || now.atMs - told.atMs > TELL_AGAIN_MS) {
        told = now
        failed(now.cause)
      }
      const delayMs = Math.min(DELAY_MS_MAX, DELAY_MS_MIN * 2 ** failures) * (0.5 + Math.random() / 2)
      await sleep(Math.max(delayMs, error instanceof TryLater ? error.delayMs : 0), undefined, { signal })
    }
  }
}

/** What follows the first sentence is advice, such as a list of streams, which changes while the cause stays. */
function gistOf(cause: string): string {
  return cause.split(/\.\s/)[0]
}
