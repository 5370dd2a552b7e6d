// How a host shares its processor out among the peers whose sources it reads.

import type { PeerId } from '../../overlay/ports.ts'
import { sum } from './feasible.ts'
import { budgetOf, DRAIN_MS, HEADROOM, patienceOf } from './margins.ts'
import { type Claim, RoadMap } from './road-map.ts'
import { offeredOf, type Workload } from './workload.ts'

export interface Rations {
  readonly price: number
  /** Other resources charge for some of the same rows. */
  readonly isContested: boolean
  /** The share of the time that a peer's rows may take. */
  budgetOf(peer: PeerId): number
}

/** `capacity` and `otherLoad`, which is that of all else on the host, are shares of the time. */
export function ration(workloads: readonly Workload[], capacity: number, otherLoad: number): Rations {
  const claims = new Map<PeerId, Map<string, Claim>>()
  let [taken, backlogMs, arrearsMs, patienceMs] = [otherLoad, 0, 0, Number.POSITIVE_INFINITY]
  for (const { worker, mayShed, isBehind, demand, fixedLoad, costMs, lanes } of workloads) {
    taken += mayShed ? fixedLoad : demand
    for (const answered of lanes.values()) {
      const { lane, standing } = answered
      const isQueued = lane.hold === 'processor' && lane.route !== 'reduced'
      const unreadMs = isQueued ? costMs * lane.portion * standing.arrears : 0
      if (!mayShed && isBehind) arrearsMs += unreadMs
      if (standing.shed === undefined || worker.qos === undefined) continue
      const { curve, toll } = standing.shed
      const [key, load] = [`${worker.query} ${lane.source.id}`, (costMs * offeredOf(answered)) / 1000]
      const own = claims.get(lane.source.root) ?? new Map<string, Claim>()
      claims.set(lane.source.root, own.set(key, { curve, toll, load: load + (own.get(key)?.load ?? 0) }))
      patienceMs = Math.min(patienceMs, patienceOf(worker.qos))
      backlogMs += unreadMs
    }
  }
  const roadMap = new RoadMap([...claims.values()].flatMap(own => [...own.values()]))
  // Queries that cannot shed are helped to catch up only while rows would be shed anyway.
  if (roadMap.loadAt(0) + taken > HEADROOM * capacity) taken += arrearsMs / DRAIN_MS
  const budget = budgetOf(capacity, taken, backlogMs, claims.size > 0 ? patienceMs : 0)
  const price = roadMap.priceFor(budget)
  const planned = new Map([...claims].map(([peer, own]) => [peer, new RoadMap([...own.values()]).loadAt(price)]))
  // Each is offered all that is spare, so that a burst at one source is not shed while the host has room for it.
  const spare = Math.max(0, budget - sum(planned.values()))
  const isContested = [...claims.values()].some(own => [...own.values()].some(({ toll }) => toll > 0))
  return { price, isContested, budgetOf: peer => (planned.get(peer) ?? 0) + spare }
}
