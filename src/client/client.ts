import { setMaxListeners } from 'node:events'
import type { Call } from '../../overlay/wire.ts'
import type { Report } from '../data/frame.ts'
import {
  CANCEL,
  LIST_PEERS,
  LIST_QUERIES,
  LIST_STREAMS,
  type Listing,
  type PeerInfo,
  type QueryInfo,
  SET,
  type StreamInfo,
} from '../protocol/listings.ts'
import { Flattened } from './flattened.ts'
import { onAbort } from './on-abort.ts'
import { type ParameterValues, parametersOf } from './parameters.ts'
import { Publisher, type PublishOptions, type Source } from './publisher.ts'
import { type QuerySettings, requestOf } from './query-options.ts'
import type { ResultReader } from './result-reader.ts'
import { type Row, rowsOf } from './rows.ts'
import type { Session } from './session.ts'
import { ShedSummary } from './shed-summary.ts'

/** How long closing waits for a peer that does not answer. */
const CLOSING_MS_MAX = 5000

export interface QueryOptions extends QuerySettings {
  /** Ends the iteration without an error. */
  readonly signal?: AbortSignal
  /** Told of rows that the results lack. By default they become warnings. */
  onReport?(report: Report): void
}

/** A query's results. Leaving the loop ends the query, unless it is detached. */
export interface Results extends AsyncIterable<Row> {
  /** Resolves once the query runs: rows published from then on reach it. */
  readonly started: Promise<{ readonly id: string }>
}

export interface ClientHooks {
  warn(message: string): void
  /** Lets go of whatever the session ran on. */
  release(): Promise<void>
}

/** A connection to an overlay, through one of its peers. */
export class Client {
  readonly #session: Session
  readonly #hooks: ClientHooks
  readonly #publishers = new Set<Publisher>()
  readonly #closing = new AbortController()

  constructor(session: Session, hooks: ClientHooks) {
    this.#session = session
    this.#hooks = hooks
    setMaxListeners(0, this.#closing.signal)
  }

  /** Adds a source to a stream. */
  async publish(stream: string, options: PublishOptions = {}): Promise<Source> {
    const onReport = options.onReport ?? (report => this.#warn(report))
    const publisher = await Publisher.open(this.#session, stream, { ...options, onReport })
    for (const other of this.#publishers) if (other.finished) this.#publishers.delete(other)
    this.#publishers.add(publisher)
    return publisher
  }

  query(sql: string, options: QueryOptions = {}): Results {
    const reader = this.#session.query(requestOf(sql, options))
    const stop = (): void => reader.close()
    const signals = [this.#closing.signal, options.signal ?? []].flat()
    for (const signal of signals) onAbort(signal, reader.finished, stop)
    if (signals.some(signal => signal.aborted)) stop()
    const started = reader.started().then(({ id }) => ({ id }))
    // Whoever does not await this meets the same error in the loop.
    started.catch(() => {})
    const rows = new Flattened(this.#batches(reader, options.onReport ?? this.#warnerFor(reader)), reader.finished)
    return { started, [Symbol.asyncIterator]: () => rows }
  }

  peers(): Promise<PeerInfo[]> {
    return this.#list(LIST_PEERS)
  }

  streams(): Promise<StreamInfo[]> {
    return this.#list(LIST_STREAMS)
  }

  queries(): Promise<QueryInfo[]> {
    return this.#list(LIST_QUERIES)
  }

  /** Ends a query, given its id or name. */
  async cancel(query: string): Promise<void> {
    await this.#session.ask(CANCEL, query)
  }

  /** Changes parameters of a query, given its id or name. Resolves to the event time from which they hold. */
  async set(query: string, params: ParameterValues): Promise<Date> {
    return new Date(await this.#session.ask(SET, { query, values: parametersOf(params) }))
  }

  /** Ends its sources and its queries, other than detached ones. */
  async close(): Promise<void> {
    this.#closing.abort()
    const timeout = this.#session.clock.after(CLOSING_MS_MAX, () => this.#session.close())
    await Promise.allSettled([...this.#publishers].map(publisher => publisher.end()))
    timeout.cancel()
    this.#session.close()
    await this.#hooks.release()
  }

  async *#batches(reader: ResultReader, onReport: (report: Report) => void): AsyncGenerator<Row[], undefined> {
    for await (const frame of reader) {
      for (const report of frame.reports ?? []) onReport(report)
      yield rowsOf(frame, (await reader.started()).schema)
    }
  }

  async #list<Item>(call: Call<undefined, Listing<Item>>): Promise<Item[]> {
    const { items, unreachable } = await this.#session.ask(call, undefined)
    if (unreachable.length > 0) this.#hooks.warn(`no answer from ${unreachable.join(', ')}`)
    return items
  }

  #warnerFor({ finished }: ResultReader): (report: Report) => void {
    const shed = new ShedSummary(this.#session.clock, message => this.#hooks.warn(message))
    finished.addEventListener('abort', () => shed.finish())
    return report => (report.kind === 'shed' ? shed.add(report) : this.#warn(report))
  }

  #warn({ kind, count, message }: Report): void {
    this.#hooks.warn(count > 1 ? `${message} (${count} ${kind} in all)` : message)
  }
}
