// What `--threads` takes.
import { XFlowError } from '../data/errors.ts'

export const THREADS_MAX = 64

export function parseThreads(given: number | string): number {
  const count = /^\d+$/.test(String(given)) ? Number(given) : 0
  if (count >= 1 && count <= THREADS_MAX) return count
  throw new XFlowError('usage', `--threads takes a whole number from 1 to ${THREADS_MAX}, not '${given}'`)
}
