import type { Frame } from '../data/frame.ts'
import type { Prepared } from './head.ts'
import type { SnapshotScope } from './operators/operator.ts'
import { type Budget, Pipeline } from './pipeline.ts'
import type { PlanNode, Profile } from './plan.ts'
import { type Stage, splitIntoStages } from './stages.ts'

/** An input of a stage. */
interface Port {
  readonly stage: number
  readonly input: number
}

export interface LocalScan {
  readonly stream: string
  readonly profile: Profile
  readonly since?: number
}

const STAGE_LANE = 'stage'

/** All stages of a plan, wired together in one process. Its calls are those of `Pipeline`, by stream name. */
export class LocalRun {
  /** A stream is here once for each time the plan reads it. */
  readonly scans: readonly LocalScan[]
  readonly #stages: readonly Stage[]
  readonly #pipelines: readonly Pipeline[]
  readonly #scanPorts: (Port & LocalScan)[] = []
  /** Where each stage but the last sends its output. */
  readonly #consumers = new Map<number, Port>()

  constructor(plan: PlanNode | readonly Stage[], budget?: Budget) {
    const stages = 'kind' in plan ? splitIntoStages(plan) : plan
    this.#stages = stages
    this.#pipelines = stages.map(stage => new Pipeline(stage, budget))
    for (const [stage, { inputs }] of stages.entries()) {
      for (const [input, source] of inputs.entries()) {
        if ('stream' in source) {
          this.#scanPorts.push({ ...source, stage, input })
        } else {
          this.#consumers.set(source.stage, { stage, input })
          this.#pipelines[stage].open(input, STAGE_LANE)
        }
      }
    }
    this.scans = stages.flatMap(({ inputs }) => inputs.filter(input => 'stream' in input))
  }

  get stateSize(): number {
    return this.#pipelines.reduce((size, pipeline) => size + pipeline.stateSize, 0)
  }

  get stateBytes(): number {
    return this.#pipelines.reduce((bytes, pipeline) => bytes + pipeline.stateBytes, 0)
  }

  open(stream: string, lane: string): void {
    for (const { stage, input } of this.#portsOf(stream)) this.#pipelines[stage].open(input, lane)
  }

  push(stream: string, lane: string, position: number, frame: Frame): Iterable<Frame> {
    return this.#forEachScan(stream, (pipeline, input) => pipeline.push(input, lane, position, frame))
  }

  /** Where the plan reads a stream, if it does so just once. */
  soleReaderOf(stream: string): { stage: Stage; input: number; profile: Profile } | undefined {
    const [port, another] = this.#portsOf(stream)
    return port === undefined || another ? undefined : { ...port, stage: this.#stages[port.stage] }
  }

  /** Takes a frame that has passed the head of the stream's sole reader. */
  pushPrepared(stream: string, lane: string, position: number, { states, frame }: Prepared): Iterable<Frame> {
    return this.#forEachScan(stream, (pipeline, input) => {
      const reports = [...states.flatMap(state => pipeline.merge(state)), ...(frame.reports ?? [])]
      return pipeline.pushPrepared(input, lane, position, reports.length > 0 ? { ...frame, reports } : frame)
    })
  }

  giveUp(stream: string, lane: string, peer: string): Iterable<Frame> {
    return this.#forEachScan(stream, (pipeline, input) => pipeline.giveUp(input, lane, peer))
  }

  seal(stream: string): Iterable<Frame> {
    return this.#forEachScan(stream, (pipeline, input) => pipeline.seal(input))
  }

  snapshot(scope?: SnapshotScope): unknown {
    return this.#pipelines.map(pipeline => pipeline.snapshot(scope))
  }

  restore(chain: readonly unknown[]): void {
    for (const [stage, pipeline] of this.#pipelines.entries())
      pipeline.restore(chain.map(snapshot => (snapshot as unknown[])[stage]))
  }

  #portsOf(stream: string): (Port & LocalScan)[] {
    return this.#scanPorts.filter(port => port.stream === stream)
  }

  *#forEachScan(stream: string, act: (pipeline: Pipeline, input: number) => Iterable<Frame>): Iterable<Frame> {
    for (const { stage, input } of this.#portsOf(stream))
      yield* this.#forward(stage, act(this.#pipelines[stage], input))
  }

  *#forward(from: number, frames: Iterable<Frame>): Iterable<Frame> {
    const to = this.#consumers.get(from)
    if (to === undefined) yield* frames
    else
      for (const frame of frames)
        yield* this.#forward(to.stage, this.#pipelines[to.stage].push(to.input, STAGE_LANE, 0, frame))
  }
}
