import * as v from 'valibot'
import type { Bulletin } from './bulletin.ts'
import { type Card, hasLabels, seal, unseal } from './card.ts'
import type { Mesh } from './mesh/mesh.ts'
import type { OverlayPorts, PeerId, Timer } from './ports.ts'
import { Retirements } from './retirements.ts'
import { every } from './timing.ts'
import { Bytes, type Call, Count, listOf, Name } from './wire.ts'

/** The topic that every peer has. */
export const EVERYONE = 'peers'

const CARDS_MAX = 256
/** However many ask, a topic is checked no more often than this. */
const CHECK_MS_MIN = 20_000
/** DHT records are lost when the peers that keep them leave, so they are stored again this often. */
export const RENEW_MS = 10 * 60_000

/** Peers that meet swap cards. One that has just started also asks for the cards of others, who may be down. */
const SWAP: Call<{ own?: Uint8Array; wantsAll: boolean }, Uint8Array[]> = {
  name: 'cards',
  request: v.object({ own: v.optional(Bytes), wantsAll: v.boolean() }),
  answer: listOf(Bytes, CARDS_MAX + 1),
}

/** Gives a peer's own card if it is newer than that, and those of a topic's holders if it knows of more than that. */
const CHECK: Call<{ topic: string; version: number; holders: number }, Uint8Array[]> = {
  name: 'check',
  request: v.object({ topic: Name, version: v.number(), holders: Count }),
  answer: SWAP.answer,
}

/** Who is in the overlay and who has which topic: the DHT, with a small cache that notices keep fresh. */
export class Membership {
  readonly retired: Retirements
  readonly #mesh: Mesh
  readonly #ports: OverlayPorts
  readonly #bulletin: Bulletin
  /** Until it has announced itself it gives nobody its card, as it may yet find that it cannot join. */
  #strangers?: Set<PeerId> = new Set()
  readonly #cards = new Map<PeerId, { card: Card; sealed: Uint8Array }>()
  readonly #watchers = new Set<(card: Card) => void>()
  readonly #checkedAtMs = new Map<string, number>()
  readonly #renewal: Timer
  #own: Card
  #ownSealed: Promise<Uint8Array>
  #stored: readonly string[] = []
  #storing: Promise<unknown> = Promise.resolve()
  #wantsAll = true

  constructor(mesh: Mesh, ports: OverlayPorts, own: Omit<Card, 'peer' | 'version'>, bulletin: Bulletin) {
    this.retired = new Retirements(bulletin, mesh.self)
    this.#mesh = mesh
    this.#ports = ports
    this.#bulletin = bulletin
    this.#own = { ...own, peer: mesh.self, version: Math.floor(mesh.clock.now()), topics: [EVERYONE, ...own.topics] }
    this.#ownSealed = seal(this.#own, ports.identity)
    this.#renewal = every(mesh.clock, RENEW_MS, () => {
      void this.#store(this.#own.topics)
      const { cards } = this
      void bulletin.compare(cards[Math.floor(mesh.random() * cards.length)].peer)
    })
    ports.notices.listen(notice => {
      bulletin.hear(notice)
      void this.learn(notice)
    })
    ports.directory.onMeeting(peer => void this.meet(peer))
    mesh.answer(CHECK, async ({ topic, version, holders }) => {
      const others = [...this.#cards.values()].filter(({ card }) => card.topics.includes(topic))
      const own = this.#own.version > version ? [await this.#ownSealed] : []
      return [...own, ...(others.length >= holders ? others.map(({ sealed }) => sealed) : [])]
    })
    mesh.answer(SWAP, async ({ own, wantsAll }) => {
      if (own !== undefined) await this.learn(own)
      return [...(this.#strangers ? [] : [await this.#ownSealed]), ...(wantsAll ? this.sealedCards : [])]
    })
  }

  get own(): Card {
    return this.#own
  }

  /** Nothing until it has announced itself. */
  get ownSealed(): Promise<Uint8Array> | undefined {
    return this.#strangers ? undefined : this.#ownSealed
  }

  get cards(): Card[] {
    return [
      this.#own,
      ...[...this.#cards.values()].map(({ card }) => card).filter(({ peer }) => !this.retired.has(peer)),
    ]
  }

  /** Others' cards, to be handed to `learn` after a restart. */
  get sealedCards(): Uint8Array[] {
    return [...this.#cards.values()].map(({ sealed }) => sealed)
  }

  /** Says which topics this peer now has, or that something under them is new. Resolves once others can find it. */
  async announce(topics: readonly string[]): Promise<void> {
    // Taken from the clock so that it also rises across restarts.
    const version = Math.max(this.#own.version + 1, Math.floor(this.#mesh.clock.now()))
    const card = { ...this.#own, version, topics: [EVERYONE, ...topics] }
    this.#own = card
    this.#ownSealed = seal(card, this.#ports.identity)
    for (const watcher of this.#watchers) watcher(card)
    const strangers = [...(this.#strangers ?? [])]
    this.#strangers = undefined
    const introductions = strangers.map(peer => this.meet(peer))

    const added = card.topics.filter(topic => !this.#stored.includes(topic))
    const removed = this.#stored.filter(topic => !card.topics.includes(topic))
    this.#stored = card.topics
    // Without its values, of which each would hold the one before.
    if (added.length + removed.length > 0)
      this.#storing = Promise.all([this.#storing, this.#store(added, removed)]).then(() => {})
    if (topics.length + removed.length > 0 || card.zone !== undefined || card.labels?.length)
      this.#ports.notices.broadcast(await this.#ownSealed)
    await Promise.all([this.#storing, ...introductions])
  }

  /** The peers that have a topic, or lately had it, whether or not they are up. */
  async holders(topic: string): Promise<PeerId[]> {
    const found = new Set(await this.#ports.directory.providers(topic))
    for (const card of this.cards) if (card.topics.includes(topic)) found.add(card.peer)
    return [...found].filter(peer => !this.retired.has(peer)).sort()
  }

  /**
   * The DHT goes on listing a peer under a topic that it has given up, and its card knows better. Gives the name of
   * a listed peer, even if it is down, unless the newest card to be found denies the topic.
   */
  async confirm(peer: PeerId, topic: string): Promise<string | undefined> {
    if (peer !== this.#mesh.self && !this.cardOf(peer)?.topics.includes(topic)) {
      const sealed = await this.#ports.directory.card(peer)
      if (sealed !== undefined) await this.learn(sealed)
    }
    const card = this.cardOf(peer)
    if (card === undefined) return peer
    return card.topics.includes(topic) ? card.name : undefined
  }

  /** The peer that a key falls to. Any two that ask will mostly agree. */
  closest(key: string): Promise<PeerId> {
    return this.#ports.directory.closest(key)
  }

  cardOf(peer: PeerId): Card | undefined {
    return peer === this.#mesh.self ? this.#own : this.#cards.get(peer)?.card
  }

  /** By its card. A peer whose card is not known has none. */
  hasLabels(peer: PeerId, labels: readonly string[] = []): boolean {
    return hasLabels(this.cardOf(peer), labels)
  }

  /**
   * Makes up for missed notices about a topic by asking one of its holders, which costs far less than the DHT.
   * Watchers hear of whatever is new. `holders` is how many the caller knows of.
   */
  async check(topic: string, peer: PeerId, holders: number): Promise<void> {
    const nowMs = this.#mesh.clock.elapsedMs()
    for (const [each, atMs] of this.#checkedAtMs) if (nowMs - atMs > CHECK_MS_MIN) this.#checkedAtMs.delete(each)
    if (this.#checkedAtMs.has(topic)) return
    this.#checkedAtMs.set(topic, nowMs)
    const version = this.cardOf(peer)?.version ?? -1
    const cards = await this.#mesh.ask(peer, CHECK, { topic, version, holders }).catch(() => [])
    await Promise.all(cards.map(sealed => this.learn(sealed)))
  }

  /** Tells of each new card, this peer's own included. Returns the way to stop. */
  watch(watcher: (card: Card) => void): () => void {
    this.#watchers.add(watcher)
    return () => this.#watchers.delete(watcher)
  }

  /** `wantsAll` also asks for the cards that it knows. By default, only one of the first peers met is asked for those. */
  async meet(peer: PeerId, wantsAll = this.#wantsAll): Promise<void> {
    this.#wantsAll = false
    this.#strangers?.add(peer)
    const own = this.#strangers ? undefined : await this.#ownSealed
    // If it does not answer, its card will come by the DHT or by notice.
    const swapping = this.#mesh.ask(peer, SWAP, { own, wantsAll }).catch(() => [])
    const [cards] = await Promise.all([swapping, this.#bulletin.compare(peer)])
    this.#wantsAll ||= wantsAll
    await this.learnAll(cards)
  }

  /** Once it has been given others' cards than the giver's own, it asks for no more. */
  async learnAll(cards: readonly Uint8Array[]): Promise<void> {
    this.#wantsAll &&= cards.length <= 1
    await Promise.all(cards.map(sealed => this.learn(sealed)))
  }

  /** Has a peer catch up with the bulletin now, and not by a notice that it could miss. */
  share(peer: PeerId): Promise<void> {
    return this.#bulletin.compare(peer)
  }

  async learn(sealed: Uint8Array): Promise<void> {
    const card = await unseal(sealed, this.#ports.identity)
    if (card === undefined || card.peer === this.#mesh.self) return
    if (card.version <= (this.#cards.get(card.peer)?.card.version ?? -1)) return
    this.#cards.delete(card.peer)
    // Copied, because a view would keep its whole message alive.
    this.#cards.set(card.peer, { card, sealed: new Uint8Array(sealed) })
    const [oldest] = this.#cards.keys()
    if (this.#cards.size > CARDS_MAX) this.#cards.delete(oldest)
    for (const watcher of this.#watchers) watcher(card)
  }

  close(): void {
    this.#renewal.cancel()
    this.#watchers.clear()
  }

  async #store(added: readonly string[], removed: readonly string[] = []): Promise<void> {
    const { directory } = this.#ports
    await Promise.all([
      directory.putCard(await this.#ownSealed),
      ...added.map(topic => directory.provide(topic)),
      ...removed.map(topic => directory.retract(topic)),
    ])
  }
}
