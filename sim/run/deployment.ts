import type { Logger } from '../../overlay/ports.ts'
import { type Objective, parseObjective } from '../../src/cost/index.ts'
import type { Roaming } from '../../src/peer/queries/roaming.ts'
import type { OperationKind } from '../../src/placement/placement.ts'
import { RandomParents } from '../baselines/random-parents.ts'
import { Ledger } from '../check/ledger.ts'
import { seededRandom } from '../random.ts'
import { type Change, everyQuery, type PeerSpec, type Scenario } from '../scenarios/scenario.ts'
import { type SimulatedPeer, type SimulatedPeerSettings, Simulation } from '../simulation.ts'
import { inflict } from './faults.ts'
import { Geography } from './geography.ts'
import { layOut } from './lay-out.ts'
import { Producer } from './producer.ts'
import { Subscriber } from './subscriber.ts'

const DHT_STALE_MS = 5000
/** Queries come ever faster, so that few members of a tree are still joining when the next picks its parent. */
const ARRIVALS_MS = 1500
const START_MS_MAX = 120_000
const DRAIN_MS_MAX = 30_000
const FINISH_MS_MAX = 120_000

/** A scenario's peers and clients, running. */
export class Deployment {
  readonly sim: Simulation
  readonly geography: Geography
  readonly parents: RandomParents
  readonly producers: Producer[] = []
  readonly subscribers: readonly Subscriber[]
  /** Kept if any query says what its results are worth. */
  readonly ledger?: Ledger
  /** The one that is now in force. */
  objective: Objective
  readonly #scenario: Scenario
  #operations: readonly OperationKind[] = []
  #bytesOfPastRuns = 0

  constructor(scenario: Scenario, seed: number, logger?: Logger) {
    this.#scenario = scenario
    this.objective = parseObjective(scenario.objective.text)
    // Not the seed's own sequence, which made the workload.
    this.geography = new Geography(scenario.topology, scenario.peers, seededRandom(~seed))
    const network = { delayMs: (from: number, to: number) => this.geography.delayMs(from, to) }
    this.sim = new Simulation({ seed, network, logger, dhtStaleMs: DHT_STALE_MS })
    this.parents = new RandomParents(this.sim)
    this.subscribers = everyQuery(scenario).map(spec => new Subscriber(spec, scenario))
    if (this.subscribers.some(({ request }) => request.qos)) this.ledger = new Ledger()
  }

  /** Between peers, so far. */
  get bytesSent(): number {
    const peers = [...this.sim.peers.values()]
    return peers.reduce((total, { ports }) => total + ports.links.bytesSentToPeers, this.#bytesOfPastRuns)
  }

  /** Those that run, in the order of their registration. */
  get queries(): Roaming[] {
    return this.subscribers.flatMap(({ state, query, cutShort }) => (state === 'running' && !cutShort && query) || [])
  }

  /** Leaves the overlay as CLIENT-TREE, with every query running and every optimizer off. */
  async start(): Promise<void> {
    const { sim } = this
    const { peers, sources, queries } = this.#scenario
    sim.network.preconnected = true
    await layOut(
      sim,
      peers.map(peer => this.#settingsOf(peer)),
      () => {
        for (const spec of sources) {
          this.producers.push(
            new Producer(sim, spec, rows => {
              for (const subscriber of this.subscribers) subscriber.see(rows, spec)
            }),
          )
        }
        return Promise.all(this.producers.map(producer => producer.open()))
      },
    )
    const first = this.subscribers.slice(0, queries.length)
    for (const [i, subscriber] of first.entries()) {
      sim.time.at(sim.time.nowMs + ARRIVALS_MS * Math.log(1 + i), () => void subscriber.run(this))
    }
    await this.#until(() => first.every(({ state }) => state === 'running' || state === 'over'), START_MS_MAX)
  }

  /** What every peer's optimizer may do from now on. */
  allow(operations: readonly OperationKind[]): void {
    this.#operations = operations
    for (const { peer } of this.sim.running) peer.optimizer.operations = operations
  }

  async apply(change: Change): Promise<void> {
    switch (change.type) {
      case 'rate':
      case 'burst':
        for (const { spec, rate } of this.producers) {
          if (spec.stream !== change.stream || spec.peer !== (change.peer ?? spec.peer)) continue
          if (change.type === 'rate') rate.change(change.rowsPerSecond, change.overMs)
          else rate.burst(change)
        }
        return
      case 'slow': {
        const { processor, ports } = this.#peer(change.peer)
        const part = change.part === 'cpu' ? processor : ports.links.uplink
        part.slowdown = change.times
        return
      }
      case 'query':
        return this.subscribers.find(({ spec }) => spec === change.query)?.run(this)
      case 'cancel':
        return this.subscribers.find(({ spec }) => spec.name === change.query)?.cancel()
      case 'set': {
        const subscriber = this.subscribers.find(({ spec }) => spec.name === change.query)
        return subscriber?.set(this.sim.session(this.#peer(change.peer)).session, change.params)
      }
      case 'objective':
        this.objective = parseObjective(change.objective.text)
        return this.sim.running[0].peer.objective.set(change.objective.text)
      case 'delay': {
        const [one, other] = change.between.map(name => this.#peer(name).machine.site)
        return this.geography.setDelay(one, other, change.delayMs)
      }
      case 'drain':
        return void (await this.#peer(change.peer).peer.drain(DRAIN_MS_MAX))
      case 'move': {
        const query = this.subscribers.find(({ spec }) => spec.name === change.query)?.query
        return query?.pin(query.finalIds.at((change.stage ?? -1) % query.finalIds.length) as string, change.peer)
      }
      case 'restart':
        return this.#restart(change.peer)
      case 'thaw':
        return this.#peer(change.peer).machine.thaw()
      case 'heal':
        return this.sim.network.heal(change.peer)
      default:
        return inflict(this.sim, change)
    }
  }

  /** Ends every source, and waits for the last results. */
  async finish(): Promise<void> {
    this.allow([])
    for (const producer of this.producers) producer.end()
    await this.#until(
      () => this.subscribers.every(({ state }) => state === 'over' || state === 'waiting'),
      FINISH_MS_MAX,
    )
    this.ledger?.read(this.sim)
  }

  /** The operators that still run a while after every query has ended, as `id at peer`. */
  async leftovers(): Promise<string[]> {
    const left = (): string[] =>
      this.sim.running.flatMap(({ peer, machine }) => peer.census().operators.map(({ id }) => `${id} at ${machine.id}`))
    await this.#until(() => left().length === 0, FINISH_MS_MAX)
    return left()
  }

  #settingsOf({ site: _site, ...spec }: PeerSpec): SimulatedPeerSettings {
    return {
      ...spec,
      objective: this.#scenario.objective.text,
      operations: [],
      // The paper's baselines know no bound, and all strategies are to have the same freedom.
      fanOut: this.#scenario.fanOut ?? Number.POSITIVE_INFINITY,
      parentFor: source => this.parents.parentFor(spec.name, source),
    }
  }

  async #restart(name: string): Promise<void> {
    const { settings, ports } = this.#peer(name)
    this.#bytesOfPastRuns += ports.links.bytesSentToPeers
    await this.sim.start({ ...settings, operations: this.#operations })
  }

  #peer(name: string): SimulatedPeer {
    return this.sim.peers.get(name) as SimulatedPeer
  }

  /** Looks once a second, since a look goes through every query. */
  async #until(condition: () => boolean, limitMs: number): Promise<void> {
    for (let waitedMs = 0; waitedMs < limitMs && !condition(); waitedMs += 1000) await this.sim.time.runFor(1000)
  }
}
