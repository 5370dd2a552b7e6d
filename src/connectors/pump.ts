import { XFlowError } from '../data/errors.ts'
import type { Frame } from '../data/frame.ts'
import type { Intake } from '../ingest/index.ts'
import { type ReaderOptions, RecordReader } from './record-reader.ts'
import type { Source } from './source.ts'

/** The longest that one wait for input lasts, and so how soon an abort or the start of idleness is noticed. */
const TICK_MS = 100
const IDLE_FRAME_EVERY_MS = 1000
/** A wait that overran by this much was a freeze, and says nothing about the input. */
const FREEZE_MS = 1000

export interface PumpOptions extends ReaderOptions {
  readonly idleMs: number
  readonly strict?: boolean
  readonly signal?: AbortSignal
  /** The least time of the rows after this offset, if a survey has found it. */
  readonly leastTimeAfter?: (offset: number) => number
}

/** A frame, and how many bytes of the input lie before its end. */
export interface Step {
  readonly frame: Frame
  readonly offset: number
}

/** Reads a source into frames, only as fast as they are taken, down to the `ended` one. */
export async function* pump(source: Source, intake: Intake, options: PumpOptions): AsyncGenerator<Step> {
  const { draft } = intake
  const quiet = new Quiet(options.idleMs)
  const startFile = (earlier?: RecordReader): RecordReader => {
    const { part } = source
    if (part === undefined) return new RecordReader(draft, options)
    intake.progress.turnTo(-Infinity, part.isLast ? Infinity : -Infinity)
    return new RecordReader(draft, { ...options, label: part.label, isOneOfMany: true, earlier: earlier?.place })
  }
  let reader = startFile()
  let earlierBytes = 0
  const offset = (): number => earlierBytes + reader.place.offset
  const seal = (): Step => ({
    frame: checked(intake.seal(options.leastTimeAfter?.(offset())), options),
    offset: offset(),
  })
  try {
    while (!options.signal?.aborted) {
      const began = performance.now()
      const arrival = await source.next(draft.isEmpty ? quiet.tickMs : 0)
      if (arrival === 'quiet') {
        const frame = draft.isEmpty && quiet.isIdleDue(performance.now() - began) ? intake.idle() : undefined
        if (frame !== undefined) yield { frame, offset: offset() }
      } else {
        quiet.reset()
        if (arrival === 'damaged') reader.abandon()
        else if (typeof arrival === 'string') reader.finish()
        else reader.push(arrival)
        while (reader.fill()) yield seal()
      }
      if (typeof arrival === 'string' && !draft.isEmpty) yield seal()
      if (arrival === 'end') break
      if (arrival === 'rotated') {
        earlierBytes = offset()
        reader = startFile(reader)
      }
    }
    if (!draft.isEmpty) yield seal()
    yield { frame: intake.end(), offset: offset() }
  } finally {
    await source.close()
  }
}

/** With `strict`, a frame that reports anything is a failure. */
export function checked(frame: Frame, { strict, label }: Pick<PumpOptions, 'strict' | 'label'>): Frame {
  if (!strict || frame.reports === undefined) return frame
  const [{ message }] = frame.reports
  throw new XFlowError(
    'input',
    `${message.startsWith('line ') ? `${label}, ` : ''}${message} (--strict makes this a failure)`,
  )
}

/** Counts only the time spent waiting for input, so a slow consumer or a frozen process is never taken for idleness. */
export class Quiet {
  readonly tickMs: number
  readonly #idleMs: number
  #dueInMs: number

  constructor(idleMs: number) {
    this.#idleMs = idleMs
    this.#dueInMs = idleMs
    this.tickMs = Math.max(10, Math.min(TICK_MS, idleMs))
  }

  reset(): void {
    this.#dueInMs = this.#idleMs
  }

  isIdleDue(waitedMs: number): boolean {
    if (waitedMs > this.tickMs + FREEZE_MS) this.reset()
    else this.#dueInMs -= waitedMs
    if (this.#dueInMs > 0) return false
    this.#dueInMs = Math.min(this.#idleMs, IDLE_FRAME_EVERY_MS)
    return true
  }
}
