// One simulation in a process of its own: takes a job as JSON, and prints its findings as JSON.
import { readFileSync } from 'node:fs'
import { feeds, fleet, parseMatrix, runScenario, type Summary, topologyNamed, type Workload } from '../sim/index.ts'
import type { RunOptions } from '../sim/run/run.ts'
import type { Scale } from '../sim/scenarios/scenario.ts'
import { parseObjective } from '../src/cost/index.ts'
import { presetNames, readObjective } from '../src/node/objectives.ts'

export interface Job extends Omit<Scale, 'seed'>, Pick<RunOptions, 'strategy' | 'operations'> {
  readonly workload: keyof typeof WORKLOADS
  readonly objective: string
  /** Added to the objective. */
  readonly constraint?: string
  readonly matrix?: string
  readonly seconds: number
}

export interface Findings {
  readonly summary: Summary
  /** What each preset makes of the same measurements. */
  readonly before: Record<string, number>
  readonly after: Record<string, number>
  /** Between peers, over the last half minute. */
  readonly settledBytesPerSecond: number
  /** In the last third of the run. */
  readonly lateMoves: number
  /** At the end, in bytes a second for each peer, by protocol or call. */
  readonly traffic: Record<string, number>
  readonly runSeconds: number
}

const SEED = 1

const WORKLOADS = {
  feeds: (scale: Scale): Workload => feeds(scale, { isPlain: true }),
  fleet,
  /** A fleet in which only two sites have traffic, so that there is something to partition and somewhere to put it. */
  'two-sites'(scale: Scale): Workload {
    const whole = fleet(scale)
    return { ...whole, sources: whole.sources.slice(0, 2) }
  },
}

const job: Job = JSON.parse(process.argv[2])
const workload = WORKLOADS[job.workload]({ ...job, seed: SEED })
const peers = workload.peers.length
const scenario = {
  ...workload,
  durationMs: 1000 * job.seconds,
  objective: { name: job.objective, text: `${readObjective(job.objective)}\n${job.constraint ?? ''}` },
  topology: job.matrix
    ? parseMatrix(readFileSync(job.matrix, 'utf8'), job.matrix)
    : topologyNamed('transit-stub', peers, SEED),
}
const startMs = performance.now()
const { summary, observations, timeline, problems } = await runScenario(scenario, { ...job, seed: SEED })
if (problems.length > 0) throw new Error(`${problems.length} queries failed or were wrong`)

const costs = (when: 'before' | 'after'): Record<string, number> =>
  Object.fromEntries(
    presetNames().map(name => [name, parseObjective(readObjective(name)).evaluate(observations[when].world).cost]),
  )
const findings: Findings = {
  summary,
  before: costs('before'),
  after: costs('after'),
  settledBytesPerSecond: [-1, -3, -5].reduce((total, i) => total + (timeline.at(i)?.bytesPerSecond ?? 0) / 3, 0),
  lateMoves: summary.moves - timeline[Math.floor((2 * timeline.length) / 3)].moves,
  traffic: Object.fromEntries([...observations.after.traffic].map(([purpose, rate]) => [purpose, rate / peers])),
  runSeconds: (performance.now() - startMs) / 1000,
}
console.log(JSON.stringify(findings))
