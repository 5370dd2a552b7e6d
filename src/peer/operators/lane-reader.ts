import type { PeerId } from '../../../overlay/ports.ts'
import type { Delivery, Subscription } from '../../../overlay/trees/subscription.ts'
import { decodeFrame } from '../../data/codec/frames.ts'
import { type Frame, progressFrame, type Report } from '../../data/frame.ts'
import { narrow, type Profile, type StageInput, sliceOf, trim } from '../../engine/index.ts'
import { FUTURE_MARGIN_MS } from '../../ingest/progress.ts'
import type { Services } from '../services.ts'
import type { Want } from '../sieve.ts'
import type { Job, LaneState } from './protocol.ts'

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
  /** From a replica. It must be taken whole. */
  | {
      readonly type: 'parcel'
      readonly bytes: number
      readonly effortMs: number
      readonly greatestTime?: number
      readonly states: readonly Frame[]
      readonly marks: readonly Mark[]
    }
  | { readonly type: 'status'; readonly lane: LaneState; readonly down: boolean }

/** Among the rows that it stands for, other than those far ahead of the clock. */
export function greatestTimeIn(arrival: Arrival, now: number): number {
  if (arrival.type === 'parcel') return arrival.greatestTime ?? -Infinity
  const { batch, watermark } = arrival.type === 'frame' ? arrival.frame : progressFrame(-Infinity)
  const limit = Math.max(now, watermark) + FUTURE_MARGIN_MS
  return batch.times.reduce((greatest, time) => (time <= limit ? Math.max(greatest, time) : greatest), -Infinity)
}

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

  constructor({ trees }: Services, job: Job, lane: SourceLane, parent: PeerId | undefined, ready: () => void) {
    const { profile } = scanOf(job, lane.input)
    const { source, position, slice, down } = lane
    this.lane = lane
    this.#job = job
    this.#profiles = [profile]
    this.subscription = trees.subscribe({
      source: { ...source, circle: job.onlyOn?.join() },
      position,
      down,
      parent,
      ready,
      profile: slice ? { ...profile, slice } : profile,
      since: lane.owedFrom === undefined ? seekTime(job, lane.input) : undefined,
    })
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
    if (lane.position >= (lane.to ?? Number.POSITIVE_INFINITY)) return this.#ending()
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
        return {
          type: 'frame',
          bytes: payload.length,
          lane,
          position,
          frame: this.#wanted(decodeFrame(payload), position),
        }
      }
    }
  }

  #wanted(whole: Frame, position: number): Frame {
    const { slice, reportsFrom = 0 } = this.lane
    const since = typeof this.#job.from === 'number' ? this.#job.from : Number.NEGATIVE_INFINITY
    const until = typeof this.#job.until === 'number' ? this.#job.until : Number.POSITIVE_INFINITY
    let frame = narrow(slice ? sliceOf(whole, position, slice) : whole, this.#profiles)
    if (Number.isFinite(since) || Number.isFinite(until)) frame = trim(frame, since, until)
    if (Number.isFinite(until) && frame.watermark >= until) frame = { ...frame, state: 'ended' }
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
