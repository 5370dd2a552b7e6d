import { adjusted } from '../../overlay/mesh/vivaldi.ts'
import { below, pick } from '../random.ts'
import type { SimulatedPeer, SimulatedPeerSettings, Simulation } from '../simulation.ts'

/** As many as a peer's cache holds. */
const CARDS_EACH_MAX = 256
/** In a very large overlay each peer starts with fewer, or they would fill the simulator's memory. */
const CARDS_IN_ALL_MAX = 256_000
/** How many others each peer has timed its links to, and how often. */
const LANDMARKS = 8
const SOUNDINGS_EACH = 24

/**
 * Starts peers as an overlay that has long been running: joining N peers one by one, and flooding the news of each
 * source to them all, would take N² steps. `furnish` opens the sources.
 */
export async function layOut(
  sim: Simulation,
  peers: readonly SimulatedPeerSettings[],
  furnish: () => Promise<unknown>,
): Promise<void> {
  locate(sim, await acquaint(sim, peers, furnish))
}

/** As `layOut`, but the peers have yet to find their coordinates. */
export async function acquaint(
  sim: Simulation,
  peers: readonly SimulatedPeerSettings[],
  furnish: () => Promise<unknown>,
): Promise<SimulatedPeer[]> {
  sim.dht.layingOut = true
  const booted = peers.map(settings => sim.boot(settings))
  await sim.time.finish(Promise.all(booted.map(({ peer }) => peer.join())))
  await sim.time.finish(furnish())
  sim.dht.layingOut = false

  const cards = booted.flatMap(({ machine }) => sim.dht.cardOf(machine.id) ?? [])
  const knownCount = Math.min(cards.length, CARDS_EACH_MAX, Math.ceil(CARDS_IN_ALL_MAX / cards.length))
  for (const { peer } of booted) {
    for (let i = 0; i < knownCount; i++) {
      const drawn = i + below(sim.random, cards.length - i)
      ;[cards[i], cards[drawn]] = [cards[drawn], cards[i]]
    }
    await peer.services.membership.learnAll(cards.slice(0, knownCount))
  }
  return booted
}

/** Gives the peers the coordinates that their soundings would have, without the messages. */
function locate(sim: Simulation, peers: readonly SimulatedPeer[]): void {
  const links = Array.from({ length: LANDMARKS }, () => peers.map(one => [one, pick(sim.random, peers)]))
    .flat()
    .filter(([one, other]) => one !== other)
  for (let i = 0; i < SOUNDINGS_EACH; i++) {
    for (const [one, other] of links) {
      const [from, to] = [one.machine.site, other.machine.site]
      const roundTripMs = sim.network.model.delayMs(from, to) + sim.network.model.delayMs(to, from)
      const [near, far] = [one, other].map(({ peer }) => peer.services.mesh.distances)
      far.coordinate = adjusted(far.coordinate, near.coordinate, roundTripMs, sim.random)
      near.coordinate = adjusted(near.coordinate, far.coordinate, roundTripMs, sim.random)
    }
  }
  sim.dht.layingOut = true
  for (const { peer } of peers) peer.services.resources.listing.soundings.settle()
  sim.dht.layingOut = false
}
