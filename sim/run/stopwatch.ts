import type { Frame } from '../../src/data/frame.ts'
import type { PlanNode } from '../../src/engine/plan.ts'
import { hasState } from '../../src/engine/stages.ts'
import { nodesOf, streamsOf } from '../check/plans.ts'
import { LATENESS_MS, type Producer } from './producer.ts'

/** Times a query's results from when the last row that they needed was published. */
export class Stopwatch {
  readonly streams: ReadonlySet<string>
  readonly #producers: readonly Producer[]
  readonly #awaitsWatermarks: boolean
  #worstMs?: number
  #lastLapMs = 0

  constructor(root: PlanNode, producers: readonly Producer[]) {
    this.streams = streamsOf(root)
    this.#producers = producers.filter(({ spec }) => this.streams.has(spec.stream))
    this.#awaitsWatermarks = nodesOf(root).some(hasState)
  }

  arrived({ batch }: Frame, now: number): void {
    if (batch.length === 0) return
    const time = batch.times.reduce((latest, each) => Math.max(latest, each))
    // A row does not say which source it is from, so it is taken to have waited as long as any could.
    const dueAt = this.#awaitsWatermarks
      ? Math.max(...this.#producers.map(producer => producer.publishedAt(time + 1 + LATENESS_MS)))
      : Math.min(...this.#producers.map(producer => producer.publishedAt(time)))
    this.#worstMs = Math.max(this.#worstMs ?? 0, now - dueAt)
  }

  /** The worst latency since the last lap or, if nothing has come, the one before. */
  lap(): number {
    this.#lastLapMs = this.#worstMs ?? this.#lastLapMs
    this.#worstMs = undefined
    return this.#lastLapMs
  }
}
