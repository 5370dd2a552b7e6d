import type { Mesh } from '../../overlay/mesh/mesh.ts'
import type { Contact, Links, PeerId } from '../../overlay/ports.ts'
import { sleep } from '../../overlay/timing.ts'
import { ALTERNATIVES } from '../protocol/query.ts'

const FRESH_MS = 60_000
const ASKED_AT_ONCE = 4
/** The client's own peer is preferred, if it answers within this. */
const HEAD_START_MS = 100

/** The peer that a client's queries go to, and the others that they can turn to. */
export class Brokers {
  current: PeerId
  readonly #mesh: Mesh
  readonly #links: Links
  /** The peer that issued its invite. */
  readonly #home: PeerId
  #others: readonly PeerId[] = []
  #askedAtMs = Number.NEGATIVE_INFINITY

  constructor(mesh: Mesh, links: Links, home: PeerId) {
    this.current = home
    this.#mesh = mesh
    this.#links = links
    this.#home = home
  }

  /** To be called now and then while a query runs. */
  refresh(): void {
    const nowMs = this.#mesh.clock.elapsedMs()
    if (nowMs - this.#askedAtMs < (this.#others.length > 0 ? FRESH_MS : FRESH_MS / 10)) return
    this.#askedAtMs = nowMs
    this.#ask(this.current).then(
      contacts => this.#learn(contacts),
      () => {},
    )
  }

  /** Makes the first peer that answers the current one. Resolves to whether any did. */
  async find(): Promise<boolean> {
    const { clock } = this.#mesh
    const others = this.#others.slice(0, ASKED_AT_ONCE)
    this.#others = [...this.#others.slice(ASKED_AT_ONCE), ...others]
    const answer = async (peer: PeerId): Promise<[PeerId, Contact[]]> => [peer, await this.#ask(peer)]
    const atHome = answer(this.#home)
    const elsewhere = async (): Promise<[PeerId, Contact[]]> => {
      const early = await Promise.race([atHome.catch(() => undefined), sleep(clock, HEAD_START_MS)])
      return early ?? Promise.any([...new Set([this.current, ...others])].map(answer))
    }
    const found = await Promise.any([atHome, elsewhere()]).catch(() => undefined)
    if (found === undefined) return false
    this.current = found[0]
    this.#learn(found[1])
    return true
  }

  /** The first of these that the client can reach. */
  async firstOf(contacts: readonly Contact[]): Promise<PeerId | undefined> {
    for (const contact of contacts) {
      if (contact.addresses.length > 0) this.#links.introduce(contact)
      if (await this.#ask(contact.peer).catch(() => undefined)) return contact.peer
    }
    return undefined
  }

  #ask(peer: PeerId): Promise<Contact[]> {
    return this.#mesh.ask(peer, ALTERNATIVES, undefined)
  }

  #learn(contacts: readonly Contact[]): void {
    for (const contact of contacts) this.#links.introduce(contact)
    this.#others = contacts.map(({ peer }) => peer).filter(peer => peer !== this.#home)
  }
}
