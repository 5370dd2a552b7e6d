/**
 * Runs a task when a signal aborts, unless `finished` has. Node 20 has an option for that, but after a garbage collection
 * it removes only the latest such listener, and the rest stay for as long as the signal does.
 */
export function onAbort(signal: AbortSignal, finished: AbortSignal, task: () => void): void {
  if (finished.aborted) return
  signal.addEventListener('abort', task)
  finished.addEventListener('abort', () => signal.removeEventListener('abort', task))
}
