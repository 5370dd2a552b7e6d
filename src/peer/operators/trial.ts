import { takeRows } from '../../data/batch.ts'
import { encodeFrame } from '../../data/codec/frames.ts'
import type { Frame } from '../../data/frame.ts'
import { bucketsOf, Combiner, KEY_BUCKETS, keyColumns, type Stage } from '../../engine/index.ts'
import type { Flow } from '../../placement/statistics.ts'
import { FLUSH_MS_MAX, MARK_BYTES } from './flushing.ts'
import { ENVELOPE_BYTES } from './meters.ts'

const ROWS_MAX = 50_000
/** A flush also takes the part of the next pane that has begun, so most groups are sent more than once. */
const RESENT = 1.5

/** Finds out what a replica would make of a feed, by running the partial form beside the real one for a moment. */
export class Trial {
  readonly weights: number[] = new Array<number>(KEY_BUCKETS).fill(0)
  readonly #combiner: Combiner
  readonly #input: number
  readonly #keys: readonly string[]
  /** After each frame: the rows taken so far, and the groups that they make. */
  readonly #growth: { rows: number; groups: number }[] = []
  readonly #totals = { rows: 0, preparedRows: 0, preparedBytes: 0 }
  #times = { least: Number.POSITIVE_INFINITY, greatest: Number.NEGATIVE_INFINITY }
  #shape?: { flushBytes: number; groupBytes: number }

  constructor(stage: Stage, input: number) {
    this.#combiner = new Combiner(stage)
    this.#input = input
    this.#keys = keyColumns(stage, input)
  }

  get full(): boolean {
    return this.#totals.rows >= ROWS_MAX
  }

  add(frame: Frame, isFirst: boolean): void {
    const { batch } = frame
    const { partial } = this.#combiner
    const prepared = this.#combiner.prepare(this.#input, frame)
    this.#totals.rows += batch.length
    this.#totals.preparedRows += prepared.batch.length
    if (partial === undefined) this.#totals.preparedBytes += encodeFrame(prepared).length
    if (!isFirst) this.#growth.pop()
    this.#growth.push({ rows: this.#totals.rows, groups: partial?.size ?? 0 })
    if (this.#keys.length > 0) for (const bucket of bucketsOf(batch, this.#keys)) this.weights[bucket]++
    if (!Number.isFinite(frame.watermark) || batch.length === 0) return
    this.#times = {
      least: Math.min(this.#times.least, frame.watermark),
      greatest: Math.max(this.#times.greatest, frame.watermark),
    }
  }

  /** Lets go of the groups. Nothing may be added after this. */
  finish(): void {
    const [state] = this.#combiner.partial?.flush() ?? []
    if (state === undefined) return
    const flushBytes = encodeFrame({ ...state, batch: takeRows(state.batch, Uint32Array.of(0)) }).length
    const groupBytes = (encodeFrame(state).length - flushBytes) / Math.max(1, state.batch.length - 1)
    this.#shape = { flushBytes, groupBytes }
  }

  /** For a feed like the one tried, at this rate. */
  reduce(raw: Flow): Flow {
    const { partial } = this.#combiner
    const { rows, preparedRows, preparedBytes } = this.#totals
    const frames = Math.max(1, this.#growth.length)
    if (partial === undefined) {
      const bytes = raw.frames * (preparedBytes / frames + MARK_BYTES + ENVELOPE_BYTES)
      return { frames: raw.frames, rows: rows > 0 ? (raw.rows * preparedRows) / rows : 0, bytes }
    }
    // Event time runs with the clock on live input, and faster through history.
    const { least, greatest } = this.#times
    const eventMsPerFrame = greatest > least ? (greatest - least) / (frames - 1) : 1000 / Math.max(raw.frames, 1e-3)
    const periodsPerSecond = (raw.frames * eventMsPerFrame) / (partial.periodMs ?? Number.POSITIVE_INFINITY)
    const flushes = Math.max(1000 / FLUSH_MS_MAX, Math.min(raw.frames, periodsPerSecond))
    const groups = Math.min(
      raw.rows,
      RESENT *
        flushes *
        this.#groupsIn(raw.rows / flushes, (frames * eventMsPerFrame) / (partial.periodMs ?? Infinity)),
    )
    const { flushBytes = 0, groupBytes = 0 } = this.#shape ?? {}
    return {
      frames: flushes,
      rows: groups,
      bytes: flushes * (flushBytes + MARK_BYTES + ENVELOPE_BYTES) + groups * groupBytes,
    }
  }

  /** Past a whole period groups come in step with rows. Short of one, they go on growing as they did in the trial. */
  #groupsIn(rows: number, periodsTried: number): number {
    const last = this.#growth.at(-1)
    if (last === undefined || last.groups === 0) return Math.min(rows, 1)
    const middle = this.#growth.findLast(each => each.groups > 0 && each.rows <= last.rows / 2)
    const slope = middle && Math.log(last.groups / middle.groups) / Math.log(last.rows / middle.rows)
    const exponent = periodsTried >= 1 ? 1 : (slope ?? Math.log(1 + last.groups) / Math.log(1 + last.rows))
    return last.groups * (rows / last.rows) ** exponent
  }
}
