import { once } from 'node:events'
import { totalmem } from 'node:os'
import { Worker } from 'node:worker_threads'
import { XFlowError } from '../../src/data/errors.ts'
import type { Failure } from '../../src/protocol/failure.ts'
import type { Arguments } from '../arguments.ts'

export interface SimOrder {
  readonly given: Arguments<'sim'>
  readonly isTerminal: boolean
}

/** The exit code, or why it could not run. */
export type SimEnding = number | Failure

/** Node's own limits would stop a large run at a few gigabytes, and spend much of it collecting garbage. */
const resourceLimits = {
  maxOldGenerationSizeMb: Math.floor((0.8 * totalmem()) / 2 ** 20),
  maxYoungGenerationSizeMb: 192,
}

export async function sim(given: Arguments<'sim'>): Promise<number> {
  const workerData: SimOrder = { given, isTerminal: process.stderr.isTTY }
  const worker = new Worker(new URL('./sim-worker.js', import.meta.url), { workerData, resourceLimits })
  let ending: SimEnding = 1
  worker.on('message', message => {
    ending = message
  })
  // Nobody is reading, as after `| head`.
  const closed = once(process.stdout, 'error').then(([error]) => Promise.reject(error))
  await Promise.race([once(worker, 'exit'), closed])
  return codeOf(ending)
}

function codeOf(ending: SimEnding): number {
  if (typeof ending === 'number') return ending
  throw new XFlowError(ending.code, ending.message)
}
