/** How long a command has to wind down once it is interrupted. */
const GRACE_MS = 5000
export const EXIT_INTERRUPTED = 130

/** Aborts on Ctrl-C or SIGTERM. A second signal, or a command that does not wind down, ends the process at once. */
export function interruption(): AbortSignal {
  const controller = new AbortController()
  const interrupt = (): void => {
    if (controller.signal.aborted) process.exit(EXIT_INTERRUPTED)
    controller.abort()
    setTimeout(() => process.exit(EXIT_INTERRUPTED), GRACE_MS)
  }
  process.on('SIGINT', interrupt).on('SIGTERM', interrupt)
  return controller.signal
}

export function whenAborted(signal: AbortSignal): Promise<void> {
  return new Promise(resolve => (signal.aborted ? resolve() : signal.addEventListener('abort', () => resolve())))
}
