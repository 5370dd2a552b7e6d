import { below } from '../random.ts'
import type { SimulatedPeerSettings, Simulation } from '../simulation.ts'

/** As many as a peer's cache holds. */
const CARDS_EACH_MAX = 256
/** In a very large overlay each peer starts with fewer, or they would fill the simulator's memory. */
const CARDS_IN_ALL_MAX = 256_000

/**
 * Starts peers as an overlay that has long been running: joining N peers one by one, and flooding the news of each
 * source to them all, would take N² steps. `furnish` opens the sources.
 */
export async function layOut(
  sim: Simulation,
  peers: readonly SimulatedPeerSettings[],
  furnish: () => Promise<unknown>,
): Promise<void> {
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
}
