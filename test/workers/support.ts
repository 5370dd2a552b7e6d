// Workers in this thread, which take their time, finish out of turn, and now and then fail.
import { onTestFinished, vi } from 'vitest'
import { Payoff } from '../../src/workers/payoff.ts'
import type { Threads } from '../../src/workers/ports.ts'
import { buffersOf, Workbench } from '../../src/workers/workbench.ts'
import type { Dice } from '../support/random-queries.ts'

export interface Mischief {
  /** One task in so many fails, and one in so many kills its worker. */
  readonly failsOneIn?: number
  readonly diesOneIn?: number
  /** What each task is said to have taken. */
  readonly workMs?: number
}

export function fakeThreads(dice: Dice, later: (task: () => void) => void, mischief: Mischief = {}) {
  const { failsOneIn, diesOneIn, workMs = 0 } = mischief
  const seen = { started: 0, running: 0, done: 0, failed: 0, died: 0, overtaken: 0 }
  let [posted, latest] = [0, 0]
  const threads: Threads = {
    count: 3,
    start(listener) {
      const workbench = new Workbench({ elapsedMs: () => 0 })
      const steps: (() => void)[] = []
      let isStopped = false
      const inTurn = (step: () => void) => {
        steps.push(step)
        later(() => isStopped || steps.shift()())
      }
      seen.started++
      seen.running++
      inTurn(listener.ready)
      return {
        post(given) {
          const order = structuredClone(given, { transfer: [given.frame.buffer] })
          const serial = ++posted
          inTurn(() => {
            if (diesOneIn && dice.oneIn(diesOneIn)) return void [seen.died++, listener.died('by design')]
            const outcome = workbench.perform(order)
            if (outcome === undefined) throw new Error('a task has failed')
            if (failsOneIn && dice.oneIn(failsOneIn)) return void [seen.failed++, listener.done()]
            seen.done++
            seen.overtaken += Number(serial < latest)
            latest = Math.max(latest, serial)
            listener.done(structuredClone({ ...outcome, workMs }, { transfer: buffersOf(outcome) }))
          })
        },
        stop() {
          isStopped = true
          seen.running--
        },
      }
    },
  }
  return { threads, seen }
}

/** For this test, any frame is worth shipping. */
export function shipEagerly(): void {
  const spy = vi.spyOn(Payoff.prototype, 'took').mockImplementation(function (this: Payoff) {
    this.isWorthwhile = true
    this.leadMs = Infinity
  })
  onTestFinished(() => spy.mockRestore())
}
