import type { Conversation, Listener } from '../../../overlay/mesh/conversation.ts'
import type { Links } from '../../../overlay/ports.ts'
import { decode, encode } from '../../../overlay/wire.ts'
import { standInsFor } from '../../availability/stand-ins.ts'
import { XFlowError } from '../../data/errors.ts'
import { randomId } from '../../data/ids.ts'
import type { Optimizer } from '../../placement/optimizer.ts'
import { failureOf } from '../../protocol/failure.ts'
import {
  ALTERNATIVES,
  QUERY,
  type QueryDown,
  type QueryRequest,
  type QueryUp,
  type Resume,
} from '../../protocol/query.ts'
import { type QueryPlan, streamsOf } from '../../sql/index.ts'
import { sourcesIn, topicOf } from '../catalog.ts'
import type { Services } from '../services.ts'
import type { Source } from '../sources/source.ts'
import { guessedQuery } from './guess.ts'
import { issueTicket } from './planning.ts'
import type { Queries } from './queries.ts'
import type { Query } from './query.ts'
import { type Drain, echo } from './sinks.ts'
import { ChainRecords, nameOf, planOf, Ticket } from './ticket.ts'

const ALTERNATIVES_MAX = 16

type Client = Conversation<QueryDown>

/** What a client has been given: a query, a read of its published results, or both. */
interface Attachment {
  readonly query?: Query
  readonly echo?: Drain
}

/** A peer's end of its subscribers' conversations: starts their queries, or carries on those that began elsewhere. */
export class Reception {
  readonly #services: Services
  readonly #queries: Queries
  readonly #optimizer: Optimizer

  constructor(services: Services, links: Links, queries: Queries, optimizer: Optimizer) {
    const { mesh, membership } = services
    this.#services = services
    this.#queries = queries
    this.#optimizer = optimizer
    mesh.serve(QUERY, client => this.#serve(client))
    mesh.answer(ALTERNATIVES, () => {
      if (queries.closed) throw new XFlowError('network', `${services.name} is stopping`)
      const others = standInsFor([mesh.self], mesh, membership, () => false)
      return others.flatMap(peer => links.contactOf(peer) ?? []).slice(0, ALTERNATIVES_MAX)
    })
  }

  #serve(client: Client): Listener<QueryUp> {
    let attached: Attachment = {}
    let asked = false
    let hasLeft = false
    const gone = (): void => {
      attached.echo?.close()
      attached.query?.clientGone(client, hasLeft)
    }
    const attach = async (message: Exclude<QueryUp, { type: 'leave' | 'confirmed' }>): Promise<void> => {
      try {
        await this.#queries.ready
        attached = message.type === 'start' ? await this.#start(message.request, client) : this.#resume(message, client)
        if (!client.open) gone()
      } catch (error) {
        if (!this.#queries.closed) client.send(failureOf(error))
        client.close()
      }
    }
    return {
      message(message) {
        if (message.type === 'leave') hasLeft = true
        else if (message.type === 'confirmed') attached.query?.confirmations.got()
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
    const { ticket, plan } = await issueTicket(this.#services, id, request, () => client.open)
    const placement = await this.#optimizer.place(guessedQuery(mesh.self, ticket, plan), request.strategy)
    const name = nameOf(ticket)
    const source = name === undefined ? undefined : sources.create(name, id)
    if (source !== undefined) await sources.announce()
    const query = this.#queries.launch(ticket, { client, source, plan, placement })
    return { query, echo: this.#greet(client, ticket, plan, request.detach ? undefined : source, 0) }
  }

  #resume({ ticket: bytes, chains, attempt, ageMs, cursor, position }: Resume, client: Client): Attachment {
    const ticket = decode(Ticket, bytes)
    const name = nameOf(ticket)
    const earlier = this.#queries.find(ticket.id)
    if (name !== undefined) {
      const source = this.#services.sources.find(name, ticket.id)
      if (source === undefined || this.#queries.closed)
        throw new XFlowError('cancelled', `query ${ticket.id} has ended meanwhile`)
      earlier?.attach(client)
      return { query: earlier, echo: this.#greet(client, ticket, planOf(ticket), source, position) }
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
    const plan = planOf(ticket)
    const query = this.#queries.launch(ticket, { client, plan, resumption })
    return { query, echo: this.#greet(client, ticket, plan, undefined, 0) }
  }

  /** With a source, the client is sent that from a position on. */
  #greet(
    client: Client,
    ticket: Ticket,
    { root, schema, needsEnd }: QueryPlan,
    source: Source | undefined,
    position: number,
  ): Drain | undefined {
    const name = nameOf(ticket)
    const needsLedger = root.kind === 'revise' && name === undefined
    client.send({ type: 'started', id: ticket.id, schema, name, needsEnd, needsLedger, ticket: encode(ticket) })
    return source && echo(this.#services, ticket, source, client, position)
  }

  /** Two queries under one name would double its rows, and one that read its own results would never end. */
  async #checkFree(name: string, sql: string): Promise<void> {
    if (streamsOf(sql).some(stream => topicOf(stream) === topicOf(name))) {
      throw new XFlowError('usage', `the query reads ${name}, so it cannot also publish it: choose another --name`)
    }
    const sites = await this.#services.catalog.sitesOf(name)
    // Its query may go on when it is back.
    const peer = sites.unreachable.at(0)
    if (peer !== undefined) {
      throw new XFlowError(
        'usage',
        `${name} was published at ${peer.name}, which does not answer: choose another --name, or forget that peer`,
      )
    }
    if (sourcesIn(sites).some(({ ended, unfed }) => !ended && !unfed)) {
      throw new XFlowError('usage', `${name} is being published already: choose another --name, or cancel that query`)
    }
  }
}
