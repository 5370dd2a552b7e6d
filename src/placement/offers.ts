import * as v from 'valibot'
import { type Card, hasLabels } from '../../overlay/card.ts'
import type { Membership } from '../../overlay/membership.ts'
import type { Mesh } from '../../overlay/mesh/mesh.ts'
import { type Coordinate, Packed, packed, unpacked } from '../../overlay/mesh/vivaldi.ts'
import type { PeerId } from '../../overlay/ports.ts'
import { awaitAtMost } from '../../overlay/timing.ts'
import { Bytes, type Call, Nothing } from '../../overlay/wire.ts'
import { Recent } from './recent.ts'

const FRESH_MS = 120_000
const REMEMBERED_MAX = 512

export interface Offer {
  readonly peer: PeerId
  readonly coordinate: Coordinate
  /** In cores. */
  readonly spare: number
}

/** What this peer has to offer. */
export interface Supply {
  /** In cores. */
  spare(): number
  draining(): boolean
}

const Answer = v.object({
  coordinate: Packed,
  spare: v.pipe(v.number(), v.finite(), v.minValue(0)),
  card: Bytes,
})

/** A peer that takes no work answers with nothing. */
const OFFER: Call<undefined, v.InferOutput<typeof Answer> | null> = {
  name: 'offer',
  request: Nothing,
  answer: v.nullable(Answer),
}

interface Inquiry {
  readonly peer: PeerId
  /** Unset once it has ended. */
  pending?: Promise<void>
  found?: { offer: Offer; card?: Card; sealed: Uint8Array }
}

/** What peers have lately said of themselves, when asked. */
export class Offers {
  /** How many times it has asked. */
  asked = 0
  readonly #mesh: Mesh
  readonly #membership: Membership
  readonly #supply: Supply
  readonly #inquiries: Recent<Inquiry>

  constructor(mesh: Mesh, membership: Membership, supply: Supply) {
    this.#mesh = mesh
    this.#membership = membership
    this.#supply = supply
    this.#inquiries = new Recent(mesh.clock, FRESH_MS, REMEMBERED_MAX)
    mesh.answer(OFFER, async () => {
      const card = await membership.ownSealed
      if (card === undefined || supply.draining()) return null
      return { coordinate: packed(mesh.distances.coordinate), spare: supply.spare(), card }
    })
    // A new card may be that of a peer that has restarted, perhaps with other labels.
    membership.watch(({ peer, version }) => {
      const inquiry = this.#inquiries.get(peer)
      if (!inquiry?.pending && version !== inquiry?.found?.card?.version) this.#inquiries.forget(peer)
    })
  }

  /** The peers that need not be asked, this one included. */
  get peers(): PeerId[] {
    return [this.#mesh.self, ...this.#inquiries.values.map(({ peer }) => peer)]
  }

  /** The offer that it has from a peer, if that has these labels. */
  of(peer: PeerId, labels: readonly string[] = []): Offer | undefined {
    if (this.#membership.retired.has(peer)) return undefined
    if (peer === this.#mesh.self) {
      if (this.#supply.draining() || !hasLabels(this.#membership.own, labels)) return undefined
      return { peer, coordinate: this.#mesh.distances.coordinate, spare: this.#supply.spare() }
    }
    const found = this.#inquiries.get(peer)?.found
    return hasLabels(found?.card, labels) ? found?.offer : undefined
  }

  /** Asks those that it has no fresh word from. An answer that comes after `patienceMs` is kept for the next time. */
  async gather(peers: readonly PeerId[], patienceMs: number): Promise<void> {
    const pending = peers
      .filter(peer => peer !== this.#mesh.self && !this.#membership.retired.has(peer))
      .flatMap(peer => this.#inquiries.obtain(peer, () => this.#inquire(peer)).pending ?? [])
    if (pending.length > 0) await awaitAtMost(this.#mesh.clock, patienceMs, pending)
  }

  /** Has these peers asked again, unless that is under way. */
  forget(peers: readonly PeerId[]): void {
    for (const peer of peers) if (!this.#inquiries.get(peer)?.pending) this.#inquiries.forget(peer)
  }

  /** Has those asked again that were down or drained. */
  forgetAbsences(): void {
    this.forget(this.#inquiries.values.flatMap(({ peer, found }) => (found ? [] : peer)))
  }

  /** Puts back the cards of these peers, if others have since pushed them out of the membership's cache. */
  async recall(peers: readonly PeerId[]): Promise<void> {
    const lost = peers.filter(peer => this.#membership.cardOf(peer) === undefined)
    const cards = lost.flatMap(peer => this.#inquiries.get(peer)?.found?.sealed ?? [])
    await Promise.all(cards.map(sealed => this.#membership.learn(sealed)))
  }

  #inquire(peer: PeerId): Inquiry {
    const inquiry: Inquiry = { peer }
    const ask = async (): Promise<void> => {
      const answer = await this.#mesh.ask(peer, OFFER, undefined).catch(() => null)
      if (answer !== null) {
        const { coordinate, spare, card } = answer
        await this.#membership.learn(card)
        const offer = { peer, coordinate: unpacked(coordinate), spare }
        inquiry.found = { offer, card: this.#membership.cardOf(peer), sealed: new Uint8Array(card) }
      }
      inquiry.pending = undefined
    }
    this.asked++
    inquiry.pending = ask()
    return inquiry
  }
}
