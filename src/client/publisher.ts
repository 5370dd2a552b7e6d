import type { Clock, Timer } from '../../overlay/ports.ts'
import { every } from '../../overlay/timing.ts'
import { type Duration, parseDuration } from '../data/durations.ts'
import { XFlowError } from '../data/errors.ts'
import type { Frame, Report } from '../data/frame.ts'
import { IDLE_MS_DEFAULT, Intake, parseSchema } from '../ingest/index.ts'
import { labelsOf } from './query-options.ts'
import type { Session } from './session.ts'
import type { SourceWriter } from './source-writer.ts'

const LATENESS_MS_DEFAULT = 2000
const IDLE_TICK_MS_MAX = 1000

export interface PublishOptions {
  /** The event-time field. By default a field with a usual name, or else the time of arrival. */
  readonly time?: string
  /** How far behind the greatest time so far a row may be and still count in its window: `2s`. */
  readonly lateness?: Duration
  /** After this long without a row, the source stops holding windows back: `10s`. */
  readonly idle?: Duration
  /** Types for some or all fields, such as `{ id: 'VARCHAR' }`. */
  readonly schema?: Readonly<Record<string, string>>
  /** Leaves the choice of peer to the overlay: `any`, or labels that it must have, such as `region=eu`. */
  readonly at?: string
  /** Told of rows that are rejected, late or changed. By default they become warnings. */
  onReport?(report: Report): void
}

/** One source of a stream. */
export interface Source {
  /** Resolves when the rows are on the peer's disk. It waits through a freeze or restart of the peer. */
  write(rows: readonly object[]): Promise<void>
  /** Says that no more rows will come, which lets this source's last windows close. */
  end(): Promise<void>
}

/** The labels of the peers that a source may be at, if there is a choice. */
export function choiceOf(at: string | undefined): string[] | undefined {
  if (at === undefined) return undefined
  if (at === 'any') return []
  if (String(at).includes('=')) return labelsOf('--at', [at])
  throw new XFlowError(
    'usage',
    `--at takes any, or a label such as region=eu, not '${at}'. For one peer, use its invite`,
  )
}

export class Publisher implements Source {
  readonly #writer: SourceWriter
  readonly #intake: Intake
  readonly #report: (report: Report) => void
  readonly #idleness: Timer
  #quietMs = 0
  #writing = 0
  #ending?: Promise<void>

  static async open(session: Session, stream: string, options: PublishOptions): Promise<Publisher> {
    const latenessMs = parseDuration("'lateness'", options.lateness ?? LATENESS_MS_DEFAULT)
    const idleMs = parseDuration("'idle'", options.idle ?? IDLE_MS_DEFAULT)
    const schema = options.schema && parseSchema(options.schema)
    const labels = choiceOf(options.at)
    const writer = session.publish({ stream }, labels && (await session.admit({ stream, labels })))
    const { peer } = await writer.opened()
    const intake = new Intake({ peer, time: options.time, latenessMs, idleMs, schema, now: () => session.clock.now() })
    return new Publisher(writer, intake, session.clock, idleMs, report => options.onReport?.(report))
  }

  private constructor(
    writer: SourceWriter,
    intake: Intake,
    clock: Clock,
    idleMs: number,
    report: (report: Report) => void,
  ) {
    this.#writer = writer
    this.#intake = intake
    this.#report = report
    const tickMs = Math.max(10, Math.min(IDLE_TICK_MS_MAX, idleMs / 2))
    this.#idleness = every(clock, tickMs, () => {
      // A caller who is waiting for a write is held up, not quiet.
      if (this.#writing === 0) this.#quietMs += tickMs
      const frame = this.#writing === 0 && this.#quietMs > idleMs ? intake.idle() : undefined
      if (frame !== undefined) this.#send([frame]).catch(() => this.#idleness.cancel())
    })
  }

  get finished(): boolean {
    return this.#ending !== undefined
  }

  async write(rows: readonly object[]): Promise<void> {
    if (!Array.isArray(rows)) throw new XFlowError('usage', 'write takes an array of rows')
    if (rows.length > 0) this.#quietMs = 0
    await this.#send(this.#intake.add(rows))
  }

  end(): Promise<void> {
    this.#idleness.cancel()
    this.#ending ??= this.#send([this.#intake.end()])
    return this.#ending
  }

  async #send(frames: readonly Frame[]): Promise<void> {
    for (const frame of frames) this.#writer.send(frame)
    for (const report of frames.flatMap(frame => frame.reports ?? [])) this.#report(report)
    this.#writing++
    try {
      await this.#writer.stored()
    } finally {
      this.#writing--
    }
  }
}
