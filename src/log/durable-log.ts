import type { Clock } from '../../overlay/ports.ts'
import type { Disk } from './disk.ts'
import type { LogRecord } from './record.ts'
import { isPreface, Segment } from './segment.ts'

export interface Retention {
  readonly bytes: number
  readonly ageMs: number
}

export const RETENTION_DEFAULT: Retention = { bytes: 2 ** 30, ageMs: 7 * 24 * 3_600_000 }

/** Whole segments are dropped, so retention is exact to about this share of its limits. */
const SEGMENT_SHARE = 1 / 8
const SEGMENT_BYTES_MAX = 8 << 20

export interface LogOptions {
  readonly disk: Disk
  readonly clock: Clock
  readonly folder: string
  readonly retention: Retention
  /** The owner's state after every record so far. It opens each new segment. */
  state(): Uint8Array
}

/** Numbered records in a folder of segment files, of which the oldest are dropped. */
export class DurableLog {
  /** The position that the next record will have. */
  head = 0
  /** How many of the positions just before `head` were found damaged when it was reopened. */
  damagedAtEnd = 0
  readonly #options: LogOptions
  readonly #segments: Segment[]
  readonly #unsynced = new Set<Segment>()

  constructor(options: LogOptions) {
    this.#options = options
    this.#segments = Segment.list(options.disk, options.folder)
  }

  /** The position of the oldest record that is retained. */
  get first(): number {
    return this.#segments[0]?.base ?? 0
  }

  get firstStoredAt(): number | undefined {
    return this.#segments[0]?.preface?.storedAt
  }

  /** About the greatest event time among the records that retention has dropped. */
  get droppedThrough(): number {
    return (this.first > 0 ? this.#segments[0].preface?.greatestTime : undefined) ?? Number.NEGATIVE_INFINITY
  }

  /** Reopens a stored log. Returns the records from the last whole preface on, for the owner to replay. */
  recover(): LogRecord[] {
    let records: LogRecord[] = []
    for (const [i, segment] of this.#segments.toReversed().entries()) {
      const found = segment.recover()
      if (i === 0 && found.endsInDamage) this.damagedAtEnd = 1
      records = [...found.records, ...records]
      if (records.length > 0 && isPreface(records[0])) break
    }
    // What outlived a crash may never have been synced, and must be before it is acknowledged.
    for (const segment of this.#segments) this.#unsynced.add(segment)
    const lastEntry = records.findLast(record => !isPreface(record))
    this.head = Math.max(this.#segments.at(-1)?.base ?? 0, (lastEntry?.position ?? -1) + 1) + this.damagedAtEnd
    return records
  }

  /** Starts a segment, which also stores the owner's state. */
  roll(): Segment {
    const { disk, folder, clock, state } = this.#options
    const last = this.#segments.at(-1)
    const times = last?.slots.map(slot => slot.greatestTime) ?? []
    const own = times.reduce((one, other) => Math.max(one, other), Number.NEGATIVE_INFINITY)
    // A segment with no rows passes on the time before it, or the log would forget that it has dropped any.
    const greatestTime = Number.isFinite(own) ? own : (last?.preface?.greatestTime ?? own)
    const segment = Segment.create(disk, folder, {
      position: this.head,
      storedAt: clock.now(),
      greatestTime,
      note: state(),
    })
    if (last !== undefined) last.end = segment.base
    this.#segments.push(segment)
    return segment
  }

  /** Stores all of it or, on failure, none. It is safe from a power cut only after `sync`. */
  append(record: Pick<LogRecord, 'greatestTime' | 'note' | 'payload'>): void {
    const { retention, clock } = this.#options
    let segment = this.#segments[this.#segments.length - 1]
    if (segment.base < this.head && segment.size >= Math.min(SEGMENT_BYTES_MAX, retention.bytes * SEGMENT_SHARE)) {
      segment = this.roll()
      this.#dropOldest()
    }
    segment.append({ ...record, position: this.head, storedAt: clock.now() })
    this.#unsynced.add(segment)
    this.head++
    this.damagedAtEnd = 0
  }

  async sync(): Promise<void> {
    const segments = [...this.#unsynced]
    this.#unsynced.clear()
    await Promise.all(segments.map(segment => this.#options.disk.sync(segment.path)))
  }

  /** The record at a position or, if it was dropped or is damaged, the next that can be read. */
  read(position: number): LogRecord | undefined {
    const holder = this.#segments.findLastIndex(segment => segment.base <= position)
    for (let i = Math.max(holder, 0); i < this.#segments.length; i++) {
      const record = this.#segments[i].read(position)
      if (record !== undefined) return record
    }
    return undefined
  }

  /** The position of the first record whose event time, or time of storing, has reached this. */
  seek(field: 'greatestTime' | 'storedAt', time: number): number {
    for (const [i, segment] of this.#segments.entries()) {
      if ((this.#segments[i + 1]?.preface?.[field] ?? time) < time) continue
      const slot = segment.slots.find(each => each[field] >= time)
      if (slot !== undefined) return slot.position
    }
    return this.head
  }

  /** The positions of the records that have rows, from the newest back to this one. */
  *withRowsBackTo(first: number): Iterable<number> {
    for (const segment of this.#segments.toReversed()) {
      for (const { position, greatestTime } of segment.slots.toReversed()) {
        if (position < first) return
        if (Number.isFinite(greatestTime)) yield position
      }
    }
  }

  /** The greatest event times of the nearest records that have rows and can be read, before and after a stretch. */
  timesAround(from: number, to: number): [number?, number?] {
    const near = this.#segments.filter(({ base }, i) => base <= to && (this.#segments[i + 1]?.base ?? from) >= from)
    const slots = near.flatMap(segment => segment.slots).filter(({ greatestTime }) => Number.isFinite(greatestTime))
    return [
      slots.findLast(({ position }) => position < from)?.greatestTime,
      slots.find(({ position }) => position >= to)?.greatestTime,
    ]
  }

  /** Drops what is past the limits. To be called now and then, since records grow old without any append. */
  retain(): void {
    const { clock, retention } = this.#options
    const segments = this.#segments
    const active = segments[segments.length - 1]
    const oldestActive = active.base < this.head ? active.slots.at(0) : undefined
    if (oldestActive && clock.now() - oldestActive.storedAt > retention.ageMs * SEGMENT_SHARE) this.roll()
    this.#dropOldest()
    for (const segment of segments.slice(0, -1)) segment.rest()
  }

  remove(): void {
    this.#options.disk.remove(this.#options.folder)
  }

  #dropOldest(): void {
    const { disk, clock, retention } = this.#options
    const segments = this.#segments
    let bytes = segments.reduce((total, segment) => total + segment.size, 0)
    const expired = (next: Segment): boolean => clock.now() - (next.preface?.storedAt ?? clock.now()) > retention.ageMs
    while (segments.length > 1 && (bytes > retention.bytes || expired(segments[1]))) {
      const [oldest] = segments.splice(0, 1)
      bytes -= oldest.size
      this.#unsynced.delete(oldest)
      disk.remove(oldest.path)
    }
  }
}
