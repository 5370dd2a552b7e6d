// A local query's main thread has no sockets to serve, so it counts as one of the workers. Each other one has to load
// and compile the engine anew, which a query of a few seconds feels.

import { systemClock } from '../../overlay/libp2p/system-clock.ts'
import { workerThreads } from '../../src/node/threads.ts'
import type { Order, Thread, ThreadListener, Threads } from '../../src/workers/ports.ts'
import { Workbench } from '../../src/workers/workbench.ts'

export function localThreads(count: number, functions?: readonly string[]): Threads | undefined {
  const workers = workerThreads(count, functions)
  if (workers === undefined) return undefined
  let own: OwnThread | undefined
  return {
    count,
    start(listener) {
      if (own?.isRunning) return workers.start(listener)
      own = new OwnThread(listener)
      return own
    },
  }
}

class OwnThread implements Thread {
  readonly isReserve = true
  isRunning = true
  readonly #listener: ThreadListener
  /** Its stages are not copied, and so have users' functions linked already. */
  readonly #workbench = new Workbench(systemClock)

  constructor(listener: ThreadListener) {
    this.#listener = listener
    queueMicrotask(() => this.isRunning && listener.ready())
  }

  post(order: Order): void {
    setImmediate(() => this.isRunning && this.#listener.done(this.#workbench.perform(order)))
  }

  stop(): void {
    this.isRunning = false
  }
}
