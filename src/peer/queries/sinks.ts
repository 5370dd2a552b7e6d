// Where a query's results go: to its client, or into a stream.
import type { Conversation } from '../../../overlay/mesh/conversation.ts'
import type { Clock } from '../../../overlay/ports.ts'
import { Deferred } from '../../../overlay/timing.ts'
import type { Delivery } from '../../../overlay/trees/subscription.ts'
import { decodeFrame, encodeFrame } from '../../data/codec/frames.ts'
import { type Frame, progressFrame } from '../../data/frame.ts'
import { PEER_COLUMN, type Schema } from '../../data/schema.ts'
import type { QueryDown } from '../../protocol/query.ts'
import type { Source } from '../sources/source.ts'

const UNCOMMITTED_BYTES_MAX = 1 << 20

export interface Feed {
  take(): Delivery | undefined
  close(): void
}

export interface Sink {
  /** While this is true it takes nothing. It must then wake its drain. */
  readonly full: boolean
  write(payload: Uint8Array): void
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
  readonly #turn: Deferred
  #closed = false

  constructor(clock: Clock, options: DrainOptions) {
    this.#options = options
    this.#turn = new Deferred(clock, () => {
      try {
        this.#takeTurn()
      } catch (error) {
        options.ended(error)
      }
    })
    this.#feed = options.subscribe(() => this.wake())
  }

  wake(): void {
    this.#turn.request()
  }

  close(): void {
    this.#closed = true
    this.#feed.close()
  }

  #takeTurn(): void {
    const { sink, ended } = this.#options
    while (!this.#closed && !sink.full) {
      const delivery = this.#feed.take()
      if (delivery === undefined) return
      if (delivery.type === 'entry') sink.write(delivery.payload)
      if (delivery.type === 'lost') sink.write(encodeFrame(lossFrame(delivery.count)))
      if (delivery.type === 'ended') ended()
    }
  }
}

function lossFrame(count = 1): Frame {
  const message = `${count} batches of results were dropped by retention before they were read`
  return { ...progressFrame(Number.NEGATIVE_INFINITY), reports: [{ kind: 'lost', count, message }] }
}

export function clientSink(link: Conversation<QueryDown>): Sink {
  return {
    get full() {
      return link.congested
    },
    write: payload => link.send({ type: 'frame', payload }),
  }
}

/** Publishes results as a source at this peer. `committed` is told when there is room again, or of a failure. */
export function streamSink(source: Source, schema: Schema, peer: string, committed: (error?: unknown) => void): Sink {
  const publish = (frame: Frame): void => {
    source.append(encodeFrame(frame), frame)
    source.commit().then(() => committed(), committed)
  }
  publish({ ...progressFrame(Number.NEGATIVE_INFINITY), schema: schema.filter(({ name }) => name !== PEER_COLUMN) })
  return {
    get full() {
      return source.uncommittedBytes > UNCOMMITTED_BYTES_MAX
    },
    write(payload) {
      const frame = decodeFrame(payload)
      const columns = new Map(frame.batch.columns)
      if (!columns.has(PEER_COLUMN)) {
        columns.set(PEER_COLUMN, { type: 'VARCHAR', codes: new Int32Array(frame.batch.length), dictionary: [peer] })
      }
      publish({ ...frame, batch: { ...frame.batch, columns }, stamp: undefined })
    },
  }
}
