import type { PeerId } from '../../../overlay/ports.ts'
import type { Delivery, Subscription } from '../../../overlay/trees/subscription.ts'
import { decodeFrame } from '../../data/codec/frames.ts'
import { type Frame, progressFrame, type Report } from '../../data/frame.ts'
import { type Excerpt, excerptOf } from '../../engine/excerpt.ts'
import { hasHead } from '../../engine/head.ts'
import { Combiner, isSplittable, type Profile, type StageInput, thin } from '../../engine/index.ts'
import type { Pace } from '../../scheduling/pace.ts'
import { type Conveyed, Conveyor, preparedIn } from '../../workers/conveyor.ts'
import { type PackedFrame, unpack } from '../../workers/packing.ts'
import type { Payoff } from '../../workers/payoff.ts'
import type { Outcome, Task } from '../../workers/ports.ts'
import type { Services } from '../services.ts'
import type { Want } from '../sieve.ts'
import { Piecework } from './piecework.ts'
import type { Job, LaneState } from './protocol.ts'

export type SourceLane = LaneState & Required<Pick<LaneState, 'source'>>

/** A lane's frame at a position. */
export interface Mark {
  readonly lane: LaneState
  readonly position: number
  readonly frame: Frame
}

/** What is measured of a frame that a worker has prepared. */
export interface Shipped {
  readonly workerMs: number
  readonly lane: SourceLane
  /** What the query took of it, without the columns. */
  readonly taken: Frame
}

export type Arrival =
  /** `bytes` is the size that it came in. */
  | ({ readonly type: 'frame'; readonly bytes: number } & Mark)
  /** Some rows of a frame have been worked on, and are given only to be measured. A parcel follows the last. */
  | {
      readonly type: 'piece'
      readonly lane: SourceLane
      readonly frame: Frame
      readonly bytes: number
      readonly isFirst: boolean
    }
  /** From a replica, or with no `effortMs` from pieces or a worker here. It must be taken whole. */
  | {
      readonly type: 'parcel'
      readonly bytes: number
      readonly effortMs?: number
      readonly greatestTime?: number
      readonly shipped?: Shipped
      readonly states: readonly Frame[]
      readonly marks: readonly Mark[]
    }
  | { readonly type: 'status'; readonly lane: LaneState; readonly down: boolean }

export function scanOf({ stage }: Job, input: number): Extract<StageInput, { stream: string }> {
  const scan = stage.inputs[input]
  if ('stream' in scan) return scan
  throw new Error(`input ${input} is not a stream`)
}

/** The event time before which an input needs no rows, if there is one. */
export function seekTime(job: Job, input: number): number | undefined {
  const { since } = scanOf(job, input)
  return typeof job.from === 'number' ? Math.max(job.from, since ?? job.from) : since
}

function excerptFor(job: Job, { input, site, slice, storedTo = 0, reportsFrom = 0, owedFrom }: LaneState): Excerpt {
  const { stream, since } = scanOf(job, input)
  return {
    origin: `${stream} at ${site}`,
    slice,
    since: typeof job.from === 'number' ? job.from : Number.NEGATIVE_INFINITY,
    until: typeof job.until === 'number' ? job.until : Number.POSITIVE_INFINITY,
    corrections: { withinMs: job.stage.trunk.find(step => step.kind === 'revise')?.withinMs ?? 0, storedTo },
    reportsFrom,
    overdue: owedFrom === undefined || since === undefined ? undefined : [owedFrom, since],
  }
}

/** Reads one lane from its source's tree, and leaves of each frame just what the query asked for. */
export class LaneReader {
  readonly lane: SourceLane
  readonly subscription: Subscription<Want>
  readonly #job: Job
  readonly #profiles: readonly Profile[]
  readonly #excerpt: Excerpt
  readonly #pace: Pace
  readonly #payoff: Payoff
  /** What it has read ahead for workers. Like all that it has not given out, that is in no snapshot. */
  readonly #conveyor?: Conveyor<Delivery>
  #combiner?: Combiner
  #piecework?: Piecework

  constructor(
    { trees, workers }: Services,
    job: Job,
    lane: SourceLane,
    parent: PeerId | undefined,
    { pace, payoff }: { pace: Pace; payoff: Payoff },
    ready: () => void,
  ) {
    const { profile } = scanOf(job, lane.input)
    const { source, position, slice, down } = lane
    this.lane = lane
    this.#job = job
    this.#pace = pace
    this.#payoff = payoff
    this.#profiles = [profile]
    this.#excerpt = excerptFor(job, lane)
    if (workers && hasHead(job.stage, lane.input)) this.#conveyor = new Conveyor(workers, payoff, ready, job.qos)
    this.subscription = trees.subscribe({
      source: { ...source, circle: job.onlyOn?.join() },
      position,
      down,
      parent,
      isPatient: job.isPatient,
      ready,
      profile: slice ? { ...profile, slice } : profile,
      since: lane.owedFrom === undefined ? seekTime(job, lane.input) : undefined,
    })
  }

  /** It has nothing to work on. */
  get isStarved(): boolean {
    return this.#piecework === undefined && this.waiting === 0
  }

  get waiting(): number {
    return this.subscription.waiting + (this.#conveyor?.length ?? 0)
  }

  take(): Arrival | undefined {
    const arrival = this.#take()
    const { input, site, lacksThrough } = this.lane
    if (arrival?.type !== 'frame' || lacksThrough === undefined) return arrival
    const what = `${scanOf(this.#job, input).stream} at ${site} up to ${new Date(lacksThrough).toJSON()}`
    const report: Report = {
      kind: 'lost',
      count: 1,
      message: `retention has dropped the rows of ${what}, and results lack them`,
    }
    return { ...arrival, frame: { ...arrival.frame, reports: [report, ...(arrival.frame.reports ?? [])] } }
  }

  close(): void {
    this.subscription.close()
    this.#conveyor?.clear()
  }

  #take(): Arrival | undefined {
    const { lane } = this
    if ((this.#piecework?.position ?? lane.position) >= (lane.to ?? Number.POSITIVE_INFINITY)) return this.#ending()
    if (this.#piecework !== undefined) return this.#nextPiece(this.#piecework)
    const { item: delivery, outcome } = this.#next() ?? {}
    switch (delivery?.type) {
      case undefined:
        return undefined
      case 'down':
      case 'up':
        return { type: 'status', lane, down: delivery.type === 'down' }
      case 'ended':
        return this.#ending()
      case 'lost':
        return { type: 'frame', bytes: 0, lane, position: delivery.position, frame: this.#loss(delivery) }
      case 'entry': {
        const { position, payload } = delivery
        if (position >= (lane.to ?? Number.POSITIVE_INFINITY)) return this.#ending()
        if (outcome !== undefined) return this.#collect(position, payload.length, outcome)
        return this.#begin(
          position,
          payload.length,
          thin(decodeFrame(payload), this.#profiles[0], this.#excerpt.origin),
        )
      }
    }
  }

  #next(): Conveyed<Delivery | undefined> | undefined {
    const conveyor = this.#conveyor
    while (conveyor !== undefined && this.#isBehind && conveyor.hasRoom()) {
      const delivery = this.subscription.take() as Delivery
      conveyor.add(delivery, this.#taskFor(delivery))
    }
    return conveyor?.length ? conveyor.take() : { item: this.subscription.take() }
  }

  /** A lone frame is worked on here, and so is never later for there being workers. */
  get #isBehind(): boolean {
    const { waiting, path } = this.subscription
    const isReadingLog = path.length === 0
    return waiting > 0 && (this.waiting > 1 || isReadingLog)
  }

  #taskFor(delivery: Delivery): Task | undefined {
    const { id, input, lacksThrough } = this.lane
    if (delivery.type !== 'entry' || lacksThrough !== undefined) return undefined
    // The entry's own bytes are shared with other subscribers, and needed if the worker fails.
    const { buffer } = new Uint8Array(delivery.payload)
    return {
      stage: this.#job.stage,
      input,
      lane: id,
      frame: { buffer, position: delivery.position, excerpt: this.#excerpt },
    }
  }

  #collect(position: number, bytes: number, outcome: Outcome): Arrival {
    const { lane } = this
    const { states, frame } = preparedIn(outcome)
    const shipped = { workerMs: outcome.workMs + outcome.carryMs, lane, taken: unpack(outcome.taken as PackedFrame) }
    this.#pace.read(outcome.rowsRead)
    return { type: 'parcel', bytes, shipped, states, marks: [{ lane, position, frame }] }
  }

  #begin(position: number, bytes: number, frame: Frame): Arrival {
    const { lane } = this
    const { stage } = this.#job
    this.#payoff.kept(frame.batch.length)
    const isLong = frame.batch.length > 2 * this.#pace.rowsPerSlice
    if (isLong && lane.lacksThrough === undefined && isSplittable(stage, lane.input)) {
      this.#combiner ??= new Combiner(stage)
      this.#piecework = new Piecework(this.#combiner, lane, { position, bytes, frame })
      return this.#nextPiece(this.#piecework)
    }
    this.#pace.read(frame.batch.length)
    return { type: 'frame', bytes, lane, position, frame: this.#wanted(frame, position) }
  }

  #nextPiece(work: Piecework): Arrival {
    const { lane } = this
    const { position, bytes, hasBegun, rowsLeft } = work
    if (rowsLeft === 0) {
      const { states, frame } = work.finish()
      this.#piecework = undefined
      return { type: 'parcel', bytes, states, marks: [{ lane, position, frame }] }
    }
    const rows = Math.min(rowsLeft, this.#pace.rowsPerSlice)
    this.#pace.read(rows)
    const frame = work.advance(rows, piece => this.#wanted(piece, position))
    return { type: 'piece', lane, frame, bytes, isFirst: !hasBegun }
  }

  #wanted(whole: Frame, position: number): Frame {
    return excerptOf(whole, position, this.#profiles, this.#excerpt)
  }

  #ending(): Arrival {
    const { lane } = this
    return { type: 'frame', bytes: 0, lane, position: lane.position, frame: progressFrame(lane.watermark, 'ended') }
  }

  #loss({ position, count, cause = 'retention has dropped it' }: Extract<Delivery, { type: 'lost' }>): Frame {
    const { input, site, watermark, mayBeGone } = this.lane
    if (count === undefined && mayBeGone) return progressFrame(watermark)
    const batches = count === 1 ? `batch ${position}` : `batches ${position - (count ?? 0) + 1} to ${position}`
    const what = `${count === undefined ? 'the rest' : batches} of ${scanOf(this.#job, input).stream} at ${site}`
    const message = `${what} could not be read: ${cause}`
    return { ...progressFrame(watermark), reports: [{ kind: 'lost', count: count ?? 1, message }] }
  }
}
