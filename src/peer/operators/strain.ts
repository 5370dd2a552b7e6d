import type { Qos } from '../../data/qos.ts'
import { compiledProfile } from '../../engine/index.ts'
import type { Effort } from '../../overload/coefficients.ts'
import type { LagNews } from '../../overload/lag.ts'
import type { Lane, Worker, Workload } from '../../overload/workload.ts'
import { FRAME_WORK, workPerRow } from '../../placement/statistics.ts'
import type { ShedInfo } from '../../protocol/listings.ts'
import type { Services } from '../services.ts'
import type { Gauges, Subject } from './gauges.ts'
import { type SourceLane, scanOf } from './lane-reader.ts'
import { Lineage } from './lineage.ts'
import { ENVELOPE_BYTES } from './meters.ts'

/** Sources are asked about an operator that has had input waiting at this many checks in a row, until this many without. */
const CHECKS = { queued: 2, level: 3 }
/** A queue at the far end of a link shows only in event time that slips. Old rows do that too, so the bar keeps rising. */
const SLIP_MS = { first: 3000, max: 300_000 }

const REASONS: Record<ShedInfo['cause'], (peer: string) => string> = {
  processor: peer => `the processor of ${peer} is full`,
  link: peer => `the link to ${peer} is full`,
  reader: peer => `results are not taken from ${peer} fast enough`,
  uplink: peer => `the uplink of ${peer} is full`,
  filter: peer => `${peer} cannot filter them fast enough`,
  windows: peer => `${peer} drops the same windows`,
}

/** An operator or replica as its peer's governor sees it. One that cannot shed is watched only while it is behind. */
export class Strain implements Worker {
  readonly query: string
  readonly qos?: Qos
  readonly hasAllSources: boolean
  readonly isLater: boolean
  readonly nominalRowMs: number
  workload?: Workload
  readonly #services: Services
  readonly #subject: Subject
  readonly #gauges: Gauges
  readonly #lineages: readonly Lineage[]
  readonly #startMs: number
  #forgoneMs = 0
  #queuedChecks = 0
  #levelChecks = 0
  #framesSeen = 0
  #leastDelayMs = Number.POSITIVE_INFINITY
  #slipMs = SLIP_MS.first

  constructor(services: Services, subject: Subject, gauges: Gauges) {
    const { query, qos, stage } = subject.job
    this.nominalRowMs = workPerRow(stage, 0) * services.processor.msPerWork
    this.query = query
    this.qos = qos
    this.hasAllSources = subject.isFinal && subject.upstreams.length === 0
    this.isLater = subject.upstreams.length === stage.inputs.length
    this.#services = services
    this.#subject = subject
    this.#gauges = gauges
    this.#startMs = services.mesh.clock.elapsedMs()
    this.#lineages = qos?.shed ? subject.upstreams.map(reader => new Lineage(services.mesh, reader)) : []
    if (qos?.shed) this.workload = services.governor.watch(this)
  }

  get rowMs(): number {
    return this.#subject.gatherer.pace.rowMs
  }

  /** How much more time it would have taken so far, had it shed nothing and kept up. */
  get forgoneMs(): number {
    return this.#forgoneMs + (this.workload?.forgoneMs ?? 0)
  }

  /** Of the sources that it reads itself. */
  get shed(): ShedInfo[] {
    return [...(this.workload?.lanes.values() ?? [])].flatMap(({ lane, standing: { shed } }) =>
      lane.route === 'direct' && shed?.cause
        ? {
            stream: lane.stream,
            peer: lane.site,
            kept: shed.kept,
            cause: shed.cause.kind,
            causeAt: shed.cause.peer,
            reason: REASONS[shed.cause.kind](shed.cause.peer),
          }
        : [],
    )
  }

  lanes(): Lane[] {
    const { job, gatherer, isBlocked } = this.#subject
    const links = new Map([...gatherer.links.values()].flatMap(link => link.lanes.map(lane => [lane, link])))
    const viaReplica = job.stage.kind === 'aggregate' ? 'reduced' : 'relayed'
    const laneOf = (lane: SourceLane): Lane => {
      const { id, source, site, position, slice, input } = lane
      const { stream, profile } = scanOf(job, input)
      const reader = gatherer.readers.get(lane)
      const isStarved = reader?.isStarved ?? links.get(lane)?.waiting === 0
      const hold = isBlocked() ? 'output' : isStarved ? 'input' : 'processor'
      const route = reader === undefined ? viaReplica : 'direct'
      const filter = `${compiledProfile(profile).predicate?.key ?? ''}${slice?.index ?? ''}`
      return {
        id,
        source,
        site,
        stream,
        position,
        portion: 1 / (slice?.count ?? 1),
        rule: profile.shed,
        filter,
        route,
        hold,
      }
    }
    const own = [...gatherer.lanes].filter(({ down }) => !down).map(laneOf)
    return [
      ...own,
      ...this.#lineages.flatMap((lineage, i) =>
        lineage.lanes(isBlocked()).map(lane => ({ ...lane, id: `${i}^${lane.id}` })),
      ),
    ]
  }

  totals(): Effort {
    const { input, output, cpuMs } = this.#gauges
    const { mesh, processor } = this.#services
    const frames = input.frames.total + output.frames.total
    return {
      ms: mesh.clock.elapsedMs() - this.#startMs,
      cpuMs: cpuMs.total,
      framesMs: frames * FRAME_WORK * processor.msPerWork,
      rowsIn: input.rows.total,
      bytesIn: input.bytes.total - ENVELOPE_BYTES * input.frames.total,
      bytesOut: output.bytes.total - ENVELOPE_BYTES * output.frames.total,
    }
  }

  tellLag(lag: LagNews): void {
    this.#subject.tell({ type: 'news', stats: [], lostReplicas: [], lag: { ...lag, operator: this.#subject.id } })
  }

  /** To be called about once a second. */
  check(): void {
    if (this.workload?.mayShed) return
    const readers = [...this.#subject.gatherer.readers.values()].filter(({ lane }) => !lane.down)
    const isQueued = readers.some(({ isStarved, subscription }) => !isStarved || subscription.path.length === 0)
    this.#queuedChecks = isQueued ? this.#queuedChecks + 1 : 0
    const isUnanswered = readers.length > 0 && this.workload?.lanes.size === 0
    this.#levelChecks = isQueued || isUnanswered || this.workload?.isStrained ? 0 : this.#levelChecks + 1
    if (this.workload !== undefined) {
      if (this.#levelChecks >= CHECKS.level) this.close()
    } else if (this.#queuedChecks >= CHECKS.queued || this.#hasSlipped(readers.map(({ lane }) => lane))) {
      this.workload = this.#services.governor.watch(this)
      this.#levelChecks = 0
    }
  }

  close(): void {
    this.#forgoneMs = this.forgoneMs
    this.workload = undefined
    this.#services.governor.leave(this)
  }

  #hasSlipped(lanes: readonly SourceLane[]): boolean {
    const { clock, self } = this.#services.mesh
    const remote = lanes.filter(({ source, drained }) => source.root !== self && !drained)
    const delayMs = clock.elapsedMs() - remote.reduce((least, { watermark }) => Math.min(least, watermark), Infinity)
    const isFlowing = this.#gauges.input.frames.total > this.#framesSeen
    this.#framesSeen = this.#gauges.input.frames.total
    if (!isFlowing || !Number.isFinite(delayMs)) return false
    this.#leastDelayMs = Math.min(this.#leastDelayMs, delayMs)
    if (delayMs - this.#leastDelayMs < this.#slipMs) return false
    this.#leastDelayMs = delayMs
    this.#slipMs = Math.min(SLIP_MS.max, 2 * this.#slipMs)
    return true
  }
}
