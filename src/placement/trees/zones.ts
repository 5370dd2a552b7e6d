// The distributed form of Edge, Edge+ and In-Network, from section 4 of "Network-Aware Query Processing for Stream-based
// Applications" by Ahmad and Çetintemel. Each operator is a zone, which the peer nearest to its id in the DHT places.
import type { Membership } from '../../../overlay/membership.ts'
import type { Mesh } from '../../../overlay/mesh/mesh.ts'
import type { PeerId } from '../../../overlay/ports.ts'
import { randomId } from '../../data/ids.ts'
import type { Atlas } from '../atlas.ts'
import { type GreedyStrategy, placeGreedily } from './greedy.ts'
import { NetworkView } from './network-view.ts'
import { admissible } from './strategies.ts'
import { operatorsOf, type Solution, solutionOf, sourcesOf, type TreeQuery } from './tree.ts'
import { answers, canTravel, hostsOf, MAP_ZONE, type Mapping, nodesOf, planOf, type Zone } from './zone-protocol.ts'

const NO_WAY: Mapping = { configurations: [], view: [] }

export interface Coordinator {
  readonly mesh: Mesh
  readonly membership: Membership
  readonly atlas: Atlas
}

export function serveZones(coordinator: Coordinator): void {
  coordinator.mesh.answer(MAP_ZONE, zone => coordinate(zone, coordinator))
}

/** Places a query that has an operator. Of its ends, only those among `hosts` may host. */
export async function placeByZones(
  strategy: GreedyStrategy,
  query: TreeQuery<PeerId>,
  hosts: readonly PeerId[],
  coordinator: Coordinator,
): Promise<Solution<PeerId> | undefined> {
  const { client, plan, maxLatencyMs } = query
  const peers = [...new Set([client, ...sourcesOf(plan), ...hosts])]
  const indexOf = (peer: PeerId): number => peers.indexOf(peer)
  const spareAt = (peer: PeerId): number => Math.max(0, query.spareAt?.(peer) ?? Number.POSITIVE_INFINITY)
  const sites = peers.map(peer => ({ peer, spare: hosts.includes(peer) ? spareAt(peer) : undefined }))
  const zone = { strategy, sites, client: indexOf(client), maxLatencyMs, nodes: nodesOf(plan, indexOf), isLast: true }

  const { configurations, view } = await delegate(zone, coordinator)
  const chosen = configurations.at(-1)?.map(site => peers[site])
  if (chosen === undefined) return undefined
  const { delayMs } = new NetworkView(zone, coordinator.atlas, view)
  return admissible(
    query,
    solutionOf(query, hostsOf(plan, chosen), (from, to) => delayMs(indexOf(from), indexOf(to))),
  )
}

/** If the zone's coordinator does not answer, or answers nonsense, this peer does the work. */
async function delegate(zone: Zone, coordinator: Coordinator): Promise<Mapping> {
  const { mesh, membership } = coordinator
  const peer = canTravel(zone) ? await membership.closest(`zone/${randomId(mesh.random, 16)}`) : mesh.self
  const mapping = peer === mesh.self ? undefined : await mesh.ask(peer, MAP_ZONE, zone).catch(() => undefined)
  return mapping && answers(zone, mapping) ? mapping : coordinate(zone, coordinator)
}

async function coordinate(zone: Zone, coordinator: Coordinator): Promise<Mapping> {
  const plan = planOf(zone)
  const below = await Promise.all(
    plan.inputs
      .filter(input => !('source' in input))
      .map(input => delegate({ ...zone, nodes: nodesOf(input, site => site), isLast: false }, coordinator)),
  )
  if (below.some(({ configurations }) => configurations.length === 0)) return NO_WAY
  const earlier = below.flatMap(({ configurations }) => configurations)
  const operators = operatorsOf(plan)
  const settled = new Map(earlier.map((hosts, i) => [operators[i], hostsOf(operators[i], hosts)]))

  const { strategy, sites, client, maxLatencyMs, isLast } = zone
  const query: TreeQuery<number> = {
    client,
    plan,
    maxLatencyMs,
    mayHost: sites.some(({ spare }) => spare === undefined) ? site => sites[site].spare !== undefined : undefined,
    spareAt: sites.some(({ spare }) => Number.isFinite(spare)) ? site => sites[site].spare ?? 0 : undefined,
  }
  const view = new NetworkView(
    zone,
    coordinator.atlas,
    below.flatMap(({ view }) => view),
  )
  const found = await view.measureFor(delayMs =>
    placeGreedily(strategy, query, [...sites.keys()], delayMs, { settled, isLast }),
  )
  if (found === undefined) return NO_WAY
  const own = operators.map(({ id }) => found.hosts.get(id) ?? client)
  return { configurations: [...earlier, own], view: view.links(delayMs => solutionOf(query, found.hosts, delayMs)) }
}
