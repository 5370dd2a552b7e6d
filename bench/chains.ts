// The workload of section 4 of "Adaptive Overlays for Shared Stream Processing Environments", on simulated peers:
// chains of five operators, each of which also ends a query.

import { messageOf } from '../overlay/errors.ts'
import type { PeerId, Random } from '../overlay/ports.ts'
import { below, pick, seededRandom } from '../sim/random.ts'
import { Geography } from '../sim/run/geography.ts'
import { layOut } from '../sim/run/lay-out.ts'
import { Producer } from '../sim/run/producer.ts'
import { numbered } from '../sim/scenarios/scenario.ts'
import { type SimulatedPeer, Simulation } from '../sim/simulation.ts'
import type { Topology } from '../sim/topologies/topology.ts'
import { requestOf } from '../src/client/query-options.ts'
import type { Schema } from '../src/data/schema.ts'
import type { Roaming } from '../src/peer/queries/roaming.ts'
import type { QueryRequest } from '../src/protocol/query.ts'

const PEERS = 100
const CHAINS = 100
const CHAIN_LENGTH = 5
const BOUND_MS = { min: 100, max: 500 }
const ARRIVALS_MS = 30_000
const SETTLING_MS = 60_000
const SCHEMA: Schema = [
  { name: 't', type: 'TIMESTAMP', timeOffsetMs: 0 },
  { name: 'k', type: 'BIGINT' },
  { name: 'n', type: 'BIGINT' },
]

export interface Subscriber {
  readonly client: PeerId
  readonly boundMs: number
  /** A host for its last operator, drawn at random. */
  readonly anyHost: PeerId
  /** It has none if it was refused. */
  query?: Roaming
}

export interface Chain {
  readonly source: PeerId
  readonly subscribers: readonly Subscriber[]
}

export class Chains {
  readonly sim: Simulation
  readonly geography: Geography
  readonly chains: readonly Chain[]
  readonly #names = numbered('peer', PEERS)

  constructor(topology: Topology, seed: number) {
    const random = seededRandom(~seed)
    const anyPeer = (): PeerId => pick(random, this.#names)
    const anyBoundMs = (): number => BOUND_MS.min + below(random, BOUND_MS.max - BOUND_MS.min)
    this.geography = new Geography(
      topology,
      this.#names.map(name => ({ name })),
      random,
    )
    this.sim = new Simulation({
      seed,
      dhtStaleMs: 5000,
      network: { delayMs: (from, to) => this.geography.delayMs(from, to) },
    })
    this.chains = Array.from({ length: CHAINS }, () => ({
      source: anyPeer(),
      subscribers: Array.from({ length: CHAIN_LENGTH }, () => ({
        client: anyPeer(),
        boundMs: anyBoundMs(),
        anyHost: anyPeer(),
      })),
    }))
  }

  async start(storesPlans: boolean): Promise<void> {
    const { sim, chains } = this
    const row = (random: Random, t: number): object => ({ t, k: below(random, 16), n: 1 })
    const open = ({ source: peer }: Chain, i: number): Promise<void> =>
      new Producer(sim, { stream: `feed${i}`, peer, rowsPerSecond: 20, schema: SCHEMA, row }, () => {}).open()
    await layOut(
      sim,
      this.#names.map(name => ({ name })),
      () => Promise.all(chains.map(open)),
    )
    for (const { peer } of sim.running) peer.optimizer.keeper.storesPlans = storesPlans
    await sim.time.runFor(10_000)
    for (const [i, { subscribers }] of chains.entries()) {
      let sql = `SELECT * FROM feed${i}`
      for (const subscriber of subscribers) {
        sql = `SELECT window_start AS t, k // 2 AS k, sum(n) AS n FROM TUMBLE((${sql}), t, INTERVAL '5 seconds') GROUP BY ALL`
        const request = requestOf(sql, { maxLatency: subscriber.boundMs })
        sim.time.at(sim.time.nowMs + ARRIVALS_MS * sim.random(), () => void this.#subscribe(subscriber, request))
      }
    }
    await sim.time.runFor(ARRIVALS_MS + SETTLING_MS)
  }

  /** By the network's true delays, and not by what its peers believe. */
  delayAlong(path: readonly PeerId[]): number {
    const sites = path.map(peer => this.siteOf(peer))
    return sites.reduce(
      (total, site, i) => total + (i === 0 || site === sites[i - 1] ? 0 : this.geography.delayMs(sites[i - 1], site)),
      0,
    )
  }

  siteOf(peer: PeerId): number {
    return this.#names.indexOf(peer)
  }

  /** The peers that a query's rows pass, from its source to its client's. */
  pathOf({ source }: Chain, query: Roaming): PeerId[] {
    const upTo = (at: Roaming, stage: number): PeerId[] => {
      const { peer, replicas } = at.placement.stages[stage]
      const { lender } = at.borrower.loans.get(stage) ?? {}
      const owned = lender && this.sim.peers.get(lender.peer)?.peer.queries.all
      const lending = owned?.find(other => other.lender.runner.key === lender?.key)
      if (lending !== undefined) return upTo(lending, stage)
      return [...(stage > 0 ? upTo(at, stage - 1) : [source, ...replicas.map(replica => replica.peer)]), peer]
    }
    return [...upTo(query, query.stages.length - 1), query.owner]
  }

  async #subscribe(subscriber: Subscriber, request: QueryRequest): Promise<void> {
    const at = this.sim.peers.get(subscriber.client) as SimulatedPeer
    const reader = this.sim.session(at).session.query(request)
    const started = await reader.started().catch(error => {
      if (!messageOf(error).includes('cannot be met')) throw error
    })
    subscriber.query = started ? at.peer.queries.find(started.id)?.roaming : undefined
    if (started) for await (const _ of reader);
  }
}
