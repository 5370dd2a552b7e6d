import type { SourceAddress } from '../../../overlay/trees/source.ts'
import type { Delivery } from '../../../overlay/trees/subscription.ts'
import { keyOf } from '../../../overlay/trees/trees.ts'
import { encodeFrame } from '../../data/codec/frames.ts'
import { type Frame, progressFrame, type Report, timeClause } from '../../data/frame.ts'
import type { Cursor } from '../../engine/index.ts'
import type { OperatorCount } from '../census.ts'
import { OutputReader, type Way } from '../operators/output-reader.ts'
import type { Segment } from '../operators/protocol.ts'
import type { Services } from '../services.ts'
import type { Feed } from './sinks.ts'

const LOSSES_KEPT_MAX = 32

/** A query's results, each once, from whichever instance of its last operator is making them. */
export class Results implements Feed {
  readonly cursor: Cursor
  ready = (): void => {}
  /** Told when it can no longer read the operator that it borrows. */
  adrift = (): void => {}
  readonly #services: Services
  readonly #way: Way
  readonly #lacks: () => readonly string[]
  readonly #totals = { framesIn: 0, rowsIn: 0, bytesIn: 0 }
  #reader?: OutputReader
  /** A standby's output, which is read only as far as the results have come. */
  #shadow?: OutputReader
  /** What the standby has lost. It becomes news if the standby takes over. */
  #shadowLosses: Report[] = []
  /** The latest losses that have been passed on. */
  #toldLosses: Report[] = []
  #owed: Report[] = []
  #ended = false

  /** `lacks` gives the peers that every result is to be marked with. */
  constructor(services: Services, way: Way, cursor: Cursor, lacks: () => readonly string[]) {
    this.cursor = cursor
    this.#services = services
    this.#way = way
    this.#lacks = lacks
  }

  /** Leaves whatever it was reading. */
  readFrom(source: SourceAddress): void {
    this.#reader?.close()
    this.#reader = this.#readerOf(source)
  }

  shadow(source: SourceAddress | undefined): void {
    this.#shadow?.close()
    this.#shadow = source && this.#readerOf(source)
    this.#shadowLosses = []
  }

  promoteShadow(): void {
    this.#reader?.close()
    this.#reader = this.#shadow
    this.#shadow = undefined
    this.#owed.push(...this.#shadowLosses.splice(0))
    this.ready()
  }

  /** Returns the watermark that the old instance has taken the results to. */
  switchTo(next: Segment, after: number): number {
    this.#reader?.switchTo(next, after)
    return this.cursor.watermark
  }

  /** Says that the results from where they stand up to this event time will not come. */
  reportGap(until: number): void {
    const span = `${timeClause('from', this.cursor.watermark)}${timeClause('to about', until)}`
    this.report('lost', `a peer failed, and with --recovery none the results${span} are skipped`)
  }

  report(kind: Report['kind'], message: string, count = 1): void {
    this.#owed.push({ kind, count, message })
    this.ready()
  }

  take(): Delivery | undefined {
    if (this.#ended) return { type: 'ended' }
    if (this.#owed.length > 0) {
      const payload = encodeFrame({ ...progressFrame(this.cursor.watermark), reports: this.#owed.splice(0) })
      return { type: 'entry', position: 0, payload }
    }
    for (let entry = this.#reader?.take(); entry !== undefined; entry = this.#reader?.take()) {
      const { frame, position, payload, isRenamed } = entry
      const fresh = this.#marked(this.cursor.admit(frame))
      if (fresh === undefined) continue
      this.#ended = fresh.state === 'ended'
      if (fresh.reports) this.#noteLosses(fresh.reports, [])
      this.#totals.framesIn++
      this.#totals.rowsIn += fresh.batch.length
      this.#totals.bytesIn += payload.length
      return { type: 'entry', position, payload: fresh === frame && !isRenamed ? payload : encodeFrame(fresh) }
    }
    if (this.#reader?.isAdrift) this.adrift()
    for (let next = this.#shadow?.peek(); next !== undefined; next = this.#shadow?.peek()) {
      const { frame } = next
      if (!this.cursor.hasPassed(frame)) break
      if (frame.reports) this.#noteLosses([], frame.reports)
      this.#shadow?.take()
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
    this.#reader = undefined
  }

  #readerOf(source: SourceAddress): OutputReader {
    return new OutputReader(this.#services, this.#way, [{ source, position: 0 }], () => this.ready())
  }

  /** A loss that both teams have had is told once. */
  #noteLosses(told: readonly Report[], shadowed: readonly Report[]): void {
    const isLoss = ({ kind }: Report): boolean => kind === 'lost'
    this.#toldLosses = [...this.#toldLosses, ...told.filter(isLoss)].slice(-LOSSES_KEPT_MAX)
    this.#shadowLosses = [...this.#shadowLosses, ...shadowed.filter(isLoss)]
      .filter(({ message }) => !this.#toldLosses.some(loss => loss.message === message))
      .slice(0, LOSSES_KEPT_MAX)
  }

  #marked(frame: Frame | undefined): Frame | undefined {
    const lacks = this.#lacks()
    return frame && lacks.length > 0
      ? { ...frame, missing: [...new Set([...lacks, ...(frame.missing ?? [])])].sort() }
      : frame
  }
}
