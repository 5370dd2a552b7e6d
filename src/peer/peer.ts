import { Membership } from '../../overlay/membership.ts'
import { Mesh } from '../../overlay/mesh/mesh.ts'
import type { PeerId } from '../../overlay/ports.ts'
import { Trees } from '../../overlay/trees/trees.ts'
import { XFlowError } from '../data/errors.ts'
import { RETENTION_DEFAULT, type Retention } from '../log/durable-log.ts'
import { PUBLISH } from '../protocol/publish.ts'
import { CardStore } from './card-store.ts'
import { Catalog, topicOf } from './catalog.ts'
import { STATUS, serveListings } from './listings.ts'
import { Operators } from './operators/operators.ts'
import type { PeerPorts } from './ports.ts'
import { Queries } from './queries/queries.ts'
import type { Services } from './services.ts'
import { FrameSieve } from './sieve.ts'
import { PublisherProxy } from './sources/publisher-proxy.ts'
import { Sources } from './sources/sources.ts'

export interface PeerSettings {
  readonly name: string
  readonly retention?: Retention
  readonly fanOut?: number
}

/** One peer, the same in the daemon and in the simulator: it knows the world only through its ports. */
export class Peer {
  readonly services: Services
  readonly #queries: Queries
  readonly #cards: CardStore
  #markJoined = (): void => {}

  constructor(ports: PeerPorts, { name, retention = RETENTION_DEFAULT, fanOut }: PeerSettings) {
    const mesh = new Mesh(ports)
    const trees = new Trees(mesh, new FrameSieve(), fanOut)
    const sources = new Sources(ports, trees, { peerName: name, retention, changed: () => this.#announce() })
    const membership = new Membership(mesh, ports, name, sources.streams.map(topicOf))
    const catalog = new Catalog(mesh, membership, sources)
    this.services = { name, mesh, membership, trees, catalog, sources }

    const joined = new Promise<void>(resolve => {
      this.#markJoined = resolve
    })
    this.#queries = new Queries(this.services, new Operators(this.services), joined)
    this.#cards = new CardStore(ports, membership)
    mesh.serve(PUBLISH, link => new PublisherProxy(link, sources, name))
    serveListings(this.services, ports, this.#queries)
  }

  /** Learns who is there from a peer that it can reach, if there is one, and then makes itself known. */
  async join(contact?: PeerId): Promise<void> {
    await this.#cards.load()
    if (contact !== undefined) await this.services.membership.meet(contact)
    await this.#checkName()
    this.#cards.keep()
    this.#markJoined()
    await this.#announce()
  }

  stop(): void {
    const { mesh, membership, trees, sources } = this.services
    this.#queries.close()
    for (const part of [this.#cards, sources, membership, mesh, trees]) part.close()
  }

  #announce(): Promise<void> {
    const { membership, sources } = this.services
    return membership.announce([...new Set(sources.streams.map(topicOf))])
  }

  /** `_peer` and `_missing` give peers by name. One that is down may be replaced by another of the same name. */
  async #checkName(): Promise<void> {
    const { name, mesh, membership } = this.services
    const namesakes = membership.cards.filter(card => card.name === name && card.peer !== mesh.self)
    const running = await Promise.all(namesakes.map(({ peer }) => mesh.ask(peer, STATUS, undefined).catch(() => {})))
    if (running.some(status => status?.name === name)) {
      throw new XFlowError('usage', `this overlay already has a peer named ${name}: choose another --name`)
    }
  }
}
