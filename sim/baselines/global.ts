// GLOBAL: the greedy placement of one who knows every true delay and every query's rates.

import type { PeerId } from '../../overlay/ports.ts'
import { Ledger, type Verdict } from '../../src/cost/index.ts'
import type { Broker, Footprint } from '../../src/cost/records.ts'
import { figuresOf } from '../../src/peer/labels.ts'
import { withStage } from '../../src/placement/edits.ts'
import { footprintOf } from '../../src/placement/footprint.ts'
import type { Movable } from '../../src/placement/movable.ts'
import type { Placement } from '../../src/placement/placement.ts'
import type { Deployment } from '../run/deployment.ts'
import type { SimulatedPeer } from '../simulation.ts'
import { Stars } from './stars.ts'

/** Takes the queries in order, and puts each operator on the best of all peers, given the queries placed before. */
export function placeGlobally(queries: readonly Movable[], { sim, objective }: Deployment): Placement[] {
  const ledger = new Ledger(objective)
  const brokers = new Map(sim.running.map(at => [at.machine.id, idleBroker(at)]))
  const siteOf = (peer: PeerId): number => (sim.peers.get(peer) as SimulatedPeer).machine.site
  const around = {
    broker: (peer: PeerId): Broker => brokers.get(peer) ?? idleBroker(sim.peers.get(peer) as SimulatedPeer),
    delayMs: (from: PeerId, to: PeerId): number => sim.network.model.delayMs(siteOf(from), siteOf(to)),
    vectors: objective.vectors,
  }
  const stars = new Stars(sim, around.delayMs)
  // Or an early query would shun a link that a later one will be using anyway.
  for (const query of queries) stars.add(query, atClient(query))

  return queries.map(query => {
    const footprint = (placement: Placement): Footprint => footprintOf(stars.feed(query, placement), placement, around)
    let best = atClient(query)
    stars.remove(query, best)
    ledger.setQuery(query.id, footprint(best))
    for (const stage of query.stages.keys()) {
      const choices = [...brokers.keys()].map(peer => {
        const placement = withStage(best, stage, { peer })
        return { placement, verdict: ledger.weigh(query.id, footprint(placement)) }
      })
      const choice = choices.reduce((one, other) => (isBetter(other.verdict, one.verdict) ? other : one))
      best = choice.placement
      ledger.setQuery(query.id, footprint(best))
    }
    for (const { broker } of footprint(best).operators) brokers.set(broker.peer, broker)
    stars.add(query, best)
    return best
  })
}

function atClient({ stages, owner }: Movable): Placement {
  return { stages: stages.map(() => ({ peer: owner, replicas: [] })), attachments: [] }
}

function isBetter(one: Verdict, other: Verdict): boolean {
  return (one.repaired - other.repaired || Number(other.strains) - Number(one.strains) || one.gain - other.gain) > 0
}

function idleBroker({ machine, peer, settings }: SimulatedPeer): Broker {
  return { peer: machine.id, cpu: 0, capacity: peer.services.allotment.cores, labels: figuresOf(settings.labels) }
}
