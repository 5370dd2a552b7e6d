import type { PeerId, Timer } from '../../../overlay/ports.ts'
import { Queue } from '../../../overlay/queue.ts'
import { XFlowError } from '../../data/errors.ts'
import { type Frame, progressFrame, type Report } from '../../data/frame.ts'
import type { Pipeline } from '../../engine/index.ts'
import type { Services } from '../services.ts'
import { Gatherer, type GathererListener } from './gatherer.ts'
import { type Arrival, type Mark, type SourceLane, scanOf } from './lane-reader.ts'
import { OutputReader } from './output-reader.ts'
import type { LaneState, Layout, OperatorState, Start } from './protocol.ts'
import { reslice } from './reslicing.ts'
import type { StartingState } from './revival.ts'
import { placeholderAt, StreamInput } from './stream-input.ts'

/** Past this many groups, a lane that is ahead in time waits in its log instead of growing the state. */
const STATE_SIZE_ALIGNED = 100_000

export interface InputsListener extends GathererListener {
  arrived(arrival: Arrival): void
  /** A source has joined. */
  joined(): void
}

/**
 * - `free`: decisions are taken as they come.
 * - `held`: another instance runs too, and they must not come to differ. One that is due stops the input.
 * - `deferred`: input goes on past them, until this instance has caught up with the one before it.
 */
export type Deciding = 'free' | 'held' | 'deferred'

export const ENDED_WITHOUT = 'a part of the query has ended without'

type Step = () => Iterable<Frame>

/**
 * Feeds a stage's final pipeline. It takes the only decisions that depend on timing: when a new source joins, and when
 * to stop waiting for one.
 */
export class Inputs {
  readonly gatherer: Gatherer
  readonly upstreams = new Map<number, OutputReader>()
  deciding: Deciding = 'free'
  readonly #services: Services
  readonly #start: Start
  readonly #pipeline: Pipeline
  readonly #listener: InputsListener
  readonly #lanes = new Map<string, LaneState>()
  readonly #streams = new Map<number, StreamInput>()
  readonly #patience = new Map<LaneState, Timer>()
  /** They wait until the step in hand is exhausted. */
  readonly #decisions = new Queue<Step>()
  readonly #sealed: boolean[]
  readonly #downAtStart: ReadonlySet<string>
  readonly #startMs: number
  #layout: Layout
  #isSliced = false
  #turn = 0

  constructor(services: Services, start: Start, state: StartingState, pipeline: Pipeline, listener: InputsListener) {
    this.#services = services
    this.#start = start
    this.#pipeline = pipeline
    this.#listener = listener
    this.#layout = start.layout
    this.#sealed = state.inputs.map(({ sealed }) => sealed)
    this.#downAtStart = new Set(state.lanes.flatMap(({ id, down }) => (down ? id : [])))
    this.#startMs = services.mesh.clock.elapsedMs() - state.ageMs
    this.gatherer = new Gatherer(services, start.job, start.layout, listener)
    for (const lane of state.lanes) this.#open(lane)
    const isFresh = state.pipeline === undefined
    const keeper = {
      open: (lane: LaneState) => {
        this.#decide(() => this.#open(lane))
        listener.joined()
      },
      forget: (input: number, peer: PeerId) => this.#decide(() => this.#forget(input, peer)),
      end: (id: string, unread?: Report[]) => this.#decide(() => this.#end(id, isFresh ? unread : undefined)),
      miss: (id: string) => this.#decide(() => this.#miss(this.#lanes.get(id))),
    }
    for (const [input, { sites, upstream }] of state.inputs.entries()) {
      if (upstream !== undefined)
        this.upstreams.set(input, new OutputReader(services, start.job, upstream, listener.wake))
      else if (!this.#sealed[input])
        this.#streams.set(input, new StreamInput(services, start.job, input, keeper, sites, this.#startMs))
      if (isFresh) this.#decide(() => this.#sealIfDrained(input))
    }
  }

  /** It hears every source that could be heard from where its state was taken. */
  hasContact(): boolean {
    for (const { id, down } of this.#lanes.values()) if (down && !this.#downAtStart.has(id)) return false
    return this.gatherer.hasContact() && [...this.upstreams.values()].every(reader => reader.contacted)
  }

  /** Only when no decision is waiting does `state` describe the lanes and the sites alike. */
  get settled(): boolean {
    return this.#decisions.length === 0
  }

  get state(): Omit<OperatorState, 'format' | 'pipeline'> {
    return {
      lanes: [...this.#lanes.values()],
      inputs: this.#sealed.map((sealed, input) => ({
        sealed,
        sites: this.#streams.get(input)?.sites ?? [],
        upstream: this.upstreams.get(input)?.segments,
      })),
      ageMs: this.#services.mesh.clock.elapsedMs() - this.#startMs,
    }
  }

  /** Whether it takes the output of this replica, or this instance of an operator. */
  reads(output: string): boolean {
    return this.gatherer.links.has(output) || [...this.upstreams.values()].some(reader => reader.reads(output))
  }

  watermarkOf(input: number): number {
    return this.#lanes.get(upstreamLane(input).id)?.watermark ?? Number.POSITIVE_INFINITY
  }

  arrange(layout: Layout): void {
    this.#layout = layout
    this.#isSliced = false
    this.gatherer.arrange(layout)
  }

  /** The pipeline's next piece of work, if there is any. It must be exhausted before the next call. */
  next(): Iterable<Frame> | undefined {
    if (!this.settled && this.deciding === 'held') return undefined
    if (!this.settled && this.deciding === 'free') return this.#decisions.shift()?.()
    if (!this.#isSliced) for (const lane of reslice(this.gatherer.lanes, this.#layout)) this.#open(lane)
    this.#isSliced = true
    const limit = this.#pipeline.stateSize > STATE_SIZE_ALIGNED ? this.#leastWatermark() : Number.POSITIVE_INFINITY
    const suppliers = [
      () => this.gatherer.take(limit),
      ...[...this.upstreams.keys()].map(input => () => this.#takeUpstream(input, limit)),
    ]
    for (const _ of suppliers) {
      const arrival = suppliers[this.#turn++ % suppliers.length]()
      if (arrival !== undefined) return this.#handle(arrival)
    }
    return undefined
  }

  close(): void {
    for (const part of [this.gatherer, ...this.#streams.values(), ...this.upstreams.values()]) part.close()
    for (const timer of this.#patience.values()) timer.cancel()
  }

  #takeUpstream(input: number, limit: number): Arrival | undefined {
    const lane = this.#lanes.get(upstreamLane(input).id)
    const entry = lane !== undefined && lane.watermark <= limit ? this.upstreams.get(input)?.take() : undefined
    if (this.upstreams.get(input)?.isAdrift) throw new XFlowError('storage', 'shared results could not be read')
    if (lane === undefined || entry === undefined) return undefined
    const { frame } = entry
    lane.watermark = Math.max(lane.watermark, frame.watermark)
    lane.drained = frame.state === 'drained'
    return { type: 'frame', bytes: entry.payload.length, lane, position: entry.position, frame }
  }

  *#handle(arrival: Arrival): Iterable<Frame> {
    this.#listener.arrived(arrival)
    if (arrival.type === 'status') {
      if (arrival.down) this.#miss(arrival.lane)
      else this.#hear(arrival.lane)
    } else if (arrival.type === 'frame') {
      yield* this.#push(arrival, 'push')
    } else if (arrival.type === 'parcel') {
      const reports = arrival.states.flatMap(state => this.#pipeline.merge(state))
      for (const mark of arrival.marks) {
        const all = [...reports.splice(0), ...(mark.frame.reports ?? [])]
        yield* this.#push(all.length > 0 ? { ...mark, frame: { ...mark.frame, reports: all } } : mark, 'pushPrepared')
      }
    }
  }

  *#push({ lane, position, frame }: Mark, how: 'push' | 'pushPrepared'): Iterable<Frame> {
    if (!this.#lanes.has(lane.id)) return
    lane.givenUp = false
    // Rows that were under way can still come from a source that has gone down.
    if (lane.down) this.#miss(lane)
    if (frame.state === 'ended') {
      this.#drop(lane)
      // Sealed first, so that the pipeline goes straight to its end and does not close windows for a pause.
      yield* this.#sealIfDrained(lane.input)
    }
    const isLeftBehind = frame.state === 'ended' && this.upstreams.has(lane.input) && this.#lanes.size > 0
    yield* this.#pipeline[how](lane.input, lane.id, position, isLeftBehind ? withLastingLack(frame) : frame)
  }

  #open(lane: LaneState): Frame[] {
    if (this.#sealed[lane.input]) return []
    this.#lanes.set(lane.id, lane)
    this.#pipeline.open(lane.input, lane.id, lane.watermark)
    this.#isSliced = false
    if (lane.source !== undefined) this.gatherer.add(lane as SourceLane)
    return lane.down ? this.#miss(lane) : []
  }

  #end(id: string, reports?: Report[]): Iterable<Frame> {
    const lane = this.#lanes.get(id)
    return lane
      ? this.#push(
          { lane, position: lane.position, frame: { ...progressFrame(lane.watermark, 'ended'), reports } },
          'push',
        )
      : []
  }

  *#forget(input: number, peer: PeerId): Iterable<Frame> {
    const placeholder = placeholderAt(input, { peer, name: '' })
    const lanes = [...this.#lanes.values()].filter(
      lane => lane.id === placeholder.id || (lane.input === input && lane.source?.root === peer),
    )
    for (const [i, { id, site }] of lanes.entries()) {
      const message = `${site} has been forgotten: results go on without its rows of ${scanOf(this.#start.job, input).stream}`
      yield* this.#end(id, i === 0 ? [{ kind: 'lost', count: 1, message }] : undefined)
    }
  }

  /** Starts the wait after which results go on without a lane. */
  #miss(lane?: LaneState): Frame[] {
    const { waitMs } = this.#start
    if (lane === undefined || !this.#lanes.has(lane.id) || lane.givenUp || this.#patience.has(lane)) return []
    if (!Number.isFinite(waitMs)) return []
    const timer = this.#services.mesh.clock.after(waitMs, () =>
      this.#decide(() => (this.#patience.get(lane) === timer ? this.#giveUp(lane) : [])),
    )
    this.#patience.set(lane, timer)
    return []
  }

  *#giveUp(lane: LaneState): Iterable<Frame> {
    const { stream } = scanOf(this.#start.job, lane.input)
    // Rows are marked too, but there may be none to mark.
    const report: Report = {
      kind: 'lost',
      count: 1,
      message: `${stream} at ${lane.site} cannot be reached: results go on without it`,
    }
    this.#hear(lane)
    lane.givenUp = true
    yield* this.#sealIfDrained(lane.input)
    yield* this.#pipeline.giveUp(lane.input, lane.id, lane.site, [report])
  }

  /**
   * A query with an end takes no new source for an input whose sources have all ended. Those that it has given up may
   * still come back, for as long as any other is awaited.
   */
  *#sealIfDrained(input: number): Iterable<Frame> {
    if (this.#start.job.until === undefined) return
    const lanes = [...this.#lanes.values()]
    if (!lanes.some(lane => lane.input === input)) yield* this.#seal(input)
    if (lanes.every(lane => lane.givenUp)) for (const lane of lanes) yield* this.#seal(lane.input)
  }

  *#seal(input: number): Iterable<Frame> {
    if (this.#sealed[input]) return
    this.#sealed[input] = true
    this.#streams.get(input)?.close()
    for (const lane of this.#lanes.values()) if (lane.input === input) this.#drop(lane)
    yield* this.#pipeline.seal(input)
  }

  #leastWatermark(): number {
    const moving = [...this.#lanes.values()].filter(lane => !lane.givenUp && !lane.drained)
    return moving.reduce((least, lane) => Math.min(least, lane.watermark), Number.POSITIVE_INFINITY)
  }

  #hear(lane: LaneState): void {
    this.#patience.get(lane)?.cancel()
    this.#patience.delete(lane)
  }

  #drop(lane: LaneState): void {
    this.#hear(lane)
    this.#lanes.delete(lane.id)
    this.gatherer.remove(lane)
  }

  #decide(step: Step): void {
    this.#decisions.push(step)
    this.#listener.wake()
  }
}

/** The one lane of an input that is another stage's output. */
export function upstreamLane(input: number): LaneState {
  return { id: String(input), input, site: '', position: 0, watermark: Number.NEGATIVE_INFINITY }
}

/** The last frame of a stage whose consumer has other inputs still. */
function withLastingLack(frame: Frame): Frame {
  if (!frame.missing?.length) return frame
  const message = `${ENDED_WITHOUT} ${frame.missing.join(', ')}, so all later results lack them: give a longer --wait`
  return { ...frame, reports: [...(frame.reports ?? []), { kind: 'lost', count: 1, message }] }
}
