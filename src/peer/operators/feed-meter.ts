import { Meter } from '../../../overlay/meter.ts'
import type { Clock } from '../../../overlay/ports.ts'
import { encodeFrame } from '../../data/codec/frames.ts'
import type { Frame } from '../../data/frame.ts'
import { isSplittable, type Stage } from '../../engine/index.ts'
import type { FeedStats, Flow } from '../../placement/statistics.ts'
import { ENVELOPE_BYTES } from './meters.ts'
import { Trial } from './trial.ts'

const TRIAL_MS = 3000
const RETRIAL_MS = 300_000
const SIZING_PERIOD_MS = 2000
const SIZINGS_AT_FIRST = 4
/** Below this many rows a second a feed is never worth partitioning, so its keys are not worth telling. */
const HEAVY_ROWS = 500

/** Measures one feed as it would be on a link of its own, wherever it is read and whatever it shares a link with. */
export class FeedMeter {
  readonly #clock: Clock
  readonly #stage: Stage
  readonly #input: number
  readonly #frames: Meter
  readonly #rows: Meter
  /** Decaying sums over the frames that were encoded to find their size. */
  readonly #sized = { frames: 0, rows: 0, bytes: 0, count: 0, atMs: 0 }
  #running?: { trial: Trial; startMs: number; hasGaps?: boolean }
  #done?: { trial: Trial; atMs: number; rows: number }

  constructor(clock: Clock, stage: Stage, input: number) {
    this.#clock = clock
    this.#stage = stage
    this.#input = input
    this.#frames = new Meter(clock)
    this.#rows = new Meter(clock)
    this.#beginTrial()
  }

  /** All that it has taken. */
  get totals(): Pick<Flow, 'frames' | 'rows'> {
    return { frames: this.#frames.total, rows: this.#rows.total }
  }

  /** Takes each frame once its profile has been applied, whole or in pieces. */
  add(frame: Frame, isFirst: boolean): void {
    this.#frames.add(Number(isFirst))
    this.#rows.add(frame.batch.length)
    if (this.#running?.trial.full === false) this.#running.trial.add(frame, isFirst)
    const sized = this.#sized
    const nowMs = this.#clock.elapsedMs()
    if (sized.count >= SIZINGS_AT_FIRST && nowMs - sized.atMs < SIZING_PERIOD_MS) return
    sized.frames = 0.9 * sized.frames + 1
    sized.rows = 0.9 * sized.rows + frame.batch.length
    sized.bytes = 0.9 * sized.bytes + encodeFrame(frame).length
    sized.count++
    sized.atMs = nowMs
  }

  /** A frame that went to a worker. */
  addUnseen(rows: number): void {
    this.#frames.add(1)
    this.#rows.add(rows)
    if (this.#running?.trial.full === false) this.#running.hasGaps = true
  }

  /** Nothing until the first trial is over. A reader that sheds or lags gives the rows a second that it is offered. */
  measure(offeredRows: number): Pick<FeedStats, 'raw' | 'reduced' | 'weights'> | undefined {
    const raw = this.#raw(offeredRows)
    const nowMs = this.#clock.elapsedMs()
    if (this.#running !== undefined && nowMs - this.#running.startMs >= TRIAL_MS) {
      const { trial, hasGaps } = this.#running
      trial.finish()
      this.#done = { trial: hasGaps ? (this.#done?.trial ?? trial) : trial, atMs: nowMs, rows: raw.rows }
      this.#running = undefined
    }
    if (this.#done === undefined) return undefined
    const { trial, atMs, rows } = this.#done
    const shifted = raw.rows > 2 * rows + 2 || rows > 2 * raw.rows + 2
    if (this.#running === undefined && (shifted || nowMs - atMs > RETRIAL_MS)) this.#beginTrial()
    const reduced = isSplittable(this.#stage, this.#input) ? trial.reduce(raw) : raw
    return { raw, reduced, weights: raw.rows >= HEAVY_ROWS ? trial.weights : undefined }
  }

  #raw(offeredRows: number): Flow {
    const [frames, rows] = [this.#frames.perSecond, offeredRows || this.#rows.perSecond]
    const sized = this.#sized
    const payloads =
      sized.rows > 10 * sized.frames
        ? (rows * sized.bytes) / sized.rows
        : (frames * sized.bytes) / Math.max(1, sized.frames)
    return { frames, rows, bytes: payloads + frames * ENVELOPE_BYTES }
  }

  #beginTrial(): void {
    this.#running = { trial: new Trial(this.#stage, this.#input), startMs: this.#clock.elapsedMs() }
  }
}
