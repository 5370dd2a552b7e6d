// Correlation-based placement against random and largest-load-first: the algorithms alone, and then peers that run them.
import type { Random } from '../overlay/ports.ts'
import { seededRandom } from '../sim/random.ts'
import { Simulation } from '../sim/simulation.ts'
import { readObjective } from '../src/node/objectives.ts'
import {
  atRisk,
  distribute,
  exchange,
  improve,
  meanCorrelation,
  offload,
  type PairMethod,
  partnerOf,
  redistribute,
  unevenPairs,
} from '../src/overload/balancing/correlation.ts'
import { best, Layout, NOWHERE } from '../src/overload/balancing/layout.ts'
import { meanOf, plus, varianceOf } from '../src/overload/balancing/series.ts'
import type { Roaming } from '../src/peer/queries/roaming.ts'
import type { OperationKind } from '../src/placement/placement.ts'
import { ChainCluster } from './chain-cluster.ts'
import { figure } from './simulations.ts'

const SEEDS = [1, 2, 3, 4, 5]
const LEVELS = [0.7, 0.9]
const SECONDS = 60

type Algorithm = (layout: Layout, random: Random) => void
type Findings = Record<string, number>

const sizeOf = (layout: Layout, operator: number): number => meanOf(layout.loads[operator])

/** The lightest node takes the operator of the highest rank, until none is left. */
function fill(layout: Layout, rank: (operator: number) => number): void {
  const ranks = layout.loads.map((_, operator) => rank(operator))
  for (const operator of ranks.keys()) layout.move(operator, NOWHERE)
  for (const operator of [...ranks.keys()].sort((a, b) => ranks[b] - ranks[a]))
    layout.move(operator, best([...layout.nodes.keys()], node => -meanOf(layout.totals[node])) as number)
}

function improved(method: PairMethod): Algorithm {
  return layout => {
    for (const pair of unevenPairs(layout)) method(layout, pair)
    for (const node of atRisk(layout)) {
      const partner = partnerOf(layout, node)
      if (partner !== undefined) improve(layout, [node, partner], method)
    }
  }
}

function oneWay(rankBy: (random: Random) => typeof sizeOf | undefined): Algorithm {
  return (layout, random) => {
    for (const pair of unevenPairs(layout)) offload(layout, pair, rankBy(random))
  }
}

const GLOBAL: Record<string, Algorithm> = {
  'COR-GLB': distribute,
  'RAND-GLB': (layout, random) => fill(layout, random),
  'LLF-GLB': layout => fill(layout, operator => sizeOf(layout, operator)),
}

const DYNAMIC: Record<string, Algorithm> = {
  'COR-SE-IMP': improved(exchange),
  'COR-RE-IMP': improved(redistribute),
  'COR-BAL': oneWay(() => undefined),
  'RAND-BAL': oneWay(random => random),
  'LLF-BAL': oneWay(() => sizeOf),
}

export async function* correlation(): AsyncIterable<string> {
  for (const level of LEVELS) {
    for (const [name, algorithm] of Object.entries({ ...GLOBAL, ...DYNAMIC })) {
      const runs = SEEDS.map(seed => inCluster(seed, level, algorithm, name in DYNAMIC))
      yield `algorithms alone, load ${level}, ${name}: ${meansOf(runs)}`
    }
  }
}

/** A global algorithm places once. A dynamic one starts from a chain on each node, and runs every second. */
function inCluster(seed: number, level: number, algorithm: Algorithm, isDynamic: boolean): Findings {
  const [cluster, random] = [new ChainCluster(seededRandom(seed), level), seededRandom(-seed)]
  for (let second = 0; second < SECONDS; second++) {
    if (isDynamic || second === 0) {
      const { layout } = cluster
      algorithm(layout, random)
      if (isDynamic) cluster.migrate(layout)
      else cluster.hosts = layout.hosts
    }
    cluster.runSecond()
  }
  return { ...spreadOf(cluster.layout), 'latency ratio': cluster.latencyRatio, 'load moved': cluster.moved }
}

const PEERS = 8
const QUERIES_PER_STREAM = 5
/** The peers are then about two thirds busy. */
const WORK_PER_SECOND = 7500
const PHASES_MS = { settling: 150_000, measured: 30_000 }

interface Setting {
  readonly objective?: string
  readonly operations?: OperationKind[]
  /** Places and pins every operator, in place of the optimizer. */
  readonly algorithm?: Algorithm
  readonly owners?: number
}

const SETTINGS: Record<string, Setting> = {
  'correlation, one owner': { objective: 'correlation', operations: ['migrate', 'balance'] },
  'correlation, single moves only': { objective: 'correlation', operations: ['migrate'] },
  'correlation, eight owners': { objective: 'correlation', operations: ['migrate', 'balance'], owners: PEERS },
  'max-load, one owner': { objective: 'max-load', operations: ['migrate'] },
  'placed at random': { algorithm: GLOBAL['RAND-GLB'] },
  'placed by largest load first': { algorithm: GLOBAL['LLF-GLB'] },
}

export async function* balancing(): AsyncIterable<string> {
  for (const [name, setting] of Object.entries(SETTINGS)) {
    const runs: Findings[] = []
    for (const seed of SEEDS.slice(0, 3)) runs.push(await amongPeers(seed, setting))
    yield `${PEERS} simulated peers, ${name}: ${meansOf(runs)}`
  }
}

/** Each peer has a stream whose rate goes up and down as in the paper. Its queries start beside it. */
async function amongPeers(seed: number, setting: Setting): Promise<Findings> {
  const { objective = 'max-load', operations = [], algorithm, owners = 1 } = setting
  const sim = new Simulation({ seed, network: { delayMs: () => 1 } })
  const [{ time }, random] = [sim, seededRandom(seed)]
  const settings = { objective: readObjective(objective), operations: [], workPerSecond: WORK_PER_SECOND }
  for (let i = 0; i < PEERS; i++) await time.finish(sim.start({ ...settings, name: `p${i}` }))
  const peers = sim.running
  const latencies: number[] = []
  const placed: { query: Roaming; rate: number }[] = []
  for (const [i, at] of peers.entries()) {
    const source = await time.finish(sim.connect(at).publish(`s${i}`, { lateness: 0 }))
    const [rate, offsetMs] = [0.8 + 0.4 * random(), 10_000 * random()]
    const writtenAt: number[] = []
    const write = (): void => {
      writtenAt.push(at.machine.now())
      void source.write([{ ts: at.machine.now(), v: 1 }])
      time.at(time.nowMs + 1000 / rate / ((time.nowMs + offsetMs) % 10_000 < 5000 ? 4 : 1), write)
    }
    write()
    await time.runFor(100)
    for (let j = 0; j < QUERIES_PER_STREAM; j++) {
      const owner = peers[(i + j) % owners]
      const sql = `SELECT window_end, sum(v + ${j}) AS v FROM TUMBLE(s${i}, INTERVAL '1 second') GROUP BY ALL`
      const results = sim.connect(owner).query(sql)
      void (async () => {
        // From the row that closes the window.
        for await (const row of results)
          latencies.push(at.machine.now() - (writtenAt.find(ts => ts >= Number(row.window_end)) as number))
      })()
      const { id } = await time.finish(results.started)
      const [query] = owner.peer.queries.all.filter(each => each.id === id)
      await time.finish(query.pin(query.finalIds[0], at.machine.id))
      placed.push({ query, rate })
    }
  }
  const idle = (length: number) => peers.map(() => ({ capacity: 1, fixed: new Array<number>(length).fill(0) }))
  const layout = new Layout(
    idle(1),
    placed.map(({ rate }) => [rate]),
    [],
  )
  algorithm?.(layout, random)
  for (const [i, { query }] of placed.entries())
    await time.finish(query.pin(query.finalIds[0], peers[layout.hosts[i]]?.machine.id))
  const moves = (): number => placed.reduce((total, { query }) => total + query.journal.moves, 0)
  const movesBefore = moves()
  for (const { peer } of peers) peer.optimizer.operations = operations
  await time.runFor(algorithm ? PHASES_MS.measured : PHASES_MS.settling)

  const movesSettled = moves()
  const busy = peers.map(({ processor }) => [processor.busyMs / 1000])
  latencies.length = 0
  for (let ms = 0; ms < PHASES_MS.measured; ms += 1000) {
    await time.runFor(1000)
    for (const [i, { processor }] of peers.entries()) busy[i].push(processor.busyMs / 1000)
  }
  const loads = busy.map(totals => plus(totals.slice(1), totals, -1))
  return {
    load: meanOf(loads.flat()),
    'at the busiest': Math.max(...loads.map(meanOf)),
    ...spreadOf(new Layout(idle(loads[0].length), loads, [...loads.keys()])),
    'mean latency in ms': meanOf(latencies),
    moves: movesSettled - movesBefore,
    'moves while measured': moves() - movesSettled,
  }
}

function spreadOf(layout: Layout): Findings {
  const whole = layout.totals.reduce((sum, total) => plus(sum, total))
  return {
    correlation: meanCorrelation(layout),
    variance: meanOf(layout.totals.map(varianceOf)),
    'its floor': varianceOf(whole) / layout.nodes.length ** 2,
  }
}

function meansOf(runs: readonly Findings[]): string {
  return Object.keys(runs[0])
    .map(name => `${name} ${figure(meanOf(runs.map(run => run[name])))}`)
    .join(', ')
}
