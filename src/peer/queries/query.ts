import type { Conversation } from '../../../overlay/mesh/conversation.ts'
import { asXFlowError, XFlowError } from '../../data/errors.ts'
import { failureOf } from '../../protocol/failure.ts'
import type { OperatorDetail, OperatorInfo, QueryInfo } from '../../protocol/listings.ts'
import type { QueryDown, QueryRequest } from '../../protocol/query.ts'
import type { Operators } from '../operators/operators.ts'
import { OutputReader } from '../operators/output.ts'
import type { OperatorSpec } from '../operators/spec.ts'
import type { Services } from '../services.ts'
import type { Feeder, Source } from '../sources/source.ts'
import type { Deployment } from './planning.ts'
import { clientSink, Drain, type Sink, streamSink } from './sinks.ts'

export interface QueryOptions {
  readonly id: string
  readonly request: QueryRequest
  readonly deployment: Deployment
  readonly client: Conversation<QueryDown>
  /** The stream that its results are published as. */
  readonly source?: Source
  stopped(): void
}

/** A running query, at the peer that acts for its client. */
export class Query {
  readonly id: string
  readonly #services: Services
  readonly #operators: Operators
  readonly #options: QueryOptions
  readonly #feeder: Feeder = { displaced: () => this.cancel() }
  #results?: Drain
  /** With a name, the client reads the published stream like any subscriber, and so cannot hold the others up. */
  #echo?: Drain
  #stopped = false

  constructor(services: Services, operators: Operators, options: QueryOptions) {
    this.id = options.id
    this.#services = services
    this.#operators = operators
    this.#options = options
  }

  get name(): string | undefined {
    return this.#options.source?.log.state.stream
  }

  get info(): QueryInfo {
    const { request, deployment } = this.#options
    const operators = deployment.operators.map(spec => this.#infoOf(spec))
    return { id: this.id, sql: request.sql, name: this.name, detached: request.detach, operators }
  }

  get details(): OperatorDetail[] {
    return this.#options.deployment.operators.flatMap(spec => {
      const activity = this.#operators.get(spec.id)?.activity
      return activity
        ? { ...this.#infoOf(spec), steps: [...spec.stage.steps], ...activity, reason: 'started at its client' }
        : []
    })
  }

  start(): void {
    const { mesh, trees } = this.#services
    const { id, request, deployment, client, source } = this.#options
    for (const spec of deployment.operators) this.#operators.start(spec, error => this.stop(error))
    const last = deployment.operators[deployment.operators.length - 1]
    this.#results = new Drain(mesh.clock, {
      subscribe: ready => new OutputReader(this.#services, { root: last.peer, id: last.id }, ready),
      sink: source === undefined ? clientSink(client) : this.#publishTo(source),
      ended: error => this.stop(error),
    })
    client.send({ type: 'started', id, schema: deployment.schema, name: this.name, needsEnd: deployment.needsEnd })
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
    const { deployment, client, source, stopped } = this.#options
    this.#results?.close()
    for (const { id } of deployment.operators) this.#operators.stop(id)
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
    return streamSink(source, this.#options.deployment.schema, this.#services.name, error => {
      if (error === undefined) this.#results?.wake()
      else this.stop(error)
    })
  }

  #endStream(source: Source, error: unknown): void {
    source.release(this.#feeder)
    if (error === undefined || asXFlowError(error).code === 'cancelled') source.end().catch(() => {})
    else this.#services.sources.abandon(source)
  }

  #infoOf({ id, stage, inputs }: OperatorSpec): OperatorInfo {
    const names = inputs.map(input => ('stream' in input ? input.stream : input.operator.id))
    return { id, kind: stage.kind, peer: this.#services.name, inputs: names }
  }
}
