// One reading of a source, from its bytes to its frames.
import { XFlowError } from '../data/errors.ts'
import type { Frame } from '../data/frame.ts'
import { IDLE_MS_DEFAULT, Intake, type IntakeOptions } from '../ingest/index.ts'
import type { Settings, Start } from './input.ts'
import { Quiet } from './quiet.ts'
import { RecordReader } from './record-reader.ts'
import type { Source } from './source.ts'

const LIVE_LATENESS_MS = 2000

export interface PassOptions extends Partial<Pick<IntakeOptions, 'resume' | 'now'>> {
  /** Only the schema and the times are wanted of it. */
  readonly isSurvey?: boolean
  /** The least time of the rows after this offset, if a survey has found it. */
  readonly leastTimeAfter?: (offset: number) => number
}

export interface Pass {
  readonly intake: Intake
  readonly steps: AsyncGenerator<Step>
}

/** A frame, and how many bytes of the input lie before its end. */
interface Step {
  readonly frame: Frame
  readonly offset: number
}

type PumpOptions = Settings & PassOptions & Pick<Start, 'warn' | 'columns'>

export function startPass(source: Source, settings: Settings, start: Start, options: PassOptions = {}): Pass {
  const intake = intakeFor(settings, start, options.resume, options.now)
  return { intake, steps: pump(source, intake, { ...settings, ...options, warn: start.warn, columns: start.columns }) }
}

export function intakeFor(
  settings: Settings,
  { peer }: Start,
  resume: IntakeOptions['resume'],
  now = Date.now,
): Intake {
  return new Intake({ ...settings, latenessMs: settings.latenessMs ?? LIVE_LATENESS_MS, peer, resume, now })
}

/** Reads only as fast as frames are taken, down to the `ended` one. */
async function* pump(source: Source, intake: Intake, options: PumpOptions): AsyncGenerator<Step> {
  const { draft } = intake
  const quiet = new Quiet(options.idleMs ?? IDLE_MS_DEFAULT)
  const startFile = (earlier?: RecordReader): RecordReader => {
    const { part } = source
    if (part === undefined) return new RecordReader(draft, options)
    intake.progress.turnTo(-Infinity, part.isLast ? Infinity : -Infinity)
    return new RecordReader(draft, { ...options, label: part.label, isOneOfMany: true, earlier: earlier?.place })
  }
  let reader = startFile()
  let earlierBytes = 0
  const offset = (): number => earlierBytes + reader.place.offset
  function* seal(): Generator<Step> {
    const end = offset()
    const frame = checked(intake.seal(options.leastTimeAfter?.(end)), options)
    yield { frame, offset: end }
    // A strict reading has to check every column.
    if (options.strict || frame.batch.length === 0) return
    const columns = options.columns?.() ?? (options.isSurvey ? intake.unsettledColumns : undefined)
    if (columns !== undefined) intake.narrow(columns)
  }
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
        while (reader.fill()) yield* seal()
      }
      if (typeof arrival === 'string' && !draft.isEmpty) yield* seal()
      if (arrival === 'end') break
      if (arrival === 'rotated') {
        earlierBytes = offset()
        reader = startFile(reader)
      }
    }
    if (!draft.isEmpty) yield* seal()
    yield { frame: intake.end(), offset: offset() }
  } finally {
    await source.close()
  }
}

/** With `strict`, a frame that reports anything is a failure. */
export function checked(frame: Frame, { strict, label }: Pick<Settings, 'strict' | 'label'>): Frame {
  if (!strict || frame.reports === undefined) return frame
  const [{ message }] = frame.reports
  throw new XFlowError(
    'input',
    `${message.startsWith('line ') ? `${label}, ` : ''}${message} (--strict makes this a failure)`,
  )
}
