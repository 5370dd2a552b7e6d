// The experiments of section 5 of "Integrating Pub-Sub and Stream Processing for Internet-Scale Monitoring".
import { join } from 'node:path'
import type { OperationKind } from '../src/placement/placement.ts'
import type { Job } from './simulate.ts'
import { figure, percent, type Simulated, simulate } from './simulations.ts'

const SIZES = [50, 100, 150]
const OBJECTIVES = ['latency', 'max-load', 'bandwidth']
/** A baseline is in place within a few seconds, and is measured over the last ten. */
const SECONDS = { baseline: 20, optimizer: 60 }
export const PLANETLAB = 'latency/planetlab_490.csv'
export const NO_DATA = `skipped: XFLOW_DATA must name a folder with ${PLANETLAB}`

function onPlanetLab(job: Partial<Job> & Pick<Job, 'objective'>): Promise<Simulated> {
  const matrix = join(process.env.XFLOW_DATA ?? '', PLANETLAB)
  return simulate({
    workload: 'feeds',
    queries: 500,
    matrix,
    seconds: SECONDS[job.strategy ? 'baseline' : 'optimizer'],
    ...job,
  })
}

export async function* baselines(): AsyncIterable<string> {
  if (!process.env.XFLOW_DATA) return yield NO_DATA
  const experiments = SIZES.flatMap(peers => {
    // These two place operators the same way whatever the objective.
    const star = onPlanetLab({ peers, objective: 'bandwidth', strategy: 'client-star' })
    const source = onPlanetLab({ peers, objective: 'bandwidth', strategy: 'source' })
    return OBJECTIVES.map(objective => {
      const runs = [
        star,
        source,
        onPlanetLab({ peers, objective, strategy: 'global' }),
        onPlanetLab({ peers, objective }),
      ]
      return { peers, objective, runs: Promise.all(runs) }
    })
  })
  for (const { peers, objective, runs } of experiments) {
    const [star, source, global, ours] = (await runs).map(({ after }) => after[objective])
    const { before, summary, lateMoves } = (await runs)[3]
    const costs = [before[objective], star, source, global, ours].map(figure).join(' | ')
    yield `${objective}, ${peers} peers: CLIENT-TREE | CLIENT-STAR | SOURCE | GLOBAL | XFlow = ${costs}; ` +
      `${percent(ours / global - 1)} against GLOBAL, ${percent(ours / before[objective] - 1)} against CLIENT-TREE; ` +
      `${summary.moves} moves, ${lateMoves} of them late; control ${summary.controlBytesPerPeerPerSecond} B/s a peer`
  }
}

export async function* constraints(): AsyncIterable<string> {
  if (!process.env.XFLOW_DATA) return yield NO_DATA
  const runs = ['5%', '10%'].map(bound => ({
    bound,
    run: onPlanetLab({ peers: 100, objective: 'bandwidth', constraint: `require load <= ${bound} for each broker` }),
  }))
  for (const { bound, run } of runs) {
    const { before, after } = await run
    yield `bandwidth with load <= ${bound}, 100 peers: ${figure(before.bandwidth)} to ${figure(after.bandwidth)} B/s; ` +
      `greatest load ${percent(before['max-load'])} to ${percent(after['max-load'])}`
  }
}

export async function* operations(): AsyncIterable<string> {
  if (!process.env.XFLOW_DATA) return yield NO_DATA
  const heavy = { workload: 'two-sites', peers: 24, queries: 3, rowsPerSecond: 10_000, objective: 'max-load' } as const
  const compare = (job: Partial<Job> & Pick<Job, 'objective'>, added: OperationKind): Promise<number[]> =>
    Promise.all(
      [[], [added]].map(
        async more =>
          (await onPlanetLab({ ...job, seconds: 40, operations: ['migrate', ...more] })).after[job.objective],
      ),
    )
  const [replication, partition] = [
    compare({ peers: 150, objective: 'bandwidth' }, 'replicate'),
    compare(heavy, 'partition'),
  ]
  yield `bandwidth of feeds, 150 peers, with migration alone and with replication: ${(await replication).map(figure).join(' and ')} B/s`
  yield `greatest load with two heavy sites, with migration alone and with partition: ${(await partition).map(percent).join(' and ')}`
}
