import type { SourceAddress } from '../../../overlay/trees/source.ts'
import type { Delivery } from '../../../overlay/trees/subscription.ts'
import { keyOf } from '../../../overlay/trees/trees.ts'
import { decodeFrame, encodeFrame } from '../../data/codec/frames.ts'
import { Cursor } from '../../engine/index.ts'
import type { OperatorCount } from '../census.ts'
import { OutputReader } from '../operators/output-reader.ts'
import type { Services } from '../services.ts'
import type { Feed } from './sinks.ts'

/** A query's results, each once, from whichever instance of its last operator is making them. */
export class Results implements Feed {
  readonly cursor = new Cursor()
  ready = (): void => {}
  readonly #services: Services
  readonly #totals = { framesIn: 0, rowsIn: 0, bytesIn: 0 }
  #reader?: OutputReader
  #ended = false

  constructor(services: Services) {
    this.#services = services
  }

  /** Leaves whatever it was reading. */
  readFrom(source: SourceAddress): void {
    this.#reader?.close()
    this.#reader = new OutputReader(this.#services, [{ source, position: 0 }], () => this.ready())
  }

  /** Returns the watermark that the old instance has taken the results to. */
  switchTo(source: SourceAddress, after: number): number {
    this.#reader?.switchTo(source, after)
    return this.cursor.snapshot().watermark
  }

  take(): Delivery | undefined {
    if (this.#ended) return { type: 'ended' }
    for (let entry = this.#reader?.take(); entry?.type === 'entry'; entry = this.#reader?.take()) {
      const frame = decodeFrame(entry.payload)
      const fresh = this.cursor.admit(frame)
      if (fresh === undefined) continue
      this.#ended = fresh.state === 'ended'
      this.#totals.framesIn++
      this.#totals.rowsIn += fresh.batch.length
      this.#totals.bytesIn += entry.payload.length
      return fresh === frame ? entry : { ...entry, payload: encodeFrame(fresh) }
    }
    return undefined
  }

  count(query: string): OperatorCount {
    const inputs = this.#reader === undefined ? [] : [keyOf(this.#reader.segments[0].source)]
    const queue = this.#reader?.waiting ?? 0
    return { id: query, query, inputs, ...this.#totals, rowsOut: 0, bytesOut: 0, cpuMs: 0, queue, stateBytes: 0 }
  }

  close(): void {
    this.#reader?.close()
  }
}
