import { hasLabels } from '../../overlay/card.ts'
import type { Membership } from '../../overlay/membership.ts'
import type { Mesh } from '../../overlay/mesh/mesh.ts'
import { type Coordinate, distanceMs } from '../../overlay/mesh/vivaldi.ts'
import type { Directory, PeerId } from '../../overlay/ports.ts'
import { cellKey, cellsAround, labelKey, SCALES_MS } from './cells.ts'
import { Listing } from './listing.ts'
import { type Offer, Offers, type Supply } from './offers.ts'
import { Recent } from './recent.ts'

export type { Offer } from './offers.ts'

const LOOKUP_FRESH_MS = 180_000
const LOOKUPS_MAX = 256
/** How many peers are asked at once: twice as many as are wanted, within these limits. */
const BATCH = { least: 8, most: 32 }
const BATCHES_MAX = 3
/** Long enough to dial the far side of the world. One that is down would take twice as long to fail. */
const PATIENCE_MS = 2500
/** For when there is nobody else. */
const LAST_PATIENCE_MS = 10_000

export interface Needs {
  /** By default, where this peer is. */
  readonly near?: Coordinate
  /** In cores. */
  readonly spare?: number
  /** Each is `name=value`, and a peer must have them all. */
  readonly labels?: readonly string[]
}

/** Finds peers by place, spare capacity and labels. The DHT only says whom to ask, as its records may be stale. */
export class Resources {
  readonly listing: Listing
  readonly offers: Offers
  readonly #mesh: Mesh
  readonly #membership: Membership
  readonly #directory: Directory
  readonly #lookups: Recent<Promise<PeerId[]>>

  constructor(mesh: Mesh, membership: Membership, directory: Directory, supply: Supply) {
    this.listing = new Listing(mesh, membership, directory)
    this.offers = new Offers(mesh, membership, supply)
    this.#mesh = mesh
    this.#membership = membership
    this.#directory = directory
    this.#lookups = new Recent(mesh.clock, LOOKUP_FRESH_MS, LOOKUPS_MAX)
  }

  /** Up to `count` peers that take work, the nearest first. This one may be among them. */
  async find(needs: Needs, count: number): Promise<Offer[]> {
    const { near = this.#mesh.distances.coordinate, spare = 0, labels = [] } = needs
    const fitting = (peers: readonly PeerId[]): Offer[] =>
      peers.flatMap(peer => this.offers.of(peer, labels) ?? []).filter(offer => offer.spare >= spare)
    const batch = Math.min(BATCH.most, Math.max(BATCH.least, 2 * count))

    const listed = await this.#candidates(near, labels, batch)
    for (let i = 0; i < BATCHES_MAX && fitting(listed.slice(0, i * batch)).length < count; i++)
      await this.offers.gather(listed.slice(i * batch, (i + 1) * batch), PATIENCE_MS)
    if (labels.length > 0 && fitting(this.offers.peers).length === 0) {
      // There is nowhere else that the work may go, so nothing that is remembered is trusted.
      for (const label of labels) this.#lookups.forget(labelKey(label))
      const all = await this.#labelled(labels)
      this.offers.forget(all)
      while (all.length > 0 && fitting(this.offers.peers).length === 0)
        await this.offers.gather(all.splice(0, BATCH.most), LAST_PATIENCE_MS)
    }
    const found = fitting(this.offers.peers)
      .sort((a, b) => distanceMs(near, a.coordinate) - distanceMs(near, b.coordinate))
      .slice(0, count)
    await this.offers.recall(found.map(({ peer }) => peer))
    return found
  }

  /** In the same order, without those that take no work or do not answer. */
  async offersOf(peers: readonly PeerId[]): Promise<Offer[]> {
    await this.offers.gather(peers, PATIENCE_MS)
    await this.offers.recall(peers)
    return peers.flatMap(peer => this.offers.of(peer) ?? [])
  }

  /** Whom to ask, the likeliest first: those listed in ever larger cells, until there are enough, and then any. */
  async #candidates(near: Coordinate, labels: readonly string[], enough: number): Promise<PeerId[]> {
    const anywhere = await this.#labelled(labels)
    if (anywhere.length <= enough) return anywhere
    const allowed = labels.length > 0 ? new Set(anywhere) : undefined
    const found = new Set<PeerId>()
    for (const sideMs of SCALES_MS) {
      const lists = await Promise.all(cellsAround(near.position, sideMs).map(cell => this.#lookUp(cellKey(cell))))
      for (const peer of lists.flat()) if (allowed?.has(peer) ?? true) found.add(peer)
      if (found.size >= enough) break
    }
    return [...new Set([...found, ...anywhere])]
  }

  /** Cards come by gossip, so they have a newcomer before the DHT does. With no labels, they are all that it gives. */
  async #labelled(labels: readonly string[]): Promise<PeerId[]> {
    const [first = [], ...rest] = await Promise.all(labels.map(label => this.#lookUp(labelKey(label))))
    const others = rest.map(peers => new Set(peers))
    const listed = first.filter(peer => others.every(peers => peers.has(peer)))
    const carded = this.#membership.cards.filter(card => hasLabels(card, labels)).map(({ peer }) => peer)
    return [...new Set([...carded, ...listed])]
  }

  /** Shuffled, so that peers that look in one place do not all ask the same few. */
  #lookUp(key: string): Promise<PeerId[]> {
    return this.#lookups.obtain(key, async () => {
      const peers = await this.#directory.providers(key)
      const drawn = peers.map(peer => ({ peer, lot: this.#mesh.random() }))
      return drawn.sort((a, b) => a.lot - b.lot).map(({ peer }) => peer)
    })
  }
}
