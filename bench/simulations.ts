import { availableParallelism } from 'node:os'
import { fileURLToPath } from 'node:url'
import { type Outcome, Run } from './processes.ts'
import type { Findings, Job } from './simulate.ts'

const SIMULATE = fileURLToPath(new URL('./simulate.js', import.meta.url))
/** As `xflow sim` has it. */
const HEAP = ['--max-old-space-size=16000', '--max-semi-space-size=64']

const lanes: Promise<unknown>[] = Array.from({ length: availableParallelism() }, () => Promise.resolve())
const waiting: (() => Promise<void>)[] = []

export type Simulated = Findings & Pick<Outcome, 'peakMb'>

/** Figures in virtual time do not depend on the machine, so jobs that are asked for together share its cores. */
export function simulate(job: Job): Promise<Simulated> {
  return new Promise((resolve, reject) => {
    const run = async (): Promise<Simulated> => {
      const { stdout, peakMb } = await new Run([...HEAP, SIMULATE, JSON.stringify(job)]).outcome
      return { ...JSON.parse(stdout), peakMb }
    }
    waiting.push(() => run().then(resolve, reject))
    for (const [i, lane] of lanes.entries()) lanes[i] = lane.then(() => waiting.shift()?.())
  })
}

export function percent(share: number): string {
  return `${(100 * share).toFixed(1)}%`
}

export function figure(value: number): string {
  return value.toLocaleString('en-US', { maximumSignificantDigits: 3 })
}
