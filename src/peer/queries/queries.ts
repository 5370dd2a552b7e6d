import type { Conversation } from '../../../overlay/mesh/conversation.ts'
import { encode } from '../../../overlay/wire.ts'
import { WANTED } from '../../availability/protocol.ts'
import { XFlowError } from '../../data/errors.ts'
import type { CursorSnapshot } from '../../engine/index.ts'
import type { QueryDown } from '../../protocol/query.ts'
import type { PeerPorts } from '../ports.ts'
import type { Services } from '../services.ts'
import type { Beginning } from './deployment.ts'
import { Query, type QueryOptions } from './query.ts'
import type { Roaming, RoamingListener } from './roaming.ts'
import { Shelf, type Shelved } from './shelf.ts'
import { nameOf, planOf, type Ticket } from './ticket.ts'

export interface QueriesListener extends Pick<RoamingListener, 'stirred'> {
  started(): void
}

/** The queries of the clients that are attached to this peer, and those that they left here detached. */
export class Queries {
  /** It has joined its overlay, and resumed the queries that it had stored. */
  readonly ready: Promise<void>
  closed = false
  readonly #services: Services
  readonly #shelf: Shelf
  readonly #listener: QueriesListener
  readonly #running = new Map<string, Query>()
  readonly #deployed = new Set<Roaming>()

  /** No query is planned until `joined`, as it would miss the streams of other peers. */
  constructor(services: Services, ports: PeerPorts, joined: Promise<void>, listener: QueriesListener) {
    const { mesh } = services
    this.#services = services
    this.#shelf = new Shelf(ports)
    this.#listener = listener
    this.ready = joined.then(() => {
      for (const shelved of this.closed ? [] : this.#shelf.all) this.#unshelve(shelved)
    })
    mesh.answer(WANTED, async key => {
      await this.ready
      return this.all.some(({ deployment }) => deployment.recovery.chains.records.some(chain => chain.key === key))
    })
  }

  get running(): Query[] {
    return [...this.#running.values()]
  }

  /** With those that have ended, and whose operators others still read. */
  get all(): Roaming[] {
    return [...this.#deployed]
  }

  find(idOrName: string): Query | undefined {
    return (
      this.#running.get(idOrName) ?? this.running.find(({ name }) => name?.toLowerCase() === idOrName.toLowerCase())
    )
  }

  /** Their clients go on at other peers, and those that are published go on after a restart. */
  close(): void {
    this.closed = true
    for (const query of this.running) query.suspend()
    for (const { deployment } of this.all) deployment.close()
  }

  /** It goes on from the last result that reached the disk. */
  #unshelve({ ticket, chains, attempt, issuedAt }: Shelved): void {
    const { mesh, sources } = this.#services
    const source = sources.find(nameOf(ticket) ?? '', ticket.id)
    if (source === undefined || source.log.ended) return void this.#shelf.remove(ticket.id)
    const { seen = [], watermark, drained } = source.log.state
    const ageMs = Math.max(0, mesh.clock.now() - issuedAt)
    try {
      const cursor: CursorSnapshot = { seen, watermark, state: drained ? 'drained' : 'open' }
      this.launch(ticket, {
        source,
        plan: planOf(ticket),
        resumption: { attempt: attempt + 1, ageMs, cursor, chains },
      })
    } catch (error) {
      mesh.logger.error({ query: ticket.id, err: error }, 'a stored query cannot be resumed')
    }
  }

  launch(
    ticket: Ticket,
    { client, source, ...beginning }: { client?: Conversation<QueryDown> } & Pick<QueryOptions, 'source'> & Beginning,
  ): Query {
    const { clock, logger } = this.#services.mesh
    const { resumption } = beginning
    if (this.closed) throw new XFlowError('network', `${this.#services.name} is stopping`)
    let shelved: Shelved = {
      ticket,
      chains: [],
      attempt: resumption?.attempt ?? 0,
      issuedAt: clock.now() - (resumption?.ageMs ?? 0),
    }
    const keep: QueryOptions['keep'] = (chains, reissued, isAmended) => {
      shelved = {
        ...shelved,
        chains: [...chains],
        ...(reissued && { ticket: reissued, issuedAt: isAmended ? shelved.issuedAt : clock.now() }),
      }
      if (source !== undefined) return void this.#shelf.put(shelved)
      if (isAmended) query.confirmations.asked()
      const ticket = reissued && encode(reissued)
      client?.send({ type: 'keep', chains: encode(chains), ticket, isAmended, mustConfirm: isAmended })
    }
    const stopped = (isOver: boolean): void => {
      this.#running.delete(ticket.id)
      // The last results may not be on disk yet, and until they are a crash must find the query.
      if (isOver)
        void source?.commit().then(
          () => this.#shelf.remove(ticket.id),
          () => this.#shelf.remove(ticket.id),
        )
    }
    const released = (): void => void this.#deployed.delete(query.roaming)
    const { stirred } = this.#listener
    const query = new Query(this.#services, { ...beginning, ticket, source, keep, stopped, released, stirred })
    this.#deployed.add(query.roaming)
    if (source !== undefined) keep(resumption?.chains ?? [])
    this.#running.set(ticket.id, query)
    try {
      query.start(client)
    } catch (error) {
      query.stop(error)
      throw error
    }
    this.#listener.started()
    logger.info({ query: query.id, name: query.name }, resumption ? 'query resumed' : 'query started')
    return query
  }
}
