// Has worker threads pass a local query's frames through the heads of its stages, where that pays.

import { setImmediate as nextTurn } from 'node:timers/promises'
import { systemClock } from '../../overlay/libp2p/system-clock.ts'
import { SILENT } from '../../overlay/ports.ts'
import type { Frame } from '../../src/data/frame.ts'
import { hasHead } from '../../src/engine/head.ts'
import { columnsRead, type LocalRun, withColumns } from '../../src/engine/index.ts'
import { type Conveyed, Conveyor, preparedIn } from '../../src/workers/conveyor.ts'
import { pack } from '../../src/workers/packing.ts'
import { Payoff } from '../../src/workers/payoff.ts'
import { WorkerPool } from '../../src/workers/pool.ts'
import type { Task, Threads } from '../../src/workers/ports.ts'
import type { FeedFrame } from './feed.ts'

/** Gives the results that pushing each frame in turn would give. */
export class Shipping {
  readonly #run: LocalRun
  readonly #input: AsyncIterator<FeedFrame>
  readonly #pool: WorkerPool
  readonly #payoff = new Payoff()
  readonly #conveyor: Conveyor<FeedFrame>
  #state: 'free' | 'reading' | 'ended' = 'free'
  /** It is thrown after the results of the frames before it. */
  #failure?: { error: unknown }
  #wake = (): void => {}

  constructor(run: LocalRun, input: AsyncIterator<FeedFrame>, threads: Threads) {
    this.#run = run
    this.#input = input
    this.#pool = new WorkerPool(threads, systemClock, SILENT)
    this.#conveyor = new Conveyor(this.#pool, this.#payoff, () => this.#wake())
  }

  async *results(): AsyncGenerator<Frame> {
    const conveyor = this.#conveyor
    try {
      while (this.#state !== 'ended' || conveyor.length > 0) {
        const next = conveyor.take()
        if (next !== undefined) {
          yield* this.#timed(this.#push(next))
          continue
        }
        if (this.#state === 'free' && (conveyor.length === 0 || conveyor.hasRoom())) void this.#read()
        await new Promise<void>(wake => {
          this.#wake = wake
        })
      }
      if (this.#failure !== undefined) throw this.#failure.error
    } finally {
      this.#pool.close()
    }
  }

  async #read(): Promise<void> {
    this.#state = 'reading'
    try {
      // Input may come without a turn of the event loop, in which alone workers are heard.
      if (this.#payoff.isWorthwhile) await nextTurn()
      const [askedMs, isIdle] = [performance.now(), this.#conveyor.length === 0]
      const { done, value } = await this.#input.next()
      if (isIdle) this.#payoff.waited(performance.now() - askedMs)
      if (!done) this.#add(value)
      this.#state = done ? 'ended' : 'free'
    } catch (error) {
      this.#failure = { error }
      this.#state = 'ended'
    }
    this.#wake()
  }

  #add(item: FeedFrame): void {
    const startMs = performance.now()
    const isBehind = this.#conveyor.length > 0 || this.#payoff.isPressed
    this.#conveyor.add(item, isBehind ? this.#taskFor(item) : undefined)
    this.#payoff.took(performance.now() - startMs)
  }

  #taskFor({ stream, lane, frame }: FeedFrame): Task | undefined {
    const reader = this.#run.soleReaderOf(stream)
    if (reader === undefined || !hasHead(reader.stage, reader.input) || !this.#conveyor.hasRoom()) return undefined
    const batch = withColumns(frame.batch, columnsRead([reader.profile]))
    return { stage: reader.stage, input: reader.input, lane, frame: pack({ ...frame, batch }) }
  }

  *#push({ item: { stream, lane, position, frame }, outcome }: Conveyed<FeedFrame>): Iterable<Frame> {
    if (outcome !== undefined) return yield* this.#run.pushPrepared(stream, lane, position, preparedIn(outcome))
    this.#payoff.kept(frame.batch.length)
    yield* this.#run.push(stream, lane, position, frame)
  }

  /** Leaves out the time that their reader takes. */
  *#timed(frames: Iterable<Frame>): Iterable<Frame> {
    let [startMs, tookMs] = [performance.now(), 0]
    for (const frame of frames) {
      tookMs += performance.now() - startMs
      yield frame
      startMs = performance.now()
    }
    this.#payoff.took(tookMs + performance.now() - startMs)
  }
}
