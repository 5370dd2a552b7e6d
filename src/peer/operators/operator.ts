import type { Conversation } from '../../../overlay/mesh/conversation.ts'
import type { Timer } from '../../../overlay/ports.ts'
import { Deferred } from '../../../overlay/timing.ts'
import { keyOf } from '../../../overlay/trees/trees.ts'
import { encode } from '../../../overlay/wire.ts'
import type { Capture, Unit } from '../../availability/unit.ts'
import type { Frame } from '../../data/frame.ts'
import { Pipeline, type SnapshotScope } from '../../engine/index.ts'
import { failureOf } from '../../protocol/failure.ts'
import { MEMORY_BYTES_DEFAULT } from '../../protocol/query.ts'
import type { Seat } from '../../scheduling/scheduler.ts'
import type { Train } from '../../scheduling/superbox.ts'
import type { OperatorCount } from '../census.ts'
import type { Services } from '../services.ts'
import { Blemishes } from './blemishes.ts'
import type { Gatherer } from './gatherer.ts'
import { Gauges } from './gauges.ts'
import { withGreatestTime } from './greatest-time.ts'
import { type Deciding, Inputs } from './inputs.ts'
import type { Sighting } from './lineage.ts'
import { Output } from './output.ts'
import { progressOf } from './progress.ts'
import {
  type Job,
  type OperatorDown,
  type OperatorState,
  type OperatorUp,
  outputId,
  type Progress,
  type Start,
} from './protocol.ts'
import type { StartingState } from './revival.ts'
import { Legacy } from './succession.ts'

/** An instance that is working through history never runs out of input, and is as ready as it will get after this. */
const CATCH_UP_MS_MAX = 1000
/** How long decisions wait for a new instance to reach the old one's watermark, in case a source is lost just then. */
const DEFERRAL_MS_MAX = 5000

/** How long its own consumer may hold up the queries that it is lent to. */
const STALL_MS_MAX = 2000
/** How long those have to turn to its successor, once it is retired. */
const LINGER_MS = 2000

/** For a simulated processor: the work of saving or loading a byte of state. A group is worth about three rows. */
const WORK_PER_STATE_BYTE = 0.15

/** One instance of a stage's final operator: a subscriber to its inputs, and the source of a tree of its own. */
export class Operator {
  readonly id: string
  readonly outputId: string
  readonly gauges: Gauges
  readonly legacy = new Legacy()
  readonly #job: Job
  readonly #stall: Deferred
  readonly #blemishes: Blemishes
  #isLingering = false
  readonly #services: Services
  readonly #owner: Conversation<OperatorDown>
  readonly #pipeline: Pipeline
  readonly #inputs: Inputs
  readonly #output: Output
  readonly #turn: Seat
  #work?: Iterator<Frame>
  #watermark = Number.NEGATIVE_INFINITY
  /** When it must be ready at the latest, for one that has not said so yet. */
  #readyByMs?: number
  #owesState = false
  /** Once it has given its state, it takes no more input. */
  #stops?: boolean
  /** The epoch of the latest instance that was to take over from it. */
  #successor = -1
  #unit?: Unit
  #owedCapture?: { scope: SnapshotScope; give(capture?: Capture): void }
  #deferral?: { watermark: number; timer: Timer }
  /** Once it is retired: how much of its output must still be read. */
  #lastPosition?: number

  constructor(services: Services, owner: Conversation<OperatorDown>, start: Start, state: StartingState) {
    const { clock } = services.mesh
    const { id, job } = start
    this.id = id
    this.outputId = outputId(id, start.epoch)
    this.#services = services
    this.#owner = owner
    this.#job = job
    this.#blemishes = new Blemishes(clock, state.blemishAgesMs)
    this.#stall = new Deferred(clock, () => this.#output.isLent && owner.send({ type: 'stalled' }))
    this.#pipeline = new Pipeline(job.stage, { bytes: job.memoryBytes ?? MEMORY_BYTES_DEFAULT, name: `operator ${id}` })
    const startMs = clock.elapsedMs()
    if (state.pipeline !== undefined) this.#pipeline.restore(state.pipeline)
    services.processor.charge(startMs, WORK_PER_STATE_BYTE * state.bytes)
    this.#turn = services.scheduler.seat({
      query: job.query,
      qos: job.qos,
      output: this.outputId,
      reads: output => this.#inputs.reads(output),
      figures: () => this.gauges.figures,
      queued: () => this.gatherer.waiting,
      run: train => this.#guardedTurn(train),
    })
    this.#inputs = new Inputs(services, start, state, this.#pipeline, {
      wake: () => this.#turn.wake(),
      news: news => owner.send(news),
      arrived: arrival => this.gauges.arrived(arrival),
      joined: () => this.#unit?.hasten(),
    })
    this.gauges = new Gauges(services, {
      id,
      job,
      isFinal: true,
      upstreams: [...this.#inputs.upstreams.values()],
      gatherer: this.gatherer,
      groups: () => ({ held: this.#pipeline.stateSize, made: this.#pipeline.groupsMade }),
      isBlocked: () => this.#output.full,
      tell: news => owner.send(news),
    })
    this.#output = new Output(services, this.outputId, this.gauges.output)
    this.#output.isLent = start.lent
    if (job.hasParameters) this.gauges.greatestTime = state.greatestTime ?? -Infinity
    if (state.pipeline !== undefined) this.#work = this.#pipeline.resume()[Symbol.iterator]()
    if (start.checkpointed) this.#beginCheckpoints()
    if (start.predecessor) {
      this.#readyByMs = clock.elapsedMs() + CATCH_UP_MS_MAX
      this.#decide('held')
    }
    this.#turn.wake()
  }

  get gatherer(): Gatherer {
    return this.#inputs.gatherer
  }

  get retired(): boolean {
    return this.#lastPosition !== undefined
  }

  get count(): OperatorCount {
    const upstreams = [...this.#inputs.upstreams.values()].map(reader => keyOf(reader.segments[0].source))
    return this.gauges.count(keyOf({ root: this.#services.mesh.self, id: this.outputId }), upstreams)
  }

  get sighting(): Sighting | null {
    return this.#job.stage.kind === 'aggregate'
      ? null
      : { head: this.#output.span.head, lanes: this.gauges.strain.lanes() }
  }

  obey(order: OperatorUp): void {
    if (order.type === 'arrange') this.#inputs.arrange(order.layout)
    if (order.type === 'freeze') [this.#owesState, this.#successor, this.#stops] = [true, order.successor, order.stops]
    if (order.type === 'lend') this.#output.isLent = true
    if (order.type === 'orphan') this.#orphan(order.hasConsumer)
    if (order.type === 'progress') this.#owner.send({ type: 'progress', progress: this.#progress() })
    if (order.type === 'thaw') this.#thaw(order.watermark)
    if (order.type === 'promote') this.#beginCheckpoints()
    if (order.type === 'retire') this.#retire(order.position)
    if (order.type === 'switch') {
      this.#inputs.upstreams.get(order.input)?.switchTo(order.next, order.after)
      this.#owner.send({ type: 'switched', watermark: this.#inputs.watermarkOf(order.input) })
    }
    this.#turn.wake()
  }

  evict(): void {
    if (!this.retired) this.#owner.send({ type: 'evicted' })
  }

  /** Its consumer has used its output up to here. */
  release(position: number): void {
    this.#output.release(position)
    this.#turn.wake()
  }

  stop(): void {
    this.#halt()
    this.#turn.leave()
    this.legacy.leave(Number.POSITIVE_INFINITY)
    this.#output.close()
  }

  #guardedTurn(train: Train): number {
    try {
      if (!this.#owner.open) return 0
      if (this.#lastPosition === undefined) return this.gauges.during(() => this.#takeTurn(train))
      if (this.#output.span.first >= this.#lastPosition && !this.#isLingering) {
        this.#owner.send({ type: 'retired' })
        this.#owner.drop()
      }
    } catch (error) {
      const failure = failureOf(error)
      if (failure.code === 'internal')
        this.#services.mesh.logger.error({ operator: this.id, err: error }, 'an operator failed')
      this.#owner.send(failure)
      this.#owner.drop()
    }
    return 0
  }

  #takeTurn(train: Train): void {
    let hasTime = train.goesOn()
    for (; hasTime; hasTime = train.goesOn()) {
      if (this.#work === undefined) this.#betweenSteps()
      if (this.#output.full || (this.#stops && !this.#owesState)) break
      this.#work ??= this.#inputs.next()?.[Symbol.iterator]()
      if (this.#work === undefined) break
      const { done, value: frame } = this.#work.next()
      if (done) {
        this.#work = undefined
      } else {
        this.#watermark = Math.max(this.#watermark, frame.watermark)
        this.#blemishes.note(frame)
        this.#output.write(this.#job.hasParameters ? withGreatestTime(frame, this.#greatestTime) : frame)
      }
    }
    this.#output.flush()
    if (this.#output.full) this.#stall.request(STALL_MS_MAX)
    else if (hasTime) this.#stall.cancel()
    const caughtUp = hasTime || this.#services.mesh.clock.elapsedMs() > (this.#readyByMs ?? 0)
    if (this.#readyByMs === undefined || !caughtUp || !this.#inputs.hasContact()) return
    this.#readyByMs = undefined
    this.#owner.send({ type: 'ready' })
  }

  #betweenSteps(): void {
    if (this.#deferral !== undefined && this.#watermark >= this.#deferral.watermark) this.#decide('free')
    if (!this.#inputs.settled) return
    this.#owedCapture?.give(this.#capture(this.#owedCapture.scope))
    this.#owedCapture = undefined
    if (!this.#owesState) return
    this.#owesState = false
    this.#decide('held')
    this.#unit?.breakChain()
    this.legacy.leave(this.#successor, this.#capture('whole').state)
    this.#owner.send({ type: 'frozen', position: this.#output.span.head, greatestTime: this.#greatestTime })
  }

  get #greatestTime(): number {
    return Math.max(this.gauges.greatestTime ?? -Infinity, this.#watermark, this.#pipeline.emitted.watermark)
  }

  #capture(scope: SnapshotScope): Capture {
    const pipeline = this.#pipeline
    this.#output.flush()
    const [state, tookMs] = this.gauges.aside(() => {
      const snapshot = pipeline.snapshot(scope)
      const blemishAgesMs = this.#blemishes.agesMs
      const state = encode({
        format: 1,
        pipeline: snapshot,
        blemishAgesMs,
        greatestTime: this.gauges.greatestTime,
        ...this.#inputs.state,
      } satisfies OperatorState)
      return [state, WORK_PER_STATE_BYTE * state.length]
    })
    return { state, tookMs, standing: { emitted: pipeline.emitted, consumed: pipeline.consumed } }
  }

  #progress(): Progress | undefined {
    const isAtRest = this.#work === undefined && this.#inputs.settled && !this.#output.full
    const progress = isAtRest ? progressOf(this.#job.stage, this.#pipeline, this.#inputs.state) : undefined
    return progress && { ...progress, position: this.#output.span.head, blemishAgesMs: this.#blemishes.agesMs }
  }

  /** Its query will not be recovered, so it needs no checkpoints. */
  #orphan(hasConsumer: boolean): void {
    this.#endCheckpoints()
    this.#output.hasConsumer = hasConsumer
    if (!hasConsumer) this.#output.release(Number.POSITIVE_INFINITY)
  }

  #endCheckpoints(): void {
    if (this.#unit !== undefined) this.#services.checkpointer.remove(this.#unit)
  }

  #beginCheckpoints(): void {
    this.#unit ??= this.#services.checkpointer.add({
      key: this.outputId,
      owner: this.#owner.remote,
      onlyOn: this.#job.onlyOn,
      effortMs: this.gauges.effortMs,
      capture: scope =>
        new Promise(give => {
          this.#owedCapture = { scope, give }
          this.#turn.wake()
        }),
      beganChain: (peer, key, standing) => this.#owner.send({ type: 'chain', peer, key, standing }),
    })
  }

  /** The consumer has results up to this watermark, which a source that joins now must not add to. */
  #thaw(watermark: number): void {
    const timer = this.#services.mesh.clock.after(DEFERRAL_MS_MAX, () => this.#decide('free'))
    this.#owesState = false
    this.legacy.leave(this.#successor)
    this.#decide('deferred')
    this.#deferral = { watermark, timer }
  }

  #decide(deciding: Deciding): void {
    this.#deferral?.timer.cancel()
    this.#deferral = undefined
    this.#inputs.deciding = deciding
    for (const reader of this.#inputs.upstreams.values()) reader.held = deciding === 'held'
    this.#turn.wake()
  }

  #retire(position: number): void {
    this.#lastPosition = position
    this.#halt()
    this.#owner.send({ type: 'retiring', watermark: this.#watermark })
    this.#isLingering = this.#output.isLent
    if (!this.#isLingering) return
    this.#services.mesh.clock.after(LINGER_MS, () => {
      this.#isLingering = false
      this.#turn.wake()
    })
  }

  #halt(): void {
    this.#endCheckpoints()
    this.#stall.cancel()
    this.#owedCapture?.give()
    this.#deferral?.timer.cancel()
    this.#inputs.close()
    this.gauges.close()
  }
}
