// The best host is often a peer with short cuts to many others. Coordinates cannot show those, and a random sample of
// a large overlay seldom has that peer in it. But some of the candidates will have timed a link to it.

import type { Mesh } from '../../../overlay/mesh/mesh.ts'
import type { PeerId } from '../../../overlay/ports.ts'
import { awaitAtMost } from '../../../overlay/timing.ts'
import { type Call, listOf, Name, Nothing } from '../../../overlay/wire.ts'

const NAMED_MAX = 3
const PATIENCE_MS = 500

const SHORT_CUTS: Call<undefined, PeerId[]> = { name: 'short-cuts', request: Nothing, answer: listOf(Name, NAMED_MAX) }

export function serveReferrals(mesh: Mesh): void {
  mesh.answer(SHORT_CUTS, () => mesh.distances.shortCuts.slice(0, NAMED_MAX))
}

/** Whom a query's candidates have found to be surprisingly near. */
export class Referrals {
  readonly #mesh: Mesh
  readonly #asked = new Set<PeerId>()
  readonly #given = new Set<PeerId>()
  readonly #votes = new Map<PeerId, number>()

  constructor(mesh: Mesh) {
    this.#mesh = mesh
  }

  /** The most often named of those that it has not given yet. */
  take(count: number): PeerId[] {
    const ranked = [...this.#votes].sort(([, one], [, other]) => other - one).map(([peer]) => peer)
    const taken = ranked.filter(peer => !this.#given.has(peer)).slice(0, count)
    for (const peer of taken) this.#given.add(peer)
    return taken
  }

  /** Asks each peer once. A late answer still counts for later rounds. */
  gather(peers: readonly PeerId[]): Promise<void> {
    const ask = async (peer: PeerId): Promise<void> => {
      this.#asked.add(peer)
      for (const named of await this.#mesh.ask(peer, SHORT_CUTS, undefined).catch(() => []))
        this.#votes.set(named, 1 + (this.#votes.get(named) ?? 0))
    }
    return awaitAtMost(this.#mesh.clock, PATIENCE_MS, peers.filter(peer => !this.#asked.has(peer)).map(ask))
  }
}
