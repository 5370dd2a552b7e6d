import { Meter } from '../../../overlay/meter.ts'
import type { Timer } from '../../../overlay/ports.ts'
import { every } from '../../../overlay/timing.ts'
import { keyOf } from '../../../overlay/trees/trees.ts'
import type { FeedKey } from '../../placement/placement.ts'
import { type FeedStats, MERGE_WORK, type OperatorStats, workOf, workPerRow } from '../../placement/statistics.ts'
import type { Figures } from '../../scheduling/traversals.ts'
import type { OperatorCount } from '../census.ts'
import type { Services } from '../services.ts'
import { FeedMeter } from './feed-meter.ts'
import { feedOf, type Gatherer } from './gatherer.ts'
import { greatestTimeIn } from './greatest-time.ts'
import type { Arrival, LaneReader, Shipped, SourceLane } from './lane-reader.ts'
import { FlowMeter } from './meters.ts'
import { feedIsNews, statsAreNews } from './news.ts'
import type { OutputReader } from './output-reader.ts'
import type { Job, LaneState, News } from './protocol.ts'
import { Strain } from './strain.ts'
import { Trends } from './trends.ts'

const TICK_MS = 1000
/** Rates mean little until an instance has run this long. */
const WARM_UP_MS = 3000
/** A plain filter that nothing has come to is measured only this often, since a peer can have thousands. */
const IDLE_TICK_MS = 10_000
const QUIET_MS_MAX = 120_000
const SMALL_CHANGE = 0.2
const LARGE_CHANGE = 0.6
/** A guess at what a group takes: its keys and its sums. */
const GROUP_BYTES = 64
/** A guess at how fast input can be had again from its logs. */
const REPLAY_BYTES_PER_MS = 10_000

export interface Subject {
  readonly id: string
  readonly job: Job
  readonly isFinal: boolean
  /** Its inputs that are other stages. */
  readonly upstreams: readonly OutputReader[]
  readonly gatherer: Gatherer
  groups(): { held: number; made: number }
  /** Its consumer takes no more for now. */
  isBlocked(): boolean
  tell(news: News): void
}

/** Measures one running operator, and tells what has changed much. */
export class Gauges {
  readonly input: FlowMeter
  readonly output: FlowMeter
  /** In the time of the whole processor, of which each worker is a part. */
  readonly cpuMs: Meter
  readonly strain: Strain
  /** What getting and working through its input has taken, here and in its replicas, which work side by side. */
  readonly effortMs: Meter
  /** For a query with parameters: among the rows that it and its replicas have taken. */
  greatestTime?: number
  readonly #services: Services
  readonly #subject: Subject
  readonly #workPerRow: number[]
  readonly #work: Meter
  readonly #groups: Meter
  readonly #feeds = new Map<string, { meter: FeedMeter; told?: FeedStats; key: FeedKey }>()
  readonly #trends: Trends
  readonly #ticks: Timer
  #turnWork = 0
  #turnWorkersMs = 0
  /** How much more time its workers have taken than `cpuMs` says. */
  #parallelMs = 0
  #asideMs = 0
  #hasArrivals = false
  #turnStartMs = 0
  #groupsBefore?: number
  #ageMs = 0
  #quietUntilMs = 0
  #told?: OperatorStats

  constructor(services: Services, subject: Subject) {
    const { clock } = services.mesh
    const { stage } = subject.job
    this.#services = services
    this.#subject = subject
    this.input = new FlowMeter(clock)
    this.output = new FlowMeter(clock)
    this.cpuMs = new Meter(clock)
    this.effortMs = new Meter(clock)
    this.#work = new Meter(clock)
    this.#groups = new Meter(clock)
    this.#workPerRow = stage.inputs.map((_, input) => workPerRow(stage, input))
    this.strain = new Strain(services, subject, this)
    this.#trends = new Trends(clock, services.demand, subject.job.query)
    this.#ticks = every(clock, TICK_MS, () => this.#tick())
  }

  get stateBytes(): number {
    return GROUP_BYTES * this.#subject.groups().held
  }

  /** The share of its peer's time that it would take if nothing were shed and it kept up. */
  get demand(): number {
    const { workload } = this.strain
    return workload?.isStrained ? workload.demand : this.cpuMs.perSecond / 1000
  }

  /** The same as a running total, in milliseconds. */
  get offered(): number {
    return this.cpuMs.total + this.strain.forgoneMs
  }

  /** Over its whole life. It starts as if one batch had passed through for nothing. */
  get figures(): Figures {
    const { input, output } = this
    const batches = input.frames.total + 1
    return {
      costMs: this.cpuMs.total / batches,
      selectivity: (output.frames.total + 1) / batches,
      freedBytes: (input.bytes.total - output.bytes.total) / batches,
    }
  }

  /** Runs a turn of the operator's work, charges it to the processor, and returns the milliseconds. */
  during(turn: () => void): number {
    const { mesh, processor } = this.#services
    this.#turnStartMs = mesh.clock.elapsedMs()
    this.#asideMs = 0
    const [frames, rows] = [this.output.frames.total, this.output.rows.total]
    turn()
    const work =
      this.#turnWork + workOf({ frames: this.output.frames.total - frames, rows: this.output.rows.total - rows }, 1)
    this.#turnWork = 0
    this.#work.add(work)
    const mainMs = processor.charge(this.#turnStartMs, work)
    const tookMs = mainMs + this.#turnWorkersMs
    this.#turnWorkersMs = 0
    this.#subject.gatherer.payoff.took(mainMs)
    this.#subject.gatherer.pace.trainTook(tookMs)
    this.cpuMs.add(tookMs)
    this.effortMs.add(tookMs)
    return tookMs + this.#asideMs
  }

  /** Within a turn, runs a task that is not for input. That gives a result and its work, and this the time taken. */
  aside<T>(task: () => [T, number]): [T, number] {
    const { mesh, processor } = this.#services
    const startMs = mesh.clock.elapsedMs()
    const [result, work] = task()
    this.#turnStartMs += mesh.clock.elapsedMs() - startMs
    const tookMs = processor.charge(startMs, work)
    this.#asideMs += tookMs
    return [result, tookMs]
  }

  arrived(arrival: Arrival): void {
    this.#hasArrivals = true
    if (arrival.type === 'status') return
    if (this.#subject.job.hasParameters)
      this.greatestTime = Math.max(
        this.greatestTime ?? -Infinity,
        greatestTimeIn(arrival, this.#services.mesh.clock.now()),
      )
    if (arrival.type === 'parcel') {
      if (arrival.shipped !== undefined) this.#countShipped(arrival.shipped, arrival.bytes)
      if (arrival.effortMs === undefined) return
      const frames = [...arrival.states, ...arrival.marks.map(mark => mark.frame)]
      const rows = frames.reduce((total, { batch }) => total + batch.length, 0)
      this.input.add(rows, arrival.bytes)
      this.effortMs.add(arrival.bytes / REPLAY_BYTES_PER_MS)
      this.effortMs.add(arrival.effortMs / Math.max(1, this.#subject.gatherer.links.size))
      this.#turnWork += workOf({ frames: 1, rows }, MERGE_WORK)
      return
    }
    const { lane, frame, bytes } = arrival
    const isFirst = arrival.type === 'frame' || arrival.isFirst
    this.#countRows(lane, frame.batch.length, bytes, isFirst)
    if (lane.source === undefined) this.#subject.gatherer.pace.read(frame.batch.length)
    if (lane.source !== undefined && lane.to === undefined) this.#feedOf(lane as SourceLane).meter.add(frame, isFirst)
  }

  count(output: string, otherInputs: readonly string[] = []): OperatorCount {
    const { id, job, gatherer } = this.#subject
    const trees = [...gatherer.readers.values()].map(({ lane }) => keyOf(lane.source))
    return {
      id,
      query: job.query,
      inputs: [...trees, ...[...gatherer.links.values()].map(({ tree }) => tree), ...otherInputs],
      output,
      framesIn: this.input.frames.total,
      rowsIn: this.input.rows.total,
      rowsOut: this.output.rows.total,
      bytesIn: this.input.bytes.total,
      bytesOut: this.output.bytes.total,
      cpuMs: this.cpuMs.total + this.#parallelMs,
      queue: gatherer.waiting,
      stateBytes: this.stateBytes,
      behindMs: this.strain.workload?.behindMs,
      shed: Math.max(0, ...this.strain.shed.map(({ kept }) => 1 - kept)),
    }
  }

  close(): void {
    this.#ticks.cancel()
    this.strain.close()
    this.#trends.close()
  }

  #countRows(lane: LaneState, rows: number, bytes: number, isFirst: boolean): void {
    if (isFirst) this.input.add(rows, bytes)
    else this.input.rows.add(rows)
    if (isFirst && lane.source?.root !== this.#services.mesh.self) this.effortMs.add(bytes / REPLAY_BYTES_PER_MS)
    this.#turnWork += workOf({ frames: Number(isFirst), rows }, this.#workPerRow[lane.input])
  }

  #countShipped({ workerMs, lane, taken }: Shipped, bytes: number): void {
    const shareMs = workerMs / (this.#services.workers?.count ?? 1)
    this.#turnWorkersMs += shareMs
    this.#parallelMs += workerMs - shareMs
    this.#countRows(lane, taken.batch.length, bytes, true)
    if (lane.to === undefined) this.#feedOf(lane).meter.addUnseen(taken.batch.length)
  }

  #feedOf(lane: SourceLane): { meter: FeedMeter; told?: FeedStats; key: FeedKey } {
    const share = shareOf(lane)
    const { mesh } = this.#services
    const feed = this.#feeds.get(share) ?? {
      meter: new FeedMeter(mesh.clock, this.#subject.job.stage, lane.input),
      key: feedOf(lane),
    }
    this.#feeds.set(share, feed)
    return feed
  }

  #tick(): void {
    const { id, job, gatherer, groups, tell } = this.#subject
    this.#ageMs += TICK_MS
    if (job.isPatient && !this.#hasArrivals && this.#ageMs > IDLE_TICK_MS && this.#ageMs % IDLE_TICK_MS > 0) return
    this.#hasArrivals = false
    this.strain.check()
    this.#trends.read(this.offered, this.cpuMs.total)
    const { made } = groups()
    this.#groups.add(made - (this.#groupsBefore ?? made))
    this.#groupsBefore = made
    // A small change can wait, and waits longer each time, so that noise dies down. A large one is told at once.
    const share = this.#ageMs >= this.#quietUntilMs ? SMALL_CHANGE : LARGE_CHANGE
    const { feeds, ended } = this.#measureFeeds(share)
    if (this.#ageMs < WARM_UP_MS && feeds.length + ended.length === 0) return
    const work = this.#work.perSecond
    const stats: OperatorStats = {
      id,
      feeds,
      ended,
      output: this.output.flow,
      msPerWork: work > 0 ? (this.#services.processor.capacity * this.cpuMs.perSecond) / work : 0,
      groupsPerSecond: this.#groups.perSecond,
      stateBytes: this.stateBytes,
      queue: gatherer.waiting,
      ...(this.#trends.isCrowded && { isCrowded: true }),
    }
    if (feeds.length + ended.length === 0 && this.#told !== undefined && !statsAreNews(this.#told, stats, share)) return
    this.#told = stats
    this.#quietUntilMs = this.#ageMs + Math.min(QUIET_MS_MAX, this.#ageMs)
    tell({ type: 'news', stats: [stats], lostReplicas: [] })
  }

  #measureFeeds(share: number): Pick<OperatorStats, 'feeds' | 'ended'> {
    const { gatherer } = this.#subject
    const readers = new Map<string, LaneReader[]>()
    for (const reader of gatherer.readers.values()) {
      if (reader.lane.to === undefined)
        readers.set(shareOf(reader.lane), [...(readers.get(shareOf(reader.lane)) ?? []), reader])
    }
    const gone = [...this.#feeds].filter(([share]) => !readers.has(share))
    for (const [share] of gone) this.#feeds.delete(share)
    const open = new Set(gone.length === 0 ? [] : [...gatherer.lanes].map(feedOf))
    const ended = gone.map(([, { key }]) => key).filter(key => !open.has(key))
    return { ended, feeds: [...readers.values()].flatMap(own => this.#measureFeed(own, share) ?? []) }
  }

  #measureFeed(readers: readonly LaneReader[], share: number): FeedStats | undefined {
    const { lane, subscription } = readers.reduce((one, other) =>
      other.lane.position > one.lane.position ? other : one,
    )
    const feed = this.#feedOf(lane)
    const { workload } = this.strain
    const offeredRows = workload?.isStrained ? workload.offeredRows(readers.map(reader => reader.lane.id)) : 0
    const measured = feed.meter.measure(offeredRows)
    const { frames, rows } = feed.meter.totals
    const work = workOf({ frames, rows: rows * (lane.slice?.count ?? 1) }, this.#workPerRow[lane.input])
    const { isNews, ...trend } = this.#trends.follow(feed, work)
    if (measured === undefined) return undefined
    for (const reader of readers) reader.subscription.setDemand(measured.raw.bytes / readers.length)
    const slice = lane.slice && { index: lane.slice.index, count: lane.slice.count }
    const stats: FeedStats = {
      key: feed.key,
      source: lane.source,
      slice,
      ...measured,
      ...trend,
      path: [...subscription.path],
    }
    if (readers.every(reader => reader.lane.down)) stats.isDown = true
    if (feed.told !== undefined && !isNews && !feedIsNews(feed.told, stats, share)) return undefined
    feed.told = stats
    return stats
  }
}

function shareOf(lane: SourceLane): string {
  return `${feedOf(lane)} ${lane.slice?.index} ${lane.slice?.count}`
}
