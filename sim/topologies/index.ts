import { seededRandom } from '../random.ts'
import type { Topology } from './topology.ts'
import { transitStub } from './transit-stub.ts'
import { worldMap } from './world.ts'

export { parseMatrix } from './matrix.ts'
export { LOCAL_DELAY_MS, type Topology } from './topology.ts'

export const TOPOLOGY_NAMES = ['transit-stub', 'world'] as const
export type TopologyName = (typeof TOPOLOGY_NAMES)[number]

/** A generated topology has a site for each peer. */
export function topologyNamed(name: TopologyName, peerCount: number, seed: number): Topology {
  return name === 'world' ? worldMap() : transitStub(peerCount, seededRandom(seed))
}
