import type { Random } from '../../overlay/ports.ts'
import { XFlowError } from '../../src/data/errors.ts'
import { nearest } from '../../src/data/nearest.ts'
import { shuffled } from '../random.ts'
import type { PeerSpec } from '../scenarios/scenario.ts'
import { LOCAL_DELAY_MS, type Topology } from '../topologies/index.ts'

/** Where each peer stands in a topology. Peers are given by their place in the scenario's list. */
export class Geography {
  readonly #topology: Topology
  readonly #sites: readonly number[]
  readonly #changedMs = new Map<number, number | undefined>()

  /** Peers that name no site get one at random. They share sites only once all are taken. */
  constructor(topology: Topology, peers: readonly PeerSpec[], random: Random) {
    const named = peers.map(peer => siteNamedBy(peer, topology))
    const order = shuffled(random, [...topology.sites.keys()])
    const taken = new Set(named)
    const vacancies = [...order.filter(site => !taken.has(site)), ...order.filter(site => taken.has(site))]
    let drawn = 0
    this.#topology = topology
    this.#sites = named.map(site => site ?? vacancies[drawn++ % vacancies.length])
  }

  siteOf(peer: number): string {
    return this.#topology.sites[this.#sites[peer]]
  }

  delayMs(from: number, to: number): number {
    if (from === to) return LOCAL_DELAY_MS
    const delayMs =
      this.#changedMs.get(this.#pair(from, to)) ?? this.#topology.delayMs(this.#sites[from], this.#sites[to])
    return Math.max(LOCAL_DELAY_MS, delayMs)
  }

  /** In both directions. */
  setDelay(one: number, other: number, delayMs?: number): void {
    this.#changedMs.set(this.#pair(one, other), delayMs).set(this.#pair(other, one), delayMs)
  }

  #pair(from: number, to: number): number {
    return from * this.#sites.length + to
  }
}

function siteNamedBy({ name, site }: PeerSpec, topology: Topology): number | undefined {
  if (site === undefined) return undefined
  if (topology.sites.includes(site)) return topology.sites.indexOf(site)
  const near = nearest(site, topology.sites)
  const remedy = near ? `did you mean '${near}'?` : `its sites are ${topology.sites.slice(0, 5).join(', ')}, …`
  throw new XFlowError('usage', `peer ${name} is at '${site}', which ${topology.name} does not have: ${remedy}`)
}
