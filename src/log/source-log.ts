import * as v from 'valibot'
import type { Entry, Log } from '../../overlay/trees/source.ts'
import { Count, decode, encode, Name } from '../../overlay/wire.ts'
import type { Batch } from '../data/batch.ts'
import { decodeFrame } from '../data/codec/frames.ts'
import type { Column } from '../data/column.ts'
import type { Report } from '../data/frame.ts'
import { type Frame, timeClause } from '../data/frame.ts'
import { PEER_COLUMN, type Schema } from '../data/schema.ts'
import { SchemaShape, StampShape } from '../data/shapes.ts'
import { DurableLog, type LogOptions } from './durable-log.ts'
import { isPreface } from './segment.ts'

const State = v.object({
  stream: Name,
  /** Names whoever feeds it, so that they find it again. A source that carries on from another shares its key. */
  key: v.string(),
  /** How many sources with this key came before. */
  generation: Count,
  /** How many frames its feeder has stored, in this source and in those before it. */
  serial: Count,
  /** Where the feeder stood in its input after the last of them. */
  bookmark: v.optional(v.string()),
  /** Its feeder is the daemon itself. */
  isOwn: v.optional(v.boolean()),
  schema: SchemaShape,
  rows: Count,
  /** As its frames have reported them. */
  late: v.optional(Count),
  rejected: v.optional(Count),
  /** As it stood before the source ended. */
  watermark: v.number(),
  ended: v.boolean(),
  /** For a query's results: the last stamp in each lane and the flow state, from which it goes on after a restart. */
  seen: v.optional(v.array(StampShape)),
  drained: v.optional(v.boolean()),
})
export type SourceState = v.InferOutput<typeof State>

/** Stored with a frame that came from the feeder, rather than from the peer. */
const Note = v.object({ serial: v.optional(Count), bookmark: v.optional(v.string()), isOwn: v.optional(v.boolean()) })
export type Note = v.InferOutput<typeof Note>

/** The state that a source began with, in case damage takes the one that opens its log. */
const ORIGIN = 'origin.bin'
const Origin = v.object({ format: v.literal(1), state: State })

type Place = Omit<LogOptions, 'state'>

/** A source's frames on disk, and what they add up to. Subscribers see only those that are safe from a power cut. */
export class SourceLog implements Log {
  head = 0
  ended = false
  readonly #log: DurableLog
  #state: SourceState
  #unsynced: Entry[] = []

  static create(place: Place, state: SourceState): SourceLog {
    const source = new SourceLog(place, state)
    place.disk.replace(`${place.folder}/${ORIGIN}`, encode({ format: 1, state }))
    source.#log.roll()
    return source
  }

  /** Gives nothing for a folder that a crash left before its first segment. */
  static open(place: Place): SourceLog | undefined {
    return place.disk.list(place.folder).some(name => name.endsWith('.log')) ? new SourceLog(place) : undefined
  }

  private constructor(place: Place, state?: SourceState) {
    this.#log = new DurableLog({ ...place, state: () => encode(this.#state) })
    this.#state = state ?? this.#replay(place)
    this.head = this.#log.head
    this.ended = this.#state.ended
  }

  /** Counts frames that are not yet synced. */
  get state(): SourceState {
    return this.#state
  }

  /** How many frames have been appended and are not yet durable. */
  get uncommitted(): number {
    return this.#log.head - this.head
  }

  get first(): number {
    return Math.min(this.#log.first, this.head)
  }

  get damagedAtEnd(): number {
    return this.#log.damagedAtEnd
  }

  get firstStoredAt(): number | undefined {
    return this.#log.firstStoredAt
  }

  get droppedThrough(): number {
    return this.#log.droppedThrough
  }

  append(payload: Uint8Array, frame: Frame, note?: Note): void {
    const position = this.#log.head
    this.#log.append({
      payload,
      greatestTime: greatestTimeOf(frame.batch),
      note: note ? encode(note) : new Uint8Array(0),
    })
    this.#state = advance(this.#state, frame, note)
    this.#unsynced.push({ position, payload, ...(frame.state === 'ended' && { last: true }) })
  }

  /** Makes all that was appended durable, then shows each entry in turn. Calls must not overlap. */
  async commit(show: (entry: Entry) => void): Promise<void> {
    const entries = this.#unsynced
    this.#unsynced = []
    await this.#log.sync()
    for (const entry of entries) {
      this.head = entry.position + 1
      this.ended = entry.last ?? false
      show(entry)
    }
  }

  read(position: number): Entry | undefined {
    const record = this.#log.read(position)
    return record && { position: record.position, payload: record.payload }
  }

  /** The entries that have rows, from the newest back to this position. */
  *withRowsBackTo(first: number): Iterable<Entry> {
    for (const position of this.#log.withRowsBackTo(first)) {
      const entry = position < this.head ? this.read(position) : undefined
      if (entry?.position === position) yield entry
    }
  }

  seek(time: number): number {
    // Nothing is skipped if some of what is wanted has gone, so that the reader is told.
    if (this.droppedThrough >= time) return 0
    // The last frame is never skipped, since it says how far time has come.
    return Math.max(0, Math.min(this.#log.seek('greatestTime', time), this.head - 1))
  }

  explainLoss(from: number, to: number): string {
    const [after, before] = this.#log.timesAround(from, to)
    const cause =
      to <= this.first
        ? 'retention has dropped'
        : from < this.first
          ? 'retention and damage have taken'
          : 'damage to the disk has taken'
    return `${cause} rows${timeClause('from about', after)}${timeClause('up to about', before)}`
  }

  /** Where the log stood at a moment of this peer's clock. */
  headAt(time: number): number {
    return Math.min(this.#log.seek('storedAt', time), this.head)
  }

  retain(): void {
    this.#log.retain()
  }

  remove(): void {
    this.#log.remove()
  }

  #replay(place: Place): SourceState {
    const records = this.#log.recover()
    const preface = records.length > 0 && isPreface(records[0]) ? records[0] : undefined
    let state = preface ? decode(State, preface.note) : originOf(place)
    let position = preface?.position ?? -1
    let isDamaged = false
    for (const record of records.filter(each => !isPreface(each))) {
      const frame = decodeFrame(record.payload)
      isDamaged ||= record.position !== position++
      state = advance(state, frame, record.note.length ? decode(Note, record.note) : undefined)
      if (isDamaged) state = { ...state, schema: withColumnsOf(frame.batch, state.schema) }
    }
    return state
  }
}

/** It cannot even be said which stream a log belongs to. */
export class RuinedLog extends Error {}

function originOf({ disk, folder }: Place): SourceState {
  const path = `${folder}/${ORIGIN}`
  try {
    return decode(Origin, disk.read(path, 0, disk.size(path))).state
  } catch {
    throw new RuinedLog(`the log in ${folder} is damaged at its start`)
  }
}

function greatestTimeOf({ length, times }: Batch): number {
  let greatest = Number.NEGATIVE_INFINITY
  for (let row = 0; row < length; row++) if (times[row] > greatest) greatest = times[row]
  return greatest
}

/** The frame that declared some of its columns may be among those that were lost. */
function withColumnsOf({ columns, times }: Batch, schema: Schema): Schema {
  const unknown = [...columns.keys()].filter(name => name !== PEER_COLUMN && !schema.some(field => field.name === name))
  const fields = unknown.map(name => {
    const column = columns.get(name) as Column
    const isTime = column.type === 'TIMESTAMP' && times.every((time, row) => time === column.values[row])
    return { name, type: column.type, ...(isTime && { timeOffsetMs: 0 }) }
  })
  return [...schema, ...fields]
}

function advance(state: SourceState, frame: Frame, note?: Note): SourceState {
  const ended = frame.state === 'ended'
  const { stamp } = frame
  return {
    ...state,
    serial: note ? (note.serial ?? state.serial) + 1 : state.serial,
    bookmark: note?.bookmark ?? state.bookmark,
    isOwn: note ? note.isOwn : state.isOwn,
    schema: frame.schema ?? state.schema,
    rows: state.rows + frame.batch.length,
    late: withReported(state.late, frame, 'late'),
    rejected: withReported(state.rejected, frame, 'rejected'),
    watermark: ended ? state.watermark : frame.watermark,
    ended,
    drained: frame.state === 'drained',
    seen: stamp ? [...(state.seen ?? []).filter(({ lane }) => lane !== stamp.lane), stamp] : state.seen,
  }
}

function withReported(total: number | undefined, { reports = [] }: Frame, kind: Report['kind']): number | undefined {
  return reports.reduce((sum, report) => (report.kind === kind ? (sum ?? 0) + report.count : sum), total)
}
