import type { PeerId } from '../../overlay/ports.ts'
import { sleep } from '../../overlay/timing.ts'
import { explore } from '../../src/placement/trees/explore.ts'
import type { TreeStrategy } from '../../src/placement/trees/strategies.ts'
import { type Solution, solutionOf, type TreeNode, type TreeQuery } from '../../src/placement/trees/tree.ts'
import { acquaint } from '../run/lay-out.ts'
import { type SimulatedPeer, Simulation } from '../simulation.ts'
import type { Topology } from '../topologies/topology.ts'

/** How long the peers have run, with nothing to do but find their coordinates, before the first query. */
const IDLE_MS = 120_000

/** A simulated peer at every site of a matrix. The one at a query's client places it, knowing only what it measures. */
export class Surveyors {
  /** What the last query took: links measured, peers asked for offers, and virtual time. */
  lastEffort = { probes: 0, asked: 0, seconds: 0 }
  readonly #sim: Simulation
  readonly #ids: readonly PeerId[]
  readonly #ready: Promise<void>

  constructor({ sites, delayMs }: Topology, seed: number) {
    this.#sim = new Simulation({ seed, network: { delayMs, jitter: 0 } })
    this.#ids = sites.map((_, site) => String(site))
    this.#sim.network.preconnected = true
    const peers = this.#ids.map(name => ({ name, operations: [] }))
    this.#ready = acquaint(this.#sim, peers, async () => {}).then(() =>
      this.#sim.time.finish(sleep(this.#sim.running[0].machine, IDLE_MS)),
    )
  }

  /** How many links have been measured so far. */
  get probes(): number {
    return this.#sim.running.reduce((total, { peer }) => total + peer.optimizer.atlas.probes, 0)
  }

  /** The solution has the true figures of the hosts that were found, which the peer could only estimate. */
  async place(strategy: TreeStrategy, query: TreeQuery<number>): Promise<Solution<number> | undefined> {
    await this.#ready
    const { services, optimizer } = (this.#sim.peers.get(this.#ids[query.client]) as SimulatedPeer).peer
    const named = (node: TreeNode<number>): TreeNode<PeerId> =>
      'source' in node ? { ...node, source: this.#ids[node.source] } : { ...node, inputs: node.inputs.map(named) }
    const { spareAt, mayHost } = query
    const asked: TreeQuery<PeerId> = {
      client: services.mesh.self,
      plan: named(query.plan),
      maxLatencyMs: query.maxLatencyMs,
      // A problem's loads are in its own units, and not in the cores that peers offer.
      spareAt: spareAt ? peer => spareAt(Number(peer)) : undefined,
      mayHost: mayHost && (peer => mayHost(Number(peer))),
    }
    const { offers } = services.resources
    const before = { probes: this.probes, asked: offers.asked, atMs: this.#sim.time.nowMs }
    const found = await this.#sim.time.finish(explore(strategy, asked, { ...services, atlas: optimizer.atlas }))
    this.lastEffort = {
      probes: this.probes - before.probes,
      asked: offers.asked - before.asked,
      seconds: (this.#sim.time.nowMs - before.atMs) / 1000,
    }
    const hosts = found && new Map([...found.hosts].map(([id, peer]) => [id, Number(peer)]))
    return hosts && solutionOf(query, hosts, this.#sim.network.model.delayMs)
  }
}
