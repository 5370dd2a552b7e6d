// Binds the threads port to Node's worker threads.
import { Worker } from 'node:worker_threads'
import { messageOf } from '../../overlay/errors.ts'
import { XFlowError } from '../data/errors.ts'
import type { Outcome, Thread, ThreadListener, Threads } from '../workers/ports.ts'

const THREADS_MAX = 64

/** What a worker says: first that it is ready, and then how each order went. */
export type WorkerMessage = 'ready' | 'failed' | Outcome

/** What `--threads` takes. */
export function parseThreads(given: number | string): number {
  const count = /^\d+$/.test(String(given)) ? Number(given) : 0
  if (count >= 1 && count <= THREADS_MAX) return count
  throw new XFlowError('usage', `--threads takes a whole number from 1 to ${THREADS_MAX}, not '${given}'`)
}

/** `functions` are the files of users' functions, which each worker loads for itself. One thread needs no workers. */
export function workerThreads(count: number, functions: readonly string[] = []): Threads | undefined {
  return count > 1 ? { count, start: listener => startWorker(functions, listener) } : undefined
}

function startWorker(functions: readonly string[], listener: ThreadListener): Thread {
  let isStopped = false
  const died = (cause: unknown): void => void (isStopped || listener.died(messageOf(cause)))
  let worker: Worker | undefined
  try {
    // The flags of a program that embeds a peer, such as --eval, are not for its workers.
    worker = new Worker(new URL('./worker.js', import.meta.url), { workerData: functions, execArgv: [] })
      .on('message', (message: WorkerMessage) => {
        if (isStopped) return
        if (message === 'ready') listener.ready()
        else listener.done(message === 'failed' ? undefined : message)
      })
      .on('error', died)
      .on('messageerror', died)
      .on('exit', code => died(`it exited with code ${code}`))
  } catch (error) {
    setImmediate(died, error)
  }
  return {
    post(order) {
      try {
        worker?.postMessage(order, [order.frame.buffer])
      } catch (error) {
        setImmediate(died, error)
      }
    },
    stop() {
      isStopped = true
      void worker?.terminate()
    },
  }
}
