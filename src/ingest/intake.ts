import { type Batch, EMPTY_BATCH } from '../data/batch.ts'
import type { Column } from '../data/column.ts'
import type { FlowState, Frame } from '../data/frame.ts'
import { type Field, PEER_COLUMN, type Schema, type Type } from '../data/schema.ts'
import type { TimeZone } from '../data/time-zone.ts'
import { ColumnBuilder } from './column-builder.ts'
import { Draft } from './draft.ts'
import { EventTime } from './event-time.ts'
import type { DecimalMark } from './numbers.ts'
import { IDLE_MS_DEFAULT, Progress } from './progress.ts'
import { putRecord } from './records.ts'
import { Rejection } from './reports.ts'
import type { DateOrder } from './times.ts'

export interface IntakeOptions {
  readonly peer: string
  /** The event-time field, or `none` for arrival time. By default, a field with a usual name. */
  readonly time?: string
  /** Infinity means that no row is late, and that only `seal` and `end` move the watermark. */
  readonly latenessMs: number
  /** After this long with nothing but rows from the future, the watermark follows the clock. */
  readonly idleMs?: number
  readonly dateOrder?: DateOrder
  readonly zone?: TimeZone
  readonly decimalMark?: DecimalMark
  /** Fixes the types of these fields. Others are still inferred. */
  readonly schema?: Schema
  readonly now: () => number
  /** Where an earlier intake of the same source left off. */
  readonly resume?: { readonly schema: Schema; readonly watermark: number }
}

/** Turns one source's rows into frames: it types their fields, finds their times and keeps the watermark. */
export class Intake {
  /** Parsers write rows here, and then call `seal`. */
  readonly draft: Draft
  readonly progress: Progress
  readonly #options: IntakeOptions
  readonly #eventTime: EventTime
  readonly #builders = new Map<string, ColumnBuilder>()
  readonly #fields = new Map<string, Field>()
  #schemaChanged = false
  #recordCount = 0

  constructor(options: IntakeOptions) {
    const { schema = [], resume, dateOrder, decimalMark } = options
    this.#options = options
    this.draft = new Draft(
      new Set(schema.filter(field => field.type === 'JSON').map(field => field.name)),
      options.zone,
      decimalMark,
    )
    this.#eventTime = new EventTime(options.time, resume?.schema.find(isEventTime)?.name, dateOrder)
    this.progress = new Progress(options.latenessMs, options.idleMs ?? IDLE_MS_DEFAULT, resume?.watermark ?? -Infinity)
    for (const field of [...(resume?.schema ?? []), ...schema]) {
      this.#builders.set(
        field.name,
        new ColumnBuilder({ type: field.type, isDeclared: schema.includes(field), dateOrder, decimalMark }),
      )
      this.#noteField(field.name)
    }
  }

  get schema(): Schema {
    return [...this.#fields.values()]
  }

  /** Undefined while rows go by their arrival, or none has had the field that was asked for. */
  get timeField(): string | undefined {
    return this.#eventTime.field
  }

  /** The day-month order, if the event times proved it too late for earlier rows. Reading again would save those. */
  get missedDateOrder(): DateOrder | undefined {
    return this.#eventTime.missedDateOrder
  }

  /** Frames for plain objects. Those that cannot be rows are reported by their number. */
  add(records: readonly unknown[]): Frame[] {
    const frames: Frame[] = []
    for (const record of records) {
      this.#recordCount++
      while (!this.#put(record)) frames.push(this.seal())
      if (this.draft.isFull) frames.push(this.seal())
    }
    if (!this.draft.isEmpty) frames.push(this.seal())
    return frames
  }

  /** Empties the draft into a frame. A caller who knows the least time still to come may say so. */
  seal(leastTimeAhead = -Infinity): Frame {
    const [floor, now] = [this.progress.watermark, this.#options.now()]
    const times = this.#eventTime.read(this.draft, now)
    const late = this.progress.observe(times, now, this.draft)
    const batch =
      times.length === 0 ? EMPTY_BATCH : { length: times.length, times, late, columns: this.#columns(times) }
    this.progress.promise(leastTimeAhead)
    this.draft.clear()
    return this.#frame(batch, floor, 'open')
  }

  /** For a quiet input: a frame that moves the watermark with the clock, if that is an advance. */
  idle(): Frame | undefined {
    const floor = this.progress.watermark
    this.progress.followClock(this.#options.now())
    return this.progress.watermark > floor ? this.#frame(EMPTY_BATCH, floor, 'open') : undefined
  }

  end(): Frame {
    const floor = this.progress.watermark
    this.progress.end(this.#options.now())
    return this.#frame(EMPTY_BATCH, floor, 'ended')
  }

  /** Those whose type a later value may still change. */
  get unsettledColumns(): ReadonlySet<string> {
    return new Set([...this.#builders].flatMap(([name, builder]) => (builder.isTypeFinal ? [] : name)))
  }

  /** From now on, builds only these columns. A new field still joins the schema, but its type is not followed. */
  narrow(columns: ReadonlySet<string>): void {
    const timeField = this.#eventTime.field
    if (timeField === undefined) return
    this.draft.want(name => name === timeField || columns.has(name) || !this.#fields.has(name))
  }

  #put(record: unknown): boolean {
    try {
      return this.draft.commit(this.#recordCount, putRecord(this.draft, record))
    } catch (error) {
      // A getter or a toJSON of the caller's may throw as well.
      this.draft.reject(this.#recordCount, error instanceof Rejection ? error.message : `reading it threw ${error}`)
      return true
    }
  }

  #columns(times: Float64Array): Map<string, Column> {
    const columns = new Map<string, Column>()
    for (const slot of this.draft.slots) {
      if (slot.count === 0) continue
      const column: Column | undefined =
        slot.name === this.#eventTime.field
          ? { type: 'TIMESTAMP', values: times }
          : this.#builder(slot.name, slot.type).build(slot, this.draft)
      if (column !== undefined) columns.set(slot.name, column)
      // The null that stands in for a whole object is no field of its own.
      if (column !== undefined || slot.children.size === 0) this.#noteField(slot.name)
    }
    const codes = new Int32Array(times.length)
    return columns.set(PEER_COLUMN, { type: 'VARCHAR', codes, dictionary: [this.#options.peer] })
  }

  #builder(name: string, type?: Type): ColumnBuilder {
    const { dateOrder, decimalMark } = this.#options
    const builder = this.#builders.get(name) ?? new ColumnBuilder({ type, dateOrder, decimalMark })
    this.#builders.set(name, builder)
    return builder
  }

  #noteField(name: string): void {
    const field: Field =
      name === this.#eventTime.field
        ? { name, type: 'TIMESTAMP', timeOffsetMs: 0 }
        : { name, type: this.#builder(name).type }
    const known = this.#fields.get(name)
    if (known?.type === field.type && known.timeOffsetMs === field.timeOffsetMs) return
    this.#fields.set(name, field)
    this.#schemaChanged = true
  }

  #frame(batch: Batch, floor: number, state: FlowState): Frame {
    const reports = this.draft.reports.take()
    const schema = this.#schemaChanged ? this.schema : undefined
    this.#schemaChanged = false
    return {
      batch,
      floor,
      watermark: this.progress.watermark,
      state,
      ...(reports && { reports }),
      ...(schema && { schema }),
    }
  }
}

function isEventTime(field: Field): boolean {
  return field.timeOffsetMs === 0
}
