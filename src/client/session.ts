import { setMaxListeners } from 'node:events'
import { Unreachable } from '../../overlay/errors.ts'
import { Mesh } from '../../overlay/mesh/mesh.ts'
import type { Clock, LinkPorts, PeerId } from '../../overlay/ports.ts'
import type { Call } from '../../overlay/wire.ts'
import { asXFlowError, XFlowError } from '../data/errors.ts'
import { QUERY_LENGTH_MAX } from '../data/limits.ts'
import { checkName } from '../protocol/names.ts'
import { ADMIT, type Applicant } from '../protocol/publish.ts'
import type { QueryRequest } from '../protocol/query.ts'
import { Brokers } from './brokers.ts'
import { onAbort } from './on-abort.ts'
import { ResultReader } from './result-reader.ts'
import { SourceWriter, type WriterOptions } from './source-writer.ts'

const CALL_PATIENCE_MS = 8000

/** A client's dealings with its peer, in frames. The commands use it as it is; `Client` gives it rows. */
export class Session {
  readonly clock: Clock
  readonly #mesh: Mesh
  /** Where it publishes, come what may, unless a source leaves the choice to the overlay. */
  readonly #broker: PeerId
  readonly #brokers: Brokers
  readonly #closing = new AbortController()
  readonly #isGuest: boolean

  /** A client in its peer's own process is given that peer's mesh. */
  constructor(ports: LinkPorts, broker: PeerId, mesh?: Mesh) {
    this.clock = ports.clock
    this.#mesh = mesh ?? new Mesh(ports)
    this.#isGuest = mesh !== undefined
    this.#broker = broker
    this.#brokers = new Brokers(this.#mesh, ports.links, broker)
    setMaxListeners(0, this.#closing.signal)
  }

  /** The peer to publish at. A source that has one keeps it. */
  async admit(applicant: Applicant): Promise<PeerId> {
    checkName('stream', applicant.stream)
    const peer = await this.#brokers.firstOf(await this.ask(ADMIT, applicant))
    if (peer !== undefined) return peer
    throw new XFlowError(
      'network',
      'the peer to publish at cannot be reached from here: check the address it listens on',
    )
  }

  publish(options: WriterOptions, peer = this.#broker): SourceWriter {
    this.#closing.signal.throwIfAborted()
    checkName('stream', options.stream)
    return new SourceWriter(this.#mesh, peer, options, this.#closing.signal)
  }

  query(request: QueryRequest): ResultReader {
    this.#closing.signal.throwIfAborted()
    if (request.name !== undefined) checkName('stream', request.name)
    if (request.sql.length > QUERY_LENGTH_MAX) {
      throw new XFlowError('query', `the query is over ${QUERY_LENGTH_MAX} characters long: shorten it`)
    }
    const reader = new ResultReader(this.#mesh, this.#brokers, request)
    onAbort(this.#closing.signal, reader.finished, () => reader.close())
    return reader
  }

  async ask<Request, Answer>(call: Call<Request, Answer>, request: Request): Promise<Answer> {
    this.#closing.signal.throwIfAborted()
    try {
      return await this.#mesh.ask(this.#brokers.current, call, request, CALL_PATIENCE_MS)
    } catch (error) {
      if (error instanceof Unreachable) throw new XFlowError('network', 'the peer does not answer: check that it runs')
      throw asXFlowError(error)
    }
  }

  close(): void {
    this.#closing.abort(new XFlowError('usage', 'this client is closed: connect again'))
    if (!this.#isGuest) this.#mesh.close()
  }
}
