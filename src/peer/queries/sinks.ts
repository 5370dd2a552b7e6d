// Where a query's results go: to its client, or into a stream.

import { messageOf } from '../../../overlay/errors.ts'
import type { Conversation } from '../../../overlay/mesh/conversation.ts'
import type { Entry } from '../../../overlay/trees/source.ts'
import type { Delivery } from '../../../overlay/trees/subscription.ts'
import { decodeFrame, encodeFrame } from '../../data/codec/frames.ts'
import { asXFlowError } from '../../data/errors.ts'
import { type Frame, progressFrame } from '../../data/frame.ts'
import { PEER_COLUMN, type Schema } from '../../data/schema.ts'
import { Reconciler, resultsOverBudget } from '../../engine/index.ts'
import { MEMORY_BYTES_DEFAULT, type QueryDown } from '../../protocol/query.ts'
import type { Scheduler, Seat } from '../../scheduling/scheduler.ts'
import type { Train } from '../../scheduling/superbox.ts'
import type { QueryPlan } from '../../sql/plan-query.ts'
import type { Services } from '../services.ts'
import type { Source } from '../sources/source.ts'
import type { Ticket } from './ticket.ts'

const UNCOMMITTED_BYTES_MAX = 1 << 20
const DISK_RETRY_MS = 1000

export interface Feed {
  take(): Delivery | undefined
  close(): void
}

export interface Sink {
  /** While this is true it takes nothing. It must then wake its drain. */
  readonly full: boolean
  /** What it keeps of the results that it has written. */
  readonly heldBytes?: number
  write(entry: Entry): void
  close?(): void
}

export interface DrainOptions {
  subscribe(ready: () => void): Feed
  readonly sink: Sink
  /** Called once, with the error if there was one. */
  ended(error?: unknown): void
}

/** Moves frames from a subscription to a sink, no faster than the sink takes them. */
export class Drain {
  readonly #options: DrainOptions
  readonly #feed: Feed
  readonly #turn: Seat
  #closed = false

  constructor(scheduler: Scheduler, { id, request }: Ticket, options: DrainOptions) {
    this.#options = options
    this.#turn = scheduler.seat({
      query: id,
      qos: request.qos,
      run: train => {
        try {
          this.#takeTurn(train)
          const { memoryBytes = MEMORY_BYTES_DEFAULT } = request
          if (!this.#closed && (options.sink.heldBytes ?? 0) > memoryBytes) throw resultsOverBudget(id, memoryBytes)
        } catch (error) {
          options.ended(error)
        }
        return 0
      },
    })
    this.#feed = options.subscribe(() => this.wake())
  }

  wake(): void {
    this.#turn.wake()
  }

  close(): void {
    this.#closed = true
    this.#turn.leave()
    this.#feed.close()
    this.#options.sink.close?.()
  }

  #takeTurn(train: Train): void {
    const { sink, ended } = this.#options
    while (!this.#closed && !sink.full && train.goesOn()) {
      const delivery = this.#feed.take()
      if (delivery === undefined) return
      if (delivery.type === 'entry') sink.write(delivery)
      if (delivery.type === 'lost') sink.write({ ...delivery, payload: encodeFrame(lossFrame(delivery)) })
      if (delivery.type === 'ended') ended()
    }
  }
}

function lossFrame({ count = 1, cause = 'retention has dropped them' }: { count?: number; cause?: string }): Frame {
  const message = `${count} batches of results could not be read: ${cause}`
  return { ...progressFrame(Number.NEGATIVE_INFINITY), reports: [{ kind: 'lost', count, message }] }
}

export function clientSink(link: Conversation<QueryDown>): Sink {
  return {
    get full() {
      return link.congested
    },
    write: ({ payload, position }) => link.send({ type: 'frame', payload, position }),
  }
}

/** Publishes results as a source at this peer. `committed` is told when there is room again, or of a failure. */
export function streamSink(
  { mesh, name: peer }: Services,
  source: Source,
  { root, schema }: QueryPlan,
  committed: (error?: unknown) => void,
): Sink {
  /** A full disk holds the query up, and its input waits in the logs. */
  let isRefused = false
  let isClosed = false
  const names = new Set(schema.map(({ name }) => name))
  const reconciler = root.kind === 'revise' ? reconcilerAfter(source, schema) : undefined
  const publish = (frames: Frame[]): void => {
    try {
      if (isClosed || frames.length === 0) return
      for (; frames.length > 0; frames.shift()) source.append(encodeFrame(frames[0]), frames[0])
      isRefused = false
      source.commit().then(() => committed(), committed)
    } catch (error) {
      if (asXFlowError(error).code !== 'storage') throw error
      if (!isRefused) mesh.logger.warn({ cause: messageOf(error) }, 'cannot store results')
      isRefused = true
      mesh.clock.after(DISK_RETRY_MS, () => publish(frames))
    }
  }
  if (source.log.head === 0)
    publish([{ ...progressFrame(Number.NEGATIVE_INFINITY), schema: schema.filter(({ name }) => name !== PEER_COLUMN) }])
  return {
    get full() {
      return isRefused || source.uncommittedBytes > UNCOMMITTED_BYTES_MAX
    },
    get heldBytes() {
      return reconciler?.heldBytes
    },
    close() {
      isClosed = true
    },
    write({ payload }) {
      const frame = decodeFrame(payload)
      publish((reconciler?.take(frame) ?? [frame]).map(asPublished))
    },
  }

  function asPublished(frame: Frame): Frame {
    const columns = new Map([...frame.batch.columns].filter(([name]) => names.has(name)))
    if (!columns.has(PEER_COLUMN)) {
      columns.set(PEER_COLUMN, { type: 'VARCHAR', codes: new Int32Array(frame.batch.length), dictionary: [peer] })
    }
    return { ...frame, batch: { ...frame.batch, columns } }
  }
}

/** After a restart, the stream itself says which results its readers hold. */
function reconcilerAfter({ log }: Source, schema: Schema): Reconciler {
  const reconciler = new Reconciler(schema)
  reconciler.resume(log.state.seen ?? [], log.state.watermark, function* (time) {
    for (let entry = log.read(log.seek(time)); entry !== undefined; entry = log.read(entry.position + 1))
      yield decodeFrame(entry.payload)
  })
  return reconciler
}

/** A named query's client reads the published stream like any subscriber, and so cannot hold the others up. */
export function echo(
  { mesh, trees, scheduler }: Services,
  ticket: Ticket,
  source: Source,
  client: Conversation<QueryDown>,
  position: number,
): Drain {
  return new Drain(scheduler, ticket, {
    subscribe: ready => trees.subscribe({ source: { root: mesh.self, id: source.id }, profile: null, position, ready }),
    sink: clientSink(client),
    ended: () => client.drop(),
  })
}
