import type { Conversation } from '../../../overlay/mesh/conversation.ts'
import { MESSAGE_BYTES_MAX } from '../../../overlay/ports.ts'
import { Deferred } from '../../../overlay/timing.ts'
import { encodeFrame } from '../../data/codec/frames.ts'
import { isMereProgress } from '../../data/frame.ts'
import { Combiner } from '../../engine/index.ts'
import type { Seat } from '../../scheduling/scheduler.ts'
import type { Train } from '../../scheduling/superbox.ts'
import type { OperatorCount } from '../census.ts'
import type { Services } from '../services.ts'
import {
  FLUSH_GROUPS_MAX,
  FLUSH_INPUT_BYTES_MAX,
  FLUSH_MS_MAX,
  FLUSH_STATE_BYTES_MAX,
  PROGRESS_DELAY_MS,
  REPORT_DELAY_MS,
  supersede,
} from './flushing.ts'
import { Gatherer } from './gatherer.ts'
import { Gauges } from './gauges.ts'
import type { Arrival, Mark, SourceLane } from './lane-reader.ts'
import type { LaneState, ReplicaDown, ReplicaUp } from './protocol.ts'

/** Leaves a message room for its envelope. */
const PARCEL_BYTES_MAX = MESSAGE_BYTES_MAX - (1 << 20)

/** The partial form of a stage, running for some of its lanes. It holds nothing that its consumer cannot get again. */
export class RunningReplica {
  readonly id: string
  readonly gatherer: Gatherer
  readonly gauges: Gauges
  readonly #link: Conversation<ReplicaDown>
  readonly #tree: string
  readonly #combiner: Combiner
  readonly #indexOf: Map<LaneState, number>
  /** For each lane, how far it has come since the last flush. */
  readonly #marks = new Map<LaneState, Mark>()
  readonly #turn: Seat
  readonly #flushSoon: Deferred
  readonly #flushAtLast: Deferred
  #flushedPeriod = Number.NEGATIVE_INFINITY
  #unflushedBytes = 0
  #groupsFlushed = 0
  #toldEffortMs = 0
  #toldReady = false

  constructor(services: Services, link: Conversation<ReplicaDown>, { id, tree, job, layout, lanes }: ReplicaUp) {
    const { clock, logger } = services.mesh
    const guarded = (task: () => void): number => {
      try {
        if (link.open) return this.gauges.during(task)
      } catch (error) {
        // Its consumer takes the lanes back, and meets the same fault itself if the query is to blame.
        logger.warn({ operator: id, err: error }, 'a replica failed')
        link.drop()
      }
      return 0
    }
    this.id = id
    this.#link = link
    this.#tree = tree
    this.#combiner = new Combiner(job.stage)
    this.#indexOf = new Map(lanes.map((lane, i) => [lane, i]))
    this.#turn = services.scheduler.seat({
      query: job.query,
      qos: job.qos,
      output: id,
      reads: output => this.gatherer.links.has(output),
      figures: () => this.gauges.figures,
      queued: () => this.gatherer.waiting,
      run: train => guarded(() => this.#takeTurn(train)),
    })
    this.#flushSoon = new Deferred(clock, () => guarded(() => this.#flush()))
    this.#flushAtLast = new Deferred(clock, () => guarded(() => this.#flush()))
    this.gatherer = new Gatherer(services, job, layout, { wake: () => this.wake(), news: news => link.send(news) })
    this.gauges = new Gauges(services, {
      id,
      job,
      isFinal: false,
      upstreams: [],
      gatherer: this.gatherer,
      groups: () => ({ held: this.#groupsHeld, made: this.#groupsFlushed + this.#groupsHeld }),
      isBlocked: () => link.congested,
      tell: news => link.send(news),
    })
    for (const lane of lanes) if (lane.source !== undefined) this.gatherer.add(lane as SourceLane)
  }

  get count(): OperatorCount {
    return this.gauges.count(this.#tree)
  }

  wake(): void {
    this.#turn.wake()
  }

  evict(): void {
    this.#link.send({ type: 'evicted' })
    this.#link.drop()
  }

  stop(): void {
    this.#turn.leave()
    for (const timer of [this.#flushSoon, this.#flushAtLast]) timer.cancel()
    this.gatherer.close()
    this.gauges.close()
  }

  get #groupsHeld(): number {
    return this.#combiner.partial?.size ?? 0
  }

  #takeTurn(train: Train): void {
    while (!this.#link.congested && train.goesOn()) {
      const arrival = this.gatherer.take()
      if (arrival === undefined) break
      this.gauges.arrived(arrival)
      this.#handle(arrival)
    }
    if (this.#periodReached() > this.#flushedPeriod) this.#flush()
    if (this.#toldReady || !this.gatherer.hasContact()) return
    this.#toldReady = true
    this.#link.send({ type: 'ready' })
  }

  #handle(arrival: Arrival): void {
    if (arrival.type === 'piece') return
    if (arrival.type === 'status') {
      this.#flush()
      this.#link.send({ type: 'status', lane: this.#indexOf.get(arrival.lane) as number, down: arrival.down })
      return
    }
    const { partial } = this.#combiner
    if (arrival.type === 'parcel') for (const state of arrival.states) partial?.merge(state)
    const marks =
      arrival.type === 'parcel'
        ? arrival.marks
        : [{ ...arrival, frame: this.#combiner.prepare(arrival.lane.input, arrival.frame, arrival.lane.id) }]
    for (const { lane, position, frame } of marks) {
      this.#marks.set(lane, { lane, position, frame: supersede(this.#marks.get(lane)?.frame, frame) })
    }
    this.#unflushedBytes += arrival.bytes

    const frames = marks.map(({ frame }) => frame)
    const isFull =
      this.#groupsHeld >= FLUSH_GROUPS_MAX ||
      this.#unflushedBytes >= FLUSH_INPUT_BYTES_MAX ||
      (partial?.bytes ?? 0) >= FLUSH_STATE_BYTES_MAX
    const cannotWait = partial ? frames.some(({ state }) => state !== 'open') : !frames.every(isMereProgress)
    if (isFull || cannotWait) this.#flush()
    else if (partial === undefined) this.#flushSoon.request(PROGRESS_DELAY_MS)
    else if (frames.every(isMereProgress)) this.#flushAtLast.request(FLUSH_MS_MAX)
    else this.#flushSoon.request(REPORT_DELAY_MS)
  }

  /** The last pane that all its lanes have passed. Until that changes, its consumer could close nothing. */
  #periodReached(): number {
    const { periodMs, offsetMs = 0 } = this.#combiner.partial ?? {}
    let least = Number.POSITIVE_INFINITY
    for (const lane of this.gatherer.lanes) if (!lane.down && !lane.drained) least = Math.min(least, lane.watermark)
    return periodMs === undefined || !Number.isFinite(least)
      ? Number.NEGATIVE_INFINITY
      : Math.floor((least + offsetMs) / periodMs)
  }

  #flush(): void {
    this.#flushSoon.cancel()
    this.#flushAtLast.cancel()
    this.#flushedPeriod = this.#periodReached()
    if (this.#marks.size === 0) return
    const rows = [...this.#marks.values()].reduce((total, { frame }) => total + frame.batch.length, this.#groupsHeld)
    this.#groupsFlushed += this.#groupsHeld
    const states = (this.#combiner.partial?.flush() ?? []).map(encodeFrame)
    const marks = [...this.#marks.values()].map(({ lane, position, frame }): [number, number, Uint8Array] => [
      this.#indexOf.get(lane) as number,
      position,
      encodeFrame(frame),
    ])
    const bytes = [...states, ...marks.map(([, , payload]) => payload)].reduce((total, { length }) => total + length, 0)
    if (bytes > PARCEL_BYTES_MAX) throw new RangeError('a parcel is too large to send')
    this.#marks.clear()
    this.#unflushedBytes = 0
    this.gauges.output.add(rows, bytes)
    const { effortMs, greatestTime } = this.gauges
    this.#link.send({ type: 'parcel', states, marks, effortMs: effortMs.total - this.#toldEffortMs, greatestTime })
    this.#toldEffortMs = this.gauges.effortMs.total
  }
}
