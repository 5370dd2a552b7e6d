import type { Conversation, Listener } from '../../../overlay/mesh/conversation.ts'
import { XFlowError } from '../../data/errors.ts'
import { randomId } from '../../data/ids.ts'
import { failureOf } from '../../protocol/failure.ts'
import { QUERY, type QueryDown, type QueryRequest } from '../../protocol/query.ts'
import { streamsOf } from '../../sql/index.ts'
import { topicOf } from '../catalog.ts'
import type { Services } from '../services.ts'
import { planRequest } from './planning.ts'
import { Query } from './query.ts'
import type { Roaming } from './roaming.ts'

/** The queries of the clients that are attached to this peer, and those that they left here detached. */
export class Queries {
  readonly #services: Services
  readonly #started: () => void
  readonly #joined: Promise<void>
  readonly #running = new Map<string, Query>()

  /** No query is planned until `joined`, as it would miss the streams of other peers. */
  constructor(services: Services, joined: Promise<void>, started: () => void) {
    this.#services = services
    this.#started = started
    this.#joined = joined
    services.mesh.serve(QUERY, client => this.#serve(client))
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

  close(): void {
    const stopping = new XFlowError('network', `peer ${this.#services.name} has stopped, so the results are incomplete`)
    for (const query of this.running) query.stop(stopping)
  }

  #serve(client: Conversation<QueryDown>): Listener<QueryRequest> {
    let query: Query | undefined
    let asked = false
    const start = async (request: QueryRequest): Promise<void> => {
      try {
        query = await this.#prepare(request, client)
        query.start()
        this.#started()
        this.#services.mesh.logger.info({ query: query.id, name: query.name }, 'query started')
        if (!client.open) query.clientGone()
      } catch (error) {
        query?.stop(error)
        client.send(failureOf(error))
        client.close()
      }
    }
    return {
      message(request) {
        if (!asked) void start(request)
        asked = true
      },
      drained: () => query?.clientDrained(),
      closed: () => query?.clientGone(),
    }
  }

  async #prepare(request: QueryRequest, client: Conversation<QueryDown>): Promise<Query> {
    const { mesh, sources } = this.#services
    await this.#joined
    const id = `q${randomId(mesh.random, 7)}`
    // A detached query's results have to go somewhere.
    const name = request.name ?? (request.detach ? id : undefined)
    if (request.name !== undefined) await this.#checkFree(request.name, request.sql)
    const planned = await planRequest(this.#services, request, () => client.open)
    const source = name === undefined ? undefined : sources.create(name, id)
    if (source !== undefined) await sources.announce()
    const stopped = (): void => void this.#running.delete(id)
    const query = new Query(this.#services, { id, request, planned, client, source, stopped })
    this.#running.set(id, query)
    return query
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
