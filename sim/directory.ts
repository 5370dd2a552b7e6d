import { type Directory, MESSAGE_OVERHEAD_BYTES, type Notices, type PeerId } from '../overlay/ports.ts'
import { sleep } from '../overlay/timing.ts'
import type { Network, SimulatedLinks } from './network.ts'
import { pick } from './random.ts'

/** A Kademlia walk, like a round of gossip, reaches about this many times more peers with each hop. */
const REACH_PER_HOP = 8
/** Kademlia's α and k: how many peers each hop asks, and how many an answer lists and a record is stored at. */
const ASKED_PER_HOP = 3
const BUCKET_SIZE = 20
const REQUEST_BYTES = 80 + MESSAGE_OVERHEAD_BYTES
/** A peer's id and address. */
const CONTACT_BYTES = 55
/** Gossipsub has six neighbours, and passes a notice to all but the one that it came from. */
const GOSSIP_FORWARDS = 5
/** Sender, sequence number, topic and signature. */
const GOSSIP_ENVELOPE_BYTES = 140 + MESSAGE_OVERHEAD_BYTES

interface Written<T> {
  readonly value: T
  readonly atMs: number
}

/** A model of the DHT and of gossip: one table, behind the delays and the bytes that a walk or a flood would have. */
export class SimulatedDht {
  /** While this is set, records are there at once and for free, and nothing is gossiped. */
  layingOut = false
  readonly #network: Network
  readonly #staleMs: number
  readonly #providers = new Map<string, Map<PeerId, number>>()
  readonly #cards = new Map<PeerId, Written<Uint8Array> & { before?: Uint8Array }>()
  readonly #listeners = new Map<PeerId, (notice: Uint8Array) => void>()
  readonly #members: SimulatedLinks[] = []

  /** A reader may miss a record that is younger than `staleMs`, the more likely the younger it is. */
  constructor(network: Network, staleMs: number) {
    this.#network = network
    this.#staleMs = staleMs
  }

  cardOf(peer: PeerId): Uint8Array | undefined {
    return this.#cards.get(peer)?.value
  }

  directoryOf(links: SimulatedLinks): Directory {
    const { self } = links
    const before = this.#listeners.has(self) ? this.#members.findIndex(member => member.self === self) : -1
    this.#members[before < 0 ? this.#members.length : before] = links
    return {
      provide: topic =>
        this.#write(links, CONTACT_BYTES, atMs => {
          const providers = this.#providers.get(topic) ?? new Map()
          this.#providers.set(topic, providers.set(self, providers.get(self) ?? atMs))
        }),
      // As in the real DHT, the record stays behind.
      retract: async () => {},
      providers: topic =>
        this.#walk(links, () => {
          const found = [...(this.#providers.get(topic) ?? [])].filter(([, atMs]) => this.#isFound(atMs))
          this.#exchange(links, 1, 0, CONTACT_BYTES * found.length)
          return found.map(([peer]) => peer)
        }),
      closest: key =>
        this.#walk(links, () => {
          const target = hashOf(key)
          const distance = (peer: PeerId): number => (hashOf(peer) ^ target) >>> 0
          return this.#members
            .filter(member => member.machine.alive && this.#network.reaches(self, member.self))
            .reduce((nearest, member) => (distance(member.self) < distance(nearest) ? member.self : nearest), self)
        }),
      putCard: value =>
        this.#write(links, value.length, atMs => this.#cards.set(self, { value, atMs, before: this.cardOf(self) })),
      card: peer =>
        this.#walk(links, () => {
          const card = this.#cards.get(peer)
          this.#exchange(links, 1, 0, card?.value.length ?? 0)
          return card && this.#isFound(card.atMs) ? card.value : card?.before
        }),
      onMeeting: meet => {
        links.meet = meet
      },
    }
  }

  noticesOf({ self, machine }: SimulatedLinks): Notices {
    return {
      listen: hear => this.#listeners.set(self, hear),
      broadcast: notice => {
        if (!machine.alive || this.layingOut) return
        const copies = Math.min(GOSSIP_FORWARDS, this.#listeners.size - 1)
        for (const [peer, hear] of this.#listeners) {
          const far = this.#network.linksOf(peer)
          if (far === undefined || !this.#network.reaches(self, peer)) continue
          // Each peer sends about as many copies as it gets.
          far.spend(copies * (notice.length + GOSSIP_ENVELOPE_BYTES), far)
          if (peer !== self) far.machine.after(this.#hopsMs(machine.site), () => hear(notice))
        }
      },
    }
  }

  #write(links: SimulatedLinks, bytes: number, store: (atMs: number) => unknown): Promise<void> {
    return this.#walk(links, () => {
      this.#exchange(links, BUCKET_SIZE, bytes, 0)
      store(this.layingOut ? Number.NEGATIVE_INFINITY : this.#network.time.nowMs)
    })
  }

  /** A record changes, or is read, half-way through the call: so what a caller gets is already old. */
  async #walk<T>(links: SimulatedLinks, act: () => T): Promise<T> {
    if (this.layingOut) return act()
    const { machine } = links
    await sleep(machine, this.#hopsMs(machine.site))
    const listed = Math.min(BUCKET_SIZE, this.#members.length - 1)
    this.#exchange(links, this.#hops * ASKED_PER_HOP, 0, listed * CONTACT_BYTES)
    const result = act()
    await sleep(machine, this.#hopsMs(machine.site))
    return result
  }

  /** Counts a request to each of some peers, and its answer. */
  #exchange(links: SimulatedLinks, peerCount: number, sentBytes: number, answerBytes: number): void {
    if (this.layingOut) return
    for (let i = 0; i < Math.min(peerCount, this.#members.length - 1); i++) {
      const asked = pick(this.#network.random, this.#members)
      links.spend(REQUEST_BYTES + sentBytes, asked)
      if (asked.machine.alive) asked.spend(MESSAGE_OVERHEAD_BYTES + answerBytes, links)
    }
  }

  #isFound(writtenAtMs: number): boolean {
    const ageMs = this.#network.time.nowMs - writtenAtMs
    return ageMs >= this.#staleMs || ageMs >= this.#staleMs * this.#network.random()
  }

  get #hops(): number {
    return Math.ceil(Math.log(this.#members.length + 1) / Math.log(REACH_PER_HOP))
  }

  #hopsMs(site: number): number {
    const { model, random } = this.#network
    return this.#hops * model.delayMs(site, pick(random, this.#members).machine.site)
  }
}

/** Spreads even names that differ in one digit over all 32 bits. */
function hashOf(text: string): number {
  let hash = 0x811c9dc5
  for (let i = 0; i < text.length; i++) {
    hash = Math.imul(hash ^ text.charCodeAt(i), 0x85ebca6b)
    hash ^= hash >>> 15
  }
  return hash
}
