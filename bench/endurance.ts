// Long runs of faults in the simulator.

import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import { amount, bytes } from '../cli/quantities.ts'
import { below, seededRandom, shuffled } from '../sim/random.ts'
import type { Outcome, Sample } from '../sim/run/outcome.ts'
import { runScenario } from '../sim/run/run.ts'
import { chaos } from '../sim/scenarios/chaos.ts'
import { fleet } from '../sim/scenarios/fleet.ts'
import type { Scenario, TimedEvent, Workload } from '../sim/scenarios/scenario.ts'
import { topologyNamed } from '../sim/topologies/index.ts'
import { readObjective } from '../src/node/objectives.ts'

const CHAOS_SEEDS = 1000
const CHURN = { peers: 100, share: 0.1, minutes: 60, downMs: 30_000 }
const HEAP_EVERY_SECONDS = 600

function scenarioOf(workload: Workload, seed: number): Scenario {
  const objective = { name: 'network-usage', text: readObjective('network-usage') }
  return { ...workload, objective, topology: topologyNamed('transit-stub', workload.peers.length, seed) }
}

/** Each is what `xflow sim chaos --seed N` runs. */
export async function* chaosSeeds(): AsyncIterable<string> {
  const failed: number[] = []
  const totals = { faults: 0, results: 0, marked: 0, sampled: 0 }
  const seeds = { shedding: 0, recovering: 0 }
  for (let seed = 1; seed <= CHAOS_SEEDS; seed++) {
    const outcome = await runScenario(scenarioOf(chaos({ seed }), seed), { seed })
    const { summary, problems } = outcome
    for (const field of ['faults', 'results', 'marked', 'sampled'] as const) totals[field] += summary[field]
    seeds.shedding += Number(summary.shed > 0)
    seeds.recovering += Number(recoversWhileShedding(outcome))
    if (problems.length > 0) failed.push(seed)
  }
  yield `${amount(CHAOS_SEEDS)} seeds, ${amount(totals.faults)} faults, ${amount(totals.results)} results of which ${amount(totals.marked)} marked and ${amount(totals.sampled)} sampled; ${seeds.shedding} seeds shed, ${seeds.recovering} of them around a recovery; failed: ${failed.join(', ') || 'none'}`
}

/** Some query was recovered during or just after five seconds in which it shed. */
function recoversWhileShedding({ decisions, services }: Outcome): boolean {
  return decisions.some(
    ({ query, reason, seconds }) =>
      /^(recovered|its standby)/.test(reason) &&
      services.some(each => each.query === query && each.shed > 0 && Math.abs(each.seconds - seconds) <= 5),
  )
}

export async function* churn(): AsyncIterable<string> {
  const whole = fleet({ seed: 1, peers: CHURN.peers, rowsPerSecond: 1 })
  const random = seededRandom(1)
  const events = Array.from({ length: CHURN.minutes }, (_, minute) =>
    shuffled(random, whole.peers)
      .slice(0, CHURN.share * CHURN.peers)
      .flatMap(({ name: peer }): TimedEvent[] => {
        const atMs = 60_000 * minute + below(random, 60_000 - CHURN.downMs)
        return [
          { type: 'kill', peer, atMs },
          { type: 'restart', peer, atMs: atMs + CHURN.downMs },
        ]
      }),
  ).flat()
  const durationMs = 60_000 * (CHURN.minutes + 1)
  const workload: Workload = {
    ...whole,
    // The simulated disks are in memory too, so they must stop growing.
    peers: whole.peers.map(peer => ({ ...peer, retention: { bytes: 2 ** 30, ageMs: 300_000 } })),
    queries: whole.queries.map(query => ({ ...query, wait: 'forever' })),
    events,
    durationMs,
    calmFromMs: durationMs,
  }
  setFlagsFromString('--expose-gc')
  const collect: () => void = runInNewContext('gc')
  const sizes: string[] = []
  const onSample = ({ seconds }: Sample): void => {
    if (seconds === 0 || seconds % HEAP_EVERY_SECONDS !== 0) return
    collect()
    const { heapUsed, arrayBuffers } = process.memoryUsage()
    sizes.push(bytes(heapUsed + arrayBuffers))
  }
  const { summary, problems } = await runScenario(scenarioOf(workload, 1), { seed: 1, onSample })
  yield `${summary.faults} kills: ${summary.wrong} wrong of ${amount(summary.results)} results, ${problems.length} queries with a problem; memory in use every ten minutes: ${sizes.join(', ')}`
  for (const { query, failure } of problems) yield `${query}: ${failure ?? 'wrong results'}`
}
