import type { Conversation } from '../../../overlay/mesh/conversation.ts'
import { Deferred } from '../../../overlay/timing.ts'
import { asXFlowError, XFlowError } from '../../data/errors.ts'
import type { Report } from '../../data/frame.ts'
import { failureOf } from '../../protocol/failure.ts'
import type { QueryInfo } from '../../protocol/listings.ts'
import { CLIENT_PATIENCE_MS, type QueryDown } from '../../protocol/query.ts'
import type { Parameter } from '../../sql/parameters.ts'
import type { Services } from '../services.ts'
import type { Feeder, Source } from '../sources/source.ts'
import { Confirmations } from './confirmations.ts'
import type { Beginning } from './deployment.ts'
import { operatorsOf } from './description.ts'
import type { RecoveryListener } from './recovery.ts'
import { Roaming, type RoamingListener } from './roaming.ts'
import { clientSink, Drain, type Sink, streamSink } from './sinks.ts'
import type { Ticket } from './ticket.ts'

export interface QueryOptions extends Beginning, Pick<RoamingListener, 'stirred'> {
  readonly ticket: Ticket
  /** The stream that its results are published as. */
  readonly source?: Source
  /** Must keep these where a later owner will find them. */
  readonly keep: RecoveryListener['keep']
  /** `isOver` is false if it may be resumed. */
  stopped(isOver: boolean): void
  /** Its operators have stopped too. Those that other queries read outlive it. */
  released(): void
}

/** A running query at its owner, the peer that acts for its client. */
export class Query {
  readonly id: string
  readonly attempt: number
  readonly roaming: Roaming
  readonly confirmations: Confirmations
  readonly #services: Services
  readonly #options: QueryOptions
  readonly #feeder: Feeder = { displaced: () => this.cancel() }
  readonly #abandonment: Deferred
  #client?: Conversation<QueryDown>
  #results?: Drain
  #stopped = false

  constructor(services: Services, options: QueryOptions) {
    const { ticket, keep, stirred, resumption } = options
    this.id = ticket.id
    this.confirmations = new Confirmations(services.mesh.clock)
    this.attempt = resumption?.attempt ?? 0
    this.roaming = new Roaming(services, ticket, { keep, stirred, failed: error => this.#fail(error) }, options)
    this.#services = services
    this.#options = options
    this.#abandonment = new Deferred(services.mesh.clock, () => this.cancel())
  }

  get name(): string | undefined {
    return this.#options.source?.log.state.stream
  }

  async info(): Promise<QueryInfo> {
    const operators = await operatorsOf(this.#services.mesh, this.roaming, false)
    const { sql, detach, recovery } = this.#options.ticket.request
    return {
      id: this.id,
      sql,
      name: this.name,
      detached: detach,
      recovery,
      operators: operators.map(({ id, kind, peer, inputs }) => ({ id, kind, peer, inputs })),
      owner: this.#services.name,
    }
  }

  /** Only one that is published can do without a client. */
  start(client?: Conversation<QueryDown>): void {
    const { source } = this.#options
    const { deployment } = this.roaming
    this.#results = new Drain(this.#services.scheduler, this.#options.ticket, {
      subscribe: ready => Object.assign(deployment.results, { ready }),
      sink: source === undefined ? clientSink(client as Conversation<QueryDown>) : this.#publishTo(source),
      ended: error => this.stop(error),
    })
    this.attach(client)
    deployment.start()
  }

  /** The client that is told if it fails. With none, it waits a while for one, unless it is detached. */
  attach(client?: Conversation<QueryDown>): void {
    this.#client = client
    if (client !== undefined) this.#abandonment.cancel()
    else if (!this.#options.ticket.request.detach && !this.#stopped) this.#abandonment.request(CLIENT_PATIENCE_MS)
  }

  /** Resolves to the event time from which the values hold. */
  async set(values: readonly Parameter[]): Promise<number> {
    const from = await this.roaming.set(values)
    if ((await this.confirmations.all()) || !this.#stopped) return from
    throw new XFlowError('network', 'its client was lost meanwhile, and may not have the values: set them again')
  }

  wake(): void {
    this.#results?.wake()
  }

  /** `isFinal` says that the client meant to go. */
  clientGone(client: Conversation<QueryDown>, isFinal: boolean): void {
    if (client !== this.#client || this.#options.ticket.request.detach) return
    if (isFinal) this.cancel()
    else if (this.#options.source === undefined) this.suspend()
    else this.attach(undefined)
  }

  cancel(): void {
    this.stop(new XFlowError('cancelled', `query ${this.id} was cancelled`))
  }

  /** Stops it here, and leaves all that it needs to be resumed. */
  suspend(): void {
    if (!this.#halt(false)) return
    this.#client?.drop()
    this.#options.source?.release(this.#feeder)
  }

  /** With no error, all its results are out. */
  stop(error?: unknown): void {
    const { source } = this.#options
    if (!this.#halt(true)) return
    if (error !== undefined) this.#client?.send(failureOf(error))
    if (error !== undefined || source === undefined) this.#client?.drop()
    if (source !== undefined) this.#endStream(source, error)
    const cause = error === undefined ? undefined : asXFlowError(error)
    if (cause?.code === 'internal') this.#services.mesh.logger.error({ query: this.id, err: error }, 'query failed')
    else this.#services.mesh.logger.info({ query: this.id, cause: cause?.message }, 'query ended')
  }

  #fail(error: XFlowError): void {
    this.roaming.deployment.close()
    this.stop(error)
  }

  #halt(isOver: boolean): boolean {
    if (this.#stopped) return false
    const { deployment, lender } = this.roaming
    this.#stopped = true
    this.#abandonment.cancel()
    this.#results?.close()
    if (isOver) deployment.recovery.chains.keepOnly([])
    this.#options.stopped(isOver)
    lender.bequeath(() => {
      deployment.close()
      this.#options.released()
    })
    return true
  }

  #publishTo(source: Source): Sink {
    source.feedBy(this.#feeder)
    return streamSink(this.#services, source, this.roaming.deployment.recovery.plan, error => {
      if (error === undefined) this.#results?.wake()
      else this.stop(error)
    })
  }

  #endStream(source: Source, error: unknown): void {
    const isCutShort = error !== undefined && this.#options.ticket.request.until !== undefined
    const report: Report = { kind: 'lost', count: 1, message: `query ${this.id} was cancelled before its end` }
    source.release(this.#feeder)
    if (error !== undefined && asXFlowError(error).code !== 'cancelled') this.#services.sources.abandon(source)
    else source.end(isCutShort ? report : undefined).catch(() => {})
  }
}
