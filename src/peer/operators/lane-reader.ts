import type { PeerId } from '../../../overlay/ports.ts'
import type { Delivery, Subscription } from '../../../overlay/trees/subscription.ts'
import { decodeFrame } from '../../data/codec/frames.ts'
import { type Frame, progressFrame, type Report } from '../../data/frame.ts'
import {
  Combiner,
  isSplittable,
  narrow,
  type Profile,
  type StageInput,
  sliceOf,
  thin,
  trim,
} from '../../engine/index.ts'
import type { Pace } from '../../scheduling/pace.ts'
import type { Services } from '../services.ts'
import type { Want } from '../sieve.ts'
import { Piecework } from './piecework.ts'
import type { Job, LaneState } from './protocol.ts'
import { endedAt } from './until.ts'

export type SourceLane = LaneState & Required<Pick<LaneState, 'source'>>

/** A lane's frame at a position. */
export interface Mark {
  readonly lane: LaneState
  readonly position: number
  readonly frame: Frame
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
  /** From a replica, or with no `effortMs` from pieces here. It must be taken whole. */
  | {
      readonly type: 'parcel'
      readonly bytes: number
      readonly effortMs?: number
      readonly greatestTime?: number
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

/** Reads one lane from its source's tree, and leaves of each frame just what the query asked for. */
export class LaneReader {
  readonly lane: SourceLane
  readonly subscription: Subscription<Want>
  readonly #job: Job
  readonly #profiles: readonly Profile[]
  readonly #pace: Pace
  #combiner?: Combiner
  #piecework?: Piecework

  constructor(
    { trees }: Services,
    job: Job,
    lane: SourceLane,
    parent: PeerId | undefined,
    pace: Pace,
    ready: () => void,
  ) {
    const { profile } = scanOf(job, lane.input)
    const { source, position, slice, down } = lane
    this.lane = lane
    this.#job = job
    this.#pace = pace
    this.#profiles = [profile]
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
    return this.#piecework === undefined && this.subscription.waiting === 0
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
  }

  #take(): Arrival | undefined {
    const { lane } = this
    if ((this.#piecework?.position ?? lane.position) >= (lane.to ?? Number.POSITIVE_INFINITY)) return this.#ending()
    if (this.#piecework !== undefined) return this.#nextPiece(this.#piecework)
    const delivery = this.subscription.take()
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
        const { stream, profile } = scanOf(this.#job, lane.input)
        return this.#begin(position, payload.length, thin(decodeFrame(payload), profile, `${stream} at ${lane.site}`))
      }
    }
  }

  #begin(position: number, bytes: number, frame: Frame): Arrival {
    const { lane } = this
    const { stage } = this.#job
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
    const { slice, reportsFrom = 0 } = this.lane
    const since = typeof this.#job.from === 'number' ? this.#job.from : Number.NEGATIVE_INFINITY
    const until = typeof this.#job.until === 'number' ? this.#job.until : Number.POSITIVE_INFINITY
    let frame = narrow(slice ? sliceOf(whole, position, slice) : whole, this.#profiles)
    if (Number.isFinite(since) || Number.isFinite(until)) frame = trim(frame, since, until)
    frame = endedAt(this.#job, this.lane, position, frame)
    return this.#withOverdue(position < reportsFrom ? { ...frame, reports: undefined } : frame)
  }

  /** A recovered instance ignores rows for the windows that are out, since it takes them to have been counted. */
  #withOverdue(frame: Frame): Frame {
    const { owedFrom, input } = this.lane
    const { since } = scanOf(this.#job, input)
    if (owedFrom === undefined || since === undefined) return frame
    const { times, late } = frame.batch
    const overdue = times.filter((time, row) => time >= owedFrom && time < since && !late?.[row])
    if (overdue.length === 0) return frame
    const message = `a row dated ${new Date(overdue[0]).toJSON()} is from a source that came around a failure, and may have missed its window`
    return { ...frame, reports: [...(frame.reports ?? []), { kind: 'late', count: overdue.length, message }] }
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
