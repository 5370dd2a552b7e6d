import type { PeerId, Random } from '../../overlay/ports.ts'
import type { SourceAddress } from '../../overlay/trees/source.ts'
import { keyOf } from '../../overlay/trees/trees.ts'
import { fork, shuffled } from '../random.ts'
import type { Simulation } from '../simulation.ts'

/** The trees of CLIENT-TREE: each newcomer goes under a member of the tree, any as likely as another. */
export class RandomParents {
  /** Otherwise peers go to the root first, as they do by themselves. */
  enabled = true
  readonly #sim: Simulation
  readonly #random: Random
  readonly #newcomers = new Map<string, Set<PeerId>>()

  constructor(sim: Simulation) {
    this.#sim = sim
    this.#random = fork(sim.random)
  }

  parentFor(peer: PeerId, source: SourceAddress): PeerId | undefined {
    if (!this.enabled) return undefined
    const known = this.#newcomers.get(keyOf(source)) ?? new Set([source.root])
    this.#newcomers.set(keyOf(source), known.add(peer))
    return shuffled(this.#random, [...known]).find(other => other !== peer && this.#isMember(other, source))
  }

  #isMember(peer: PeerId, { root, id }: SourceAddress): boolean {
    const at = this.#sim.peers.get(peer)
    if (peer === root || !at?.machine.alive) return peer === root
    return at.peer.services.trees.places.some(
      ({ source, rooted }) => rooted && source.root === root && source.id === id,
    )
  }
}
