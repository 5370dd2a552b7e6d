import type { Clock, Timer } from '../../../overlay/ports.ts'
import { Queue } from '../../../overlay/queue.ts'
import type { Delivery } from '../../../overlay/trees/subscription.ts'
import { decodeFrame } from '../../data/codec/frames.ts'
import { type Frame, progressFrame, type Report } from '../../data/frame.ts'
import type { Pipeline } from '../../engine/index.ts'
import { Meter } from './meter.ts'

/** Past this many groups, a lane that is ahead in time waits in its log instead of growing the state. */
const STATE_SIZE_ALIGNED = 100_000

export interface Feed {
  take(): Delivery | undefined
  close(): void
}

export interface LaneOptions {
  readonly input: number
  readonly id: string
  /** The peer that results name as missing if this lane is given up. */
  readonly site: string
  /** What reports call it. */
  readonly label: string
  /** Without one, the lane only holds the watermark back until it is ended. */
  subscribe?(ready: () => void): Feed
  /** Leaves out rows that the query does not ask for. */
  clip?(frame: Frame, position: number): Frame
}

export interface Lane extends LaneOptions {
  feed?: Feed
  position: number
  watermark: number
  patience?: Timer
  givenUp?: boolean
  drained?: boolean
}

/** The inputs of one pipeline, a lane for each source: decides whose frame is next, and whom to stop waiting for. */
export class Lanes {
  readonly rows: Meter
  readonly bytes: Meter
  readonly #pipeline: Pipeline
  readonly #clock: Clock
  readonly #waitMs: number
  readonly #wake: () => void
  readonly #open = new Set<Lane>()
  /** Lanes that may have something to take, the longest unserved first. */
  readonly #ready = new Set<Lane>()
  /** Changes to the pipeline, which must wait until the step in hand is exhausted. */
  readonly #chores = new Queue<() => Iterable<Frame>>()
  readonly #ending = new Set<number>()
  readonly #sealed = new Set<number>()

  constructor(pipeline: Pipeline, clock: Clock, waitMs: number, wake: () => void) {
    this.rows = new Meter(clock)
    this.bytes = new Meter(clock)
    this.#pipeline = pipeline
    this.#clock = clock
    this.#waitMs = waitMs
    this.#wake = wake
  }

  open(options: LaneOptions): Lane {
    const lane: Lane = { ...options, position: -1, watermark: Number.NEGATIVE_INFINITY }
    if (this.#sealed.has(lane.input)) return lane
    this.#open.add(lane)
    this.#later(() => {
      this.#pipeline.open(lane.input, lane.id)
      return []
    })
    lane.feed = options.subscribe?.(() => {
      this.#ready.add(lane)
      this.#wake()
    })
    return lane
  }

  end(lane: Lane): void {
    this.#later(() => this.#push(lane, lane.position + 1, progressFrame(lane.watermark, 'ended')))
  }

  /** Makes an input end, rather than wait for new sources, once none of its lanes is awaited. */
  endWhenDrained(input: number): void {
    this.#ending.add(input)
    this.#later(() => this.#sealIfDrained(input))
  }

  /** Starts the wait after which results go on without a lane. */
  miss(lane: Lane): void {
    if (!Number.isFinite(this.#waitMs) || lane.givenUp || !this.#open.has(lane)) return
    lane.patience ??= this.#clock.after(this.#waitMs, () => this.#later(() => this.#giveUp(lane)))
  }

  /** The pipeline's next piece of work, if there is any. It must be exhausted before the next call. */
  next(): Iterable<Frame> | undefined {
    const chore = this.#chores.shift()
    if (chore !== undefined) return chore()
    const limit = this.#pipeline.stateSize > STATE_SIZE_ALIGNED ? this.#leastWatermark() : Number.POSITIVE_INFINITY
    for (const lane of this.#ready) {
      if (lane.watermark > limit) continue
      this.#ready.delete(lane)
      const delivery = this.#open.has(lane) ? lane.feed?.take() : undefined
      if (delivery === undefined) continue
      this.#ready.add(lane)
      return this.#handle(lane, delivery)
    }
    return undefined
  }

  close(): void {
    for (const lane of this.#open) this.#drop(lane)
  }

  #handle(lane: Lane, delivery: Delivery): Iterable<Frame> {
    if (delivery.type === 'down') this.miss(lane)
    else this.#hear(lane)
    if (delivery.type === 'ended') this.end(lane)
    if (delivery.type === 'lost') {
      const report: Report = { kind: 'lost', count: delivery.count ?? 1, message: lossOf(lane, delivery.count) }
      return this.#push(lane, delivery.position, { ...progressFrame(lane.watermark), reports: [report] })
    }
    if (delivery.type !== 'entry') return []
    const frame = decodeFrame(delivery.payload)
    this.rows.add(frame.batch.length)
    this.bytes.add(delivery.payload.length)
    return this.#push(lane, delivery.position, lane.clip?.(frame, delivery.position) ?? frame)
  }

  *#push(lane: Lane, position: number, frame: Frame): Iterable<Frame> {
    if (!this.#open.has(lane)) return
    lane.position = position
    lane.watermark = frame.watermark
    lane.drained = frame.state === 'drained'
    lane.givenUp = false
    if (frame.state === 'ended') {
      this.#drop(lane)
      // Sealed first, so that the pipeline goes straight to its end and does not close windows for a pause.
      yield* this.#sealIfDrained(lane.input)
    }
    yield* this.#pipeline.push(lane.input, lane.id, position, frame)
  }

  *#giveUp(lane: Lane): Iterable<Frame> {
    if (lane.patience === undefined) return
    lane.patience = undefined
    // Rows are marked too, but there may be none to mark.
    const report: Report = {
      kind: 'lost',
      count: 1,
      message: `${lane.label} cannot be reached: results go on without it`,
    }
    lane.givenUp = true
    yield* this.#sealIfDrained(lane.input)
    yield* this.#pipeline.giveUp(lane.input, lane.id, lane.site, [report])
  }

  *#sealIfDrained(input: number): Iterable<Frame> {
    if (!this.#ending.has(input) || this.#awaited().some(lane => lane.input === input)) return
    this.#ending.delete(input)
    for (const lane of this.#open) if (lane.input === input) this.#drop(lane)
    this.#sealed.add(input)
    yield* this.#pipeline.seal(input)
  }

  #awaited(): Lane[] {
    return [...this.#open].filter(lane => !lane.givenUp)
  }

  #leastWatermark(): number {
    const moving = this.#awaited().filter(lane => !lane.drained)
    return moving.reduce((least, lane) => Math.min(least, lane.watermark), Number.POSITIVE_INFINITY)
  }

  #hear(lane: Lane): void {
    lane.patience?.cancel()
    lane.patience = undefined
  }

  #drop(lane: Lane): void {
    this.#hear(lane)
    this.#open.delete(lane)
    lane.feed?.close()
  }

  #later(chore: () => Iterable<Frame>): void {
    this.#chores.push(chore)
    this.#wake()
  }
}

function lossOf({ label }: Lane, frames?: number): string {
  const what = frames === undefined ? 'the rest' : `${frames} batches`
  return `${what} of ${label} could not be read: retention had dropped them, or they are damaged`
}
