// The utility that shedding keeps on simulated peers, beside the best that can be had and two simpler ways.
// XFLOW_NETWORK picks one network, and XFLOW_DEBUG adds each run's shares and loads.

import { groupBy } from '../sim/group-by.ts'
import { EPOCH } from '../sim/machine.ts'
import { WORK_PER_SECOND_DEFAULT } from '../sim/processor.ts'
import { seededRandom } from '../sim/random.ts'
import type { Hardware } from '../sim/simulation.ts'
import { HEADROOM } from '../src/overload/margins.ts'
import { type Bottleneck, NETWORKS, type Network } from './shedding-networks.ts'
import {
  atTheInputs,
  eachForItself,
  keptByQuery,
  type Model,
  optimum,
  type Resource,
  utilityOf,
  weightsOf,
} from './shedding-program.ts'
import { Rig } from './shedding-rig.ts'
import { figure, percent } from './simulations.ts'

const FACTORS = [1.2, 1.5, 2, 3, 4]
const SEEDS = [1, 2, 3]
const SECONDS = { settling: 20, measured: 20, calibrating: 6 }
/** The queries' own, by default. A run counts only if no result in the steady state takes longer. */
const DEADLINE_MS = 4000
/** For windows to close, and their results to come. */
const TAIL_MS = 3000 + DEADLINE_MS
/** Costs are measured at the full rates and at this share of them, to tell what is fixed from what each row adds. */
const LOW_RATE = 0.25

interface Finding {
  /** Shares of the utility that there would be with no overload. */
  readonly utility: Record<'xflow' | 'full' | 'headroom' | 'inputs' | 'alone', number>
  readonly latencyMs: number
  readonly detail: string
}

export async function* shedding(): AsyncIterable<string> {
  const names = process.env.XFLOW_NETWORK ? [process.env.XFLOW_NETWORK] : Object.keys(NETWORKS)
  for (const name of names) {
    if (!Object.hasOwn(NETWORKS, name)) throw new Error(`the networks are ${Object.keys(NETWORKS).join(', ')}`)
    const cases = []
    for (const seed of SEEDS) {
      const network = NETWORKS[name](seededRandom(seed))
      cases.push({ seed, network, costs: await trueCosts(network, seed) })
    }
    for (const factor of FACTORS) {
      const findings: Finding[] = []
      for (const { seed, network, costs } of cases) findings.push(await measure(network, costs, factor, seed))
      yield `${name} at ${factor} times capacity: ${summaryOf(findings)}`
      if (process.env.XFLOW_DEBUG) yield* findings.map(({ detail }) => `  ${detail}`)
    }
  }
}

function summaryOf(findings: readonly Finding[]): string {
  const mean = (way: keyof Finding['utility']): number =>
    findings.reduce((total, { utility }) => total + utility[way], 0) / findings.length
  const shown = (way: keyof Finding['utility']): string => mean(way).toFixed(3)
  const worst = Math.min(...findings.map(({ utility }) => utility.xflow / utility.headroom))
  const latencyMs = Math.max(...findings.map(finding => finding.latencyMs))
  return [
    `XFlow ${shown('xflow')}, within ${figure(latencyMs)} ms${latencyMs > DEADLINE_MS ? ', so it DOES NOT KEEP UP' : ''}`,
    `${percent(mean('xflow') / mean('headroom'))} of the optimum at the headroom (${shown('headroom')}, worst seed ${percent(worst)})`,
    `${percent(mean('xflow') / mean('full'))} of that at full capacity (${shown('full')})`,
    `ideal drops at the inputs ${shown('inputs')}`,
    `each peer ideally for itself ${shown('alone')}`,
  ].join('; ')
}

/** `costs` has loads in work and in bytes a second. */
async function measure(network: Network, costs: Model, factor: number, seed: number): Promise<Finding> {
  const { bottlenecks } = network
  const capacities = costs.resources.map(
    ({ fixed, uses }, i) => uses.reduce((total, { load }) => total + load, fixed) / (factor * bottlenecks[i].pressure),
  )
  const rig = new Rig(network, seed)
  await rig.start(name => {
    const i = bottlenecks.findIndex(({ peer }) => peer === name)
    return i < 0 ? {} : hardwareOf(bottlenecks[i], capacities[i])
  })
  const { time } = rig.sim
  const busyMs = (): number[] =>
    bottlenecks.map(
      ({ peer, part }) => (part === 'cpu' ? rig.peer(peer).processor : rig.peer(peer).ports.links.uplink).busyMs,
    )
  rig.setRates(1)
  await time.runFor(1000 * SECONDS.settling)
  const from = Math.ceil((EPOCH + time.nowMs) / 1000)
  const busyBeforeMs = busyMs()
  for (const { stopwatch } of rig.queries) stopwatch.lap()
  await time.runFor(1000 * SECONDS.measured + TAIL_MS)

  const to = from + SECONDS.measured
  const kept = rig.queries.map(({ delivered, published }) => delivered.between(from, to) / published.between(from, to))
  // A stage that has left its peer, which was taken for dead, has escaped the overload.
  const latencyMs = rig.hasMoved ? Infinity : Math.max(...rig.queries.map(({ stopwatch }) => stopwatch.lap()))
  const loads = busyMs().map((ms, i) => (ms - busyBeforeMs[i]) / (1000 * SECONDS.measured + TAIL_MS))
  const model = { ...costs, resources: costs.resources.map((resource, i) => inSharesOf(capacities[i], resource)) }
  const priorities = model.queries.reduce((total, { priority }) => total + priority, 0)
  const worth = (shares: readonly number[]): number => utilityOf(model.queries, shares) / priorities
  const best = keptByQuery(model, optimum(model, HEADROOM))
  const list = (values: readonly number[]): string => values.map(value => value.toFixed(2)).join(' ')
  return {
    utility: {
      xflow: worth(kept),
      full: worth(keptByQuery(model, optimum(model, 1))),
      headroom: worth(best),
      inputs: worth(keptByQuery(model, atTheInputs(model, HEADROOM))),
      alone: worth(keptByQuery(model, eachForItself(model, HEADROOM))),
    },
    latencyMs,
    detail: `seed ${seed}: ${percent(worth(kept) / worth(best))}, keeps ${list(kept)} where ${list(best)} is best, loads ${list(loads)}, ${figure(latencyMs)} ms`,
  }
}

function hardwareOf({ part }: Bottleneck, capacity: number): Hardware {
  if (part === 'cpu') return { workPerSecond: capacity }
  return { bytesPerSecond: capacity, capacity: part === 'uplink' ? { uplinkBytes: capacity } : undefined }
}

function inSharesOf(capacity: number, { peer, fixed, uses }: Resource): Resource {
  return { peer, fixed: fixed / capacity, uses: uses.map(use => ({ ...use, load: use.load / capacity })) }
}

/** What the simulator charges for this network when every peer is ample, and so nothing is shed. */
async function trueCosts(network: Network, seed: number): Promise<Model> {
  const { sources, queries, bottlenecks } = network
  const rig = new Rig(network, seed)
  await rig.start(() => ({}))
  const readings = queries.flatMap(({ stream }, query) =>
    sources.flatMap((each, source) =>
      each.stream === stream ? { query, source, rowsPerSecond: each.rowsPerSecond } : [],
    ),
  )
  const meters = bottlenecks.map(bottleneck => metersOf(rig, network, readings, bottleneck))
  const ratesAt = async (share: number): Promise<number[][]> => {
    const totals = (): number[][] => meters.map(({ whole, uses }) => [whole(), ...uses.map(({ total }) => total())])
    rig.setRates(share)
    await rig.sim.time.runFor(TAIL_MS)
    const before = totals()
    await rig.sim.time.runFor(1000 * SECONDS.calibrating)
    return totals().map((own, i) => own.map((total, j) => (total - before[i][j]) / SECONDS.calibrating))
  }
  const [low, full] = [await ratesAt(LOW_RATE), await ratesAt(1)]
  const resources = meters.map((own, i): Resource => {
    const uses = own.uses.map(({ readings }, j) => ({
      readings,
      load: (full[i][j + 1] - low[i][j + 1]) / (1 - LOW_RATE),
    }))
    return { peer: bottlenecks[i].peer, uses, fixed: uses.reduce((left, { load }) => left - load, full[i][0]) }
  })
  return { queries: rig.queries.map(({ priority, loss, least }) => ({ priority, loss, least })), readings, resources }
}

/** Running totals of a bottleneck's work or bytes: all of them, and those of each use. */
interface Meters {
  whole(): number
  readonly uses: readonly { readonly readings: readonly number[]; total(): number }[]
}

function metersOf(
  rig: Rig,
  { sources, queries }: Network,
  readings: Model['readings'],
  { peer, part }: Bottleneck,
): Meters {
  const at = rig.peer(peer)
  if (part !== 'cpu') {
    const own = [...readings.keys()].filter(i => sources[readings[i].source].peer === peer)
    const uses = [...groupBy(own, i => queries[readings[i].query].stages[0].peer)].map(([host, readings]) => ({
      readings,
      total: () =>
        rig
          .peer(host)
          .peer.census()
          .nodes.find(({ parent }) => parent === peer)?.bytes ?? 0,
    }))
    return { whole: () => at.ports.links.bytesSent, uses }
  }
  const workOf = (ms: number): number => (ms * WORK_PER_SECOND_DEFAULT) / 1000
  // A row costs the same whichever source it is from.
  const uses = [...queries.keys()]
    .filter(query => queries[query].stages.some(stage => stage.peer === peer))
    .flatMap(query =>
      weightsOf(readings, query).map(([reading, weight]) => ({
        readings: [reading],
        total: () => {
          const operators = at.peer.census().operators.filter(each => each.query === rig.queries[query].id)
          return weight * workOf(operators.reduce((total, { cpuMs }) => total + cpuMs, 0))
        },
      })),
    )
  return { whole: () => workOf(at.processor.busyMs), uses }
}
