import type { Conversation, Listener } from '../../../overlay/mesh/conversation.ts'
import { decode, encode } from '../../../overlay/wire.ts'
import { WANTED } from '../../availability/protocol.ts'
import { standInsFor } from '../../availability/stand-ins.ts'
import { XFlowError } from '../../data/errors.ts'
import { randomId } from '../../data/ids.ts'
import type { CursorSnapshot } from '../../engine/index.ts'
import { failureOf } from '../../protocol/failure.ts'
import type { QueryUp, Resume } from '../../protocol/query.ts'
import { ALTERNATIVES, QUERY, type QueryDown, type QueryRequest } from '../../protocol/query.ts'
import { streamsOf } from '../../sql/index.ts'
import { topicOf } from '../catalog.ts'
import type { PeerPorts } from '../ports.ts'
import type { Services } from '../services.ts'
import type { Source } from '../sources/source.ts'
import { issueTicket } from './planning.ts'
import type { QueryOptions } from './query.ts'
import { Query } from './query.ts'
import type { Roaming } from './roaming.ts'
import type { Shelved } from './shelf.ts'
import { Shelf } from './shelf.ts'
import type { Drain } from './sinks.ts'
import { echo } from './sinks.ts'
import { ChainRecords, nameOf, planOf, Ticket } from './ticket.ts'

const ALTERNATIVES_MAX = 16

type Client = Conversation<QueryDown>

/** What a client has been given: a query, a read of its published results, or both. */
interface Attachment {
  readonly query?: Query
  readonly echo?: Drain
}

/** The queries of the clients that are attached to this peer, and those that they left here detached. */
export class Queries {
  readonly #services: Services
  readonly #shelf: Shelf
  readonly #started: () => void
  readonly #ready: Promise<void>
  readonly #running = new Map<string, Query>()
  #closed = false

  /** No query is planned until `joined`, as it would miss the streams of other peers. */
  constructor(services: Services, ports: PeerPorts, joined: Promise<void>, started: () => void) {
    const { mesh, membership } = services
    this.#services = services
    this.#shelf = new Shelf(ports)
    this.#started = started
    this.#ready = joined.then(() => {
      for (const shelved of this.#closed ? [] : this.#shelf.all) this.#unshelve(shelved)
    })
    mesh.serve(QUERY, client => this.#serve(client))
    mesh.answer(WANTED, async key => {
      await this.#ready
      return this.all.some(({ deployment }) => deployment.recovery.chains.records.some(chain => chain.key === key))
    })
    mesh.answer(ALTERNATIVES, () => {
      if (this.#closed) throw new XFlowError('network', `${services.name} is stopping`)
      const others = standInsFor([mesh.self], mesh, membership, () => false)
      return others.flatMap(peer => ports.links.contactOf(peer) ?? []).slice(0, ALTERNATIVES_MAX)
    })
  }

  get running(): Query[] {
    return [...this.#running.values()]
  }

  get all(): Roaming[] {
    return this.running.map(query => query.roaming)
  }

  find(idOrName: string): Query | undefined {
    return (
      this.#running.get(idOrName) ?? this.running.find(({ name }) => name?.toLowerCase() === idOrName.toLowerCase())
    )
  }

  /** Their clients go on at other peers, and those that are published go on after a restart. */
  close(): void {
    this.#closed = true
    for (const query of this.running) query.suspend()
  }

  #serve(client: Client): Listener<QueryUp> {
    let attached: Attachment = {}
    let asked = false
    let hasLeft = false
    const gone = (): void => {
      attached.echo?.close()
      attached.query?.clientGone(client, hasLeft)
    }
    const attach = async (message: Exclude<QueryUp, { type: 'leave' }>): Promise<void> => {
      try {
        await this.#ready
        attached = message.type === 'start' ? await this.#start(message.request, client) : this.#resume(message, client)
        if (!client.open) gone()
      } catch (error) {
        if (!this.#closed) client.send(failureOf(error))
        client.close()
      }
    }
    return {
      message(message) {
        if (message.type === 'leave') hasLeft = true
        else if (!asked) void attach(message)
        asked = true
      },
      drained: () => (attached.echo ?? attached.query)?.wake(),
      closed: gone,
    }
  }

  async #start(request: QueryRequest, client: Client): Promise<Attachment> {
    const { mesh, sources } = this.#services
    const id = `q${randomId(mesh.random, 7)}`
    if (request.name !== undefined) await this.#checkFree(request.name, request.sql)
    const ticket = await issueTicket(this.#services, id, request, () => client.open)
    const name = nameOf(ticket)
    const source = name === undefined ? undefined : sources.create(name, id)
    if (source !== undefined) await sources.announce()
    const query = this.#launch(ticket, { client, source })
    return { query, echo: this.#greet(client, ticket, request.detach ? undefined : source, 0) }
  }

  #resume({ ticket: bytes, chains, attempt, ageMs, cursor, position }: Resume, client: Client): Attachment {
    const ticket = decode(Ticket, bytes)
    const name = nameOf(ticket)
    const earlier = this.#running.get(ticket.id)
    if (name !== undefined) {
      const source = this.#services.sources.find(name, ticket.id)
      if (source === undefined || this.#closed)
        throw new XFlowError('cancelled', `query ${ticket.id} has ended meanwhile`)
      earlier?.attach(client)
      return { query: earlier, echo: this.#greet(client, ticket, source, position) }
    }
    if (earlier !== undefined && earlier.attempt >= attempt)
      throw new XFlowError('cancelled', 'it has been resumed since')
    earlier?.suspend()
    const resumption = {
      attempt,
      ageMs,
      cursor,
      chains: chains ? decode(ChainRecords, chains) : [],
    }
    const query = this.#launch(ticket, { client, resumption })
    return { query, echo: this.#greet(client, ticket, undefined, 0) }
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
      this.#launch(ticket, {
        source,
        resumption: { attempt: attempt + 1, ageMs, cursor, chains },
      })
    } catch (error) {
      mesh.logger.error({ query: ticket.id, err: error }, 'a stored query cannot be resumed')
    }
  }

  #launch(
    ticket: Ticket,
    { client, source, resumption }: { client?: Client } & Pick<QueryOptions, 'source' | 'resumption'>,
  ): Query {
    const { clock, logger } = this.#services.mesh
    if (this.#closed) throw new XFlowError('network', `${this.#services.name} is stopping`)
    let shelved: Shelved = {
      ticket,
      chains: [],
      attempt: resumption?.attempt ?? 0,
      issuedAt: clock.now() - (resumption?.ageMs ?? 0),
    }
    const keep: QueryOptions['keep'] = (chains, reissued) => {
      shelved = { ...shelved, chains: [...chains], ...(reissued && { ticket: reissued, issuedAt: clock.now() }) }
      if (source !== undefined) this.#shelf.put(shelved)
      else client?.send({ type: 'keep', chains: encode(chains), ticket: reissued && encode(reissued) })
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
    const query = new Query(this.#services, { ticket, resumption, source, keep, stopped })
    if (source !== undefined) keep(resumption?.chains ?? [])
    this.#running.set(ticket.id, query)
    try {
      query.start(client)
    } catch (error) {
      query.stop(error)
      throw error
    }
    this.#started()
    logger.info({ query: query.id, name: query.name }, resumption ? 'query resumed' : 'query started')
    return query
  }

  /** With a source, the client is sent that from a position on. */
  #greet(client: Client, ticket: Ticket, source: Source | undefined, position: number): Drain | undefined {
    const { schema, needsEnd } = planOf(ticket)
    client.send({ type: 'started', id: ticket.id, schema, name: nameOf(ticket), needsEnd, ticket: encode(ticket) })
    return source && echo(this.#services, source, client, position)
  }

  /** Two queries under one name would double its rows, and one that read its own results would never end. */
  async #checkFree(name: string, sql: string): Promise<void> {
    if (streamsOf(sql).some(stream => topicOf(stream) === topicOf(name))) {
      throw new XFlowError('usage', `the query reads ${name}, so it cannot also publish it: choose another --name`)
    }
    const { answers } = await this.#services.catalog.sitesOf(name)
    const sources = answers.flatMap(({ answer }) => answer.streams).flatMap(stream => stream.sources)
    if (sources.some(({ ended, unfed }) => !ended && !unfed)) {
      throw new XFlowError('usage', `${name} is being published already: choose another --name, or cancel that query`)
    }
  }
}
