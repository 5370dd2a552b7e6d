import * as v from 'valibot'
import type { Entry, Log } from '../../overlay/trees/source.ts'
import { Count, decode, encode, Name } from '../../overlay/wire.ts'
import { decodeFrame } from '../data/codec/frames.ts'
import { XFlowError } from '../data/errors.ts'
import type { Frame } from '../data/frame.ts'
import { SchemaShape } from '../data/shapes.ts'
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
  schema: SchemaShape,
  rows: Count,
  /** As it stood before the source ended. */
  watermark: v.number(),
  ended: v.boolean(),
})
export type SourceState = v.InferOutput<typeof State>

/** Stored with a frame that came from the feeder, rather than from the peer. */
const Note = v.object({ bookmark: v.optional(v.string()) })
export type Note = v.InferOutput<typeof Note>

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
    source.#log.roll()
    return source
  }

  /** Gives nothing for a folder that a crash left before its first segment. */
  static open(place: Place): SourceLog | undefined {
    return place.disk.list(place.folder).some(name => name.endsWith('.log')) ? new SourceLog(place) : undefined
  }

  private constructor(place: Place, state?: SourceState) {
    this.#log = new DurableLog({ ...place, state: () => encode(this.#state) })
    this.#state = state ?? this.#replay(place.folder)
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

  get droppedThrough(): number {
    return this.#log.droppedThrough
  }

  append(payload: Uint8Array, frame: Frame, note?: Note): void {
    const position = this.#log.head
    let greatestTime = Number.NEGATIVE_INFINITY
    for (const time of frame.batch.times) if (time > greatestTime) greatestTime = time
    this.#log.append({ payload, greatestTime, note: note ? encode(note) : new Uint8Array(0) })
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

  seek(time: number): number {
    // The last frame is never skipped, since it says how far time has come.
    return Math.max(0, Math.min(this.#log.seek('greatestTime', time), this.head - 1))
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

  #replay(folder: string): SourceState {
    let state: SourceState | undefined
    for (const record of this.#log.recover()) {
      if (isPreface(record)) state = decode(State, record.note)
      else
        state &&= advance(
          state,
          decodeFrame(record.payload),
          record.note.length ? decode(Note, record.note) : undefined,
        )
    }
    if (state === undefined) throw new XFlowError('storage', `the log in ${folder} is damaged at its start`)
    return state
  }
}

function advance(state: SourceState, frame: Frame, note?: Note): SourceState {
  const ended = frame.state === 'ended'
  return {
    ...state,
    serial: state.serial + (note ? 1 : 0),
    bookmark: note?.bookmark ?? state.bookmark,
    schema: frame.schema ?? state.schema,
    rows: state.rows + frame.batch.length,
    watermark: ended ? state.watermark : frame.watermark,
    ended,
  }
}
