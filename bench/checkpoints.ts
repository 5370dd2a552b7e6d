// How long a busy peer's queries take to recover under each checkpoint policy, in the simulator.

import { every } from '../overlay/timing.ts'
import { roundRobin, wholePeer } from '../sim/baselines/checkpoints.ts'
import { below, seededRandom, shuffled } from '../sim/random.ts'
import { type SimulatedPeer, Simulation } from '../sim/simulation.ts'
import { type CheckpointPolicy, MIN_MAX } from '../src/availability/schedule.ts'
import { requestOf } from '../src/client/query-options.ts'
import { figure, percent } from './simulations.ts'

const POLICIES: Record<string, () => CheckpointPolicy> = {
  'min-max with reassignment': () => MIN_MAX,
  'round-robin': roundRobin,
  'whole peer': wholePeer,
}
const SEEDS = 40
/** Rows a second of each query's stream. Two are much heavier than the rest, as in the paper's example. */
const RATES = [1200, 800, 200, 200, 100, 100, 50, 50]
const GROUPS = 4000
const WORK_PER_SECOND = 25_000
const BATCH_MS = 500
const BACKUPS = ['b1', 'b2', 'b3', 'b4']
const SQL = "SELECT window_start, k, count(*) AS n FROM TUMBLE(STREAM, INTERVAL '1 hour') GROUP BY ALL"

/** From the host's death until the last of its queries has passed that moment, and the load that it had. */
async function recovery(seed: number, policy: () => CheckpointPolicy): Promise<{ ms: number; load: number }> {
  const sim = new Simulation({ seed, network: { delayMs: () => 1 } })
  const { time } = sim
  const random = seededRandom(seed)
  const start = (name: string, zone: string): Promise<SimulatedPeer> =>
    time.finish(
      sim.start({ name, labels: { zone }, operations: [], workPerSecond: WORK_PER_SECOND, checkpointPolicy: policy() }),
    )
  // The zones keep checkpoints off the owner.
  const [owner, host] = [await start('owner', 'here'), await start('host', 'here')]
  for (const name of BACKUPS) await start(name, name)
  const reached = RATES.map(() => 0)
  for (const [i, rate] of shuffled(random, RATES).entries()) {
    const source = await time.finish(sim.connect(owner).publish(`s${i}`, { lateness: 0 }))
    const row = (): object => ({ ts: owner.machine.now(), k: below(random, GROUPS) })
    await time.finish(source.write([row()]))
    every(owner.machine, BATCH_MS, () => void source.write(Array.from({ length: (rate * BATCH_MS) / 1000 }, row)))
    const reader = sim.session(owner).session.query(requestOf(SQL.replace('STREAM', `s${i}`), { from: 'start' }))
    const { id } = await time.finish(reader.started())
    await time.finish(owner.peer.queries.find(id)?.roaming.pin(`${id}.1`, 'host') ?? Promise.reject())
    void (async () => {
      for await (const { watermark } of reader) reached[i] = watermark
    })()
  }
  await time.runFor(60_000 + below(random, 30_000))
  const [killedAt, load] = [owner.machine.now(), host.processor.load()]
  sim.kill(host)
  await time.runUntil(() => reached.every(watermark => watermark >= killedAt), 600_000)
  return { ms: owner.machine.now() - killedAt, load }
}

export async function* checkpoints(): AsyncIterable<string> {
  for (const [name, policy] of Object.entries(POLICIES)) {
    const runs: Awaited<ReturnType<typeof recovery>>[] = []
    for (let seed = 1; seed <= SEEDS; seed++) runs.push(await recovery(seed, policy))
    const mean = (field: 'ms' | 'load'): number => runs.reduce((total, run) => total + run[field], 0) / SEEDS
    yield `${name}: ${figure(mean('ms'))} ms to recover, from a load of ${percent(mean('load'))}, over ${SEEDS} seeds`
  }
}
