import type { Conversation } from '../../../overlay/mesh/conversation.ts'
import { asXFlowError, XFlowError } from '../../data/errors.ts'
import { failureOf } from '../../protocol/failure.ts'
import type { QueryInfo } from '../../protocol/listings.ts'
import type { QueryDown, QueryRequest } from '../../protocol/query.ts'
import type { Services } from '../services.ts'
import type { Feeder, Source } from '../sources/source.ts'
import { describe } from './description.ts'
import type { Planned } from './planning.ts'
import { Roaming } from './roaming.ts'
import { clientSink, Drain, type Sink, streamSink } from './sinks.ts'

export interface QueryOptions {
  readonly id: string
  readonly request: QueryRequest
  readonly planned: Planned
  readonly client: Conversation<QueryDown>
  /** The stream that its results are published as. */
  readonly source?: Source
  stopped(): void
}

/** A running query at its owner, the peer that acts for its client. */
export class Query {
  readonly id: string
  readonly roaming: Roaming
  readonly #services: Services
  readonly #options: QueryOptions
  readonly #feeder: Feeder = { displaced: () => this.cancel() }
  #results?: Drain
  /** With a name, the client reads the published stream like any subscriber, and so cannot hold the others up. */
  #echo?: Drain
  #stopped = false

  constructor(services: Services, options: QueryOptions) {
    this.id = options.id
    this.#services = services
    this.roaming = new Roaming(services, options.id, options.request, options.planned, error => this.stop(error))
    this.#options = options
  }

  get name(): string | undefined {
    return this.#options.source?.log.state.stream
  }

  get info(): QueryInfo {
    const { sql, detach } = this.#options.request
    return {
      id: this.id,
      sql,
      name: this.name,
      detached: detach,
      operators: describe(this.roaming).map(({ info }) => info),
    }
  }

  start(): void {
    const { mesh, trees } = this.#services
    const { id, request, planned, client, source } = this.#options
    const { deployment } = this.roaming
    this.#results = new Drain(mesh.clock, {
      subscribe: ready => Object.assign(deployment.results, { ready }),
      sink: source === undefined ? clientSink(client) : this.#publishTo(source),
      ended: error => this.stop(error),
    })
    deployment.start()
    client.send({ type: 'started', id, schema: planned.schema, name: this.name, needsEnd: planned.needsEnd })
    if (source === undefined || request.detach) return
    this.#echo = new Drain(mesh.clock, {
      subscribe: ready =>
        trees.subscribe({ source: { root: mesh.self, id: source.id }, profile: null, position: 0, ready }),
      sink: clientSink(client),
      ended: () => client.drop(),
    })
  }

  clientDrained(): void {
    this.#results?.wake()
    this.#echo?.wake()
  }

  clientGone(): void {
    this.#echo?.close()
    if (!this.#options.request.detach) this.cancel()
  }

  cancel(): void {
    this.stop(new XFlowError('cancelled', `query ${this.id} was cancelled`))
  }

  /** With no error, all its results are out. */
  stop(error?: unknown): void {
    if (this.#stopped) return
    this.#stopped = true
    const { client, source, stopped } = this.#options
    this.#results?.close()
    this.roaming.deployment.close()
    stopped()
    if (error !== undefined) {
      this.#echo?.close()
      client.send(failureOf(error))
    }
    if (error !== undefined || source === undefined) client.close()
    if (source !== undefined) this.#endStream(source, error)
    const cause = error === undefined ? undefined : asXFlowError(error)
    if (cause?.code === 'internal') this.#services.mesh.logger.error({ query: this.id, err: error }, 'query failed')
    else this.#services.mesh.logger.info({ query: this.id, cause: cause?.message }, 'query ended')
  }

  #publishTo(source: Source): Sink {
    source.feedBy(this.#feeder)
    return streamSink(source, this.#options.planned.schema, this.#services.name, error => {
      if (error === undefined) this.#results?.wake()
      else this.stop(error)
    })
  }

  #endStream(source: Source, error: unknown): void {
    source.release(this.#feeder)
    if (error === undefined || asXFlowError(error).code === 'cancelled') source.end().catch(() => {})
    else this.#services.sources.abandon(source)
  }
}
