import { XFlowError } from '../data/errors.ts'
import type { Disk } from './disk.ts'
import {
  decodeRecord,
  encodeRecord,
  isFullLength,
  type LogRecord,
  RECORD_HEADER_BYTES,
  recordLength,
  scanRecords,
} from './record.ts'

const MAGIC = 'XFLOWLOG'
const FORMAT = 1
const FILE_HEADER = Buffer.from(`${MAGIC}${String.fromCharCode(FORMAT)}`, 'latin1')

/** Where a record is, and enough of it to search by. */
export interface Slot extends Pick<LogRecord, 'position' | 'storedAt' | 'greatestTime'> {
  readonly offset: number
  readonly length: number
}

/**
 * One file of a log. It opens with a preface: a record with no payload, whose note is the owner's whole state and
 * whose time is the greatest in the nearest segment before that has rows. So a log is reopened from its last
 * segment alone.
 */
export class Segment {
  readonly path: string
  /** The position of its first entry. */
  readonly base: number
  /** The next segment's base. */
  end = Number.POSITIVE_INFINITY
  size: number
  readonly #disk: Disk
  #slots?: Slot[]
  /** Where its entries start, as far as they have been read in order without `slots`. */
  #starts: number[] = []
  #wasRead = false

  static create(disk: Disk, folder: string, preface: Omit<LogRecord, 'payload'>): Segment {
    const name = `${String(preface.position).padStart(16, '0')}.log`
    const record = encodeRecord({ ...preface, payload: new Uint8Array(0) })
    disk.replace(`${folder}/${name}`, Buffer.concat([FILE_HEADER, record]))
    const segment = new Segment(disk, folder, name)
    segment.#slots = []
    return segment
  }

  static list(disk: Disk, folder: string): Segment[] {
    const all = disk.list(folder).flatMap(name => (/^\d{16}\.log$/.test(name) ? new Segment(disk, folder, name) : []))
    for (const [i, next] of all.slice(1).entries()) all[i].end = next.base
    return all
  }

  private constructor(disk: Disk, folder: string, name: string) {
    this.#disk = disk
    this.path = `${folder}/${name}`
    this.base = Number.parseInt(name, 10)
    this.size = disk.size(this.path)
  }

  /** Its entries' places, found by reading the file when they are first needed. */
  get slots(): readonly Slot[] {
    this.#slots ??= this.#scan().flatMap(({ slot, record }) => (isPreface(record) ? [] : slot))
    return this.#slots
  }

  get preface(): LogRecord | undefined {
    return this.#recordAt(FILE_HEADER.length).record
  }

  /**
   * All its whole records, preface first. Whatever follows the last was torn by a crash and is cut off, unless it has
   * the full length of a record: that one may have been acknowledged, so it counts as damaged.
   */
  recover(): { records: LogRecord[]; endsInDamage: boolean } {
    const found = this.#scan()
    const end = found.reduce((furthest, { slot }) => Math.max(furthest, slot.offset + slot.length), 0) || this.size
    const endsInDamage = end < this.size && isFullLength(this.#disk.read(this.path, end, this.size - end))
    if (end < this.size && !endsInDamage) this.#cut(end)
    return { records: found.map(({ record }) => record), endsInDamage }
  }

  /** Leaves the file as it was if it fails. */
  append(record: LogRecord): void {
    const slots = this.slots as Slot[]
    const bytes = encodeRecord(record)
    try {
      this.#disk.append(this.path, bytes)
    } catch (error) {
      this.#cut(this.size)
      throw error
    }
    slots.push(slotOf(record, this.size, bytes.length))
    this.size += bytes.length
  }

  /** The first whole record at or after a position. */
  read(position: number): LogRecord | undefined {
    this.#wasRead = true
    const inOrder = this.#slots === undefined ? this.#readInOrder(position) : undefined
    if (inOrder !== undefined) return inOrder
    const { slots } = this
    // Unless some are damaged, a record's index follows from its position.
    const exact = slots[position - this.base]?.position === position
    for (let i = exact ? position - this.base : 0; i < slots.length; i++) {
      if (slots[i].position < position) continue
      const record = decodeRecord(this.#disk.read(this.path, slots[i].offset, slots[i].length))
      if (record !== undefined) return record
    }
    return undefined
  }

  /** Forgets where its entries are, unless one has been read since the last call. */
  rest(): void {
    if (!this.#wasRead) {
      this.#slots = undefined
      this.#starts = []
    }
    this.#wasRead = false
  }

  /** Steps from one record to the next, since scanning the whole file would hold the peer up. */
  #readInOrder(position: number): LogRecord | undefined {
    const index = position - this.base
    if (index === 0) this.#starts[0] ??= this.#recordAt(FILE_HEADER.length).end
    if (this.#starts[index] === undefined) return undefined
    const { record, end } = this.#recordAt(this.#starts[index])
    if (record?.position !== position || isPreface(record) || position >= this.end) return undefined
    this.#starts[index + 1] = end
    return record
  }

  #recordAt(offset: number): { record?: LogRecord; end: number } {
    const length = recordLength(this.#disk.read(this.path, offset, RECORD_HEADER_BYTES))
    const end = offset + length
    return { record: end > this.size ? undefined : decodeRecord(this.#disk.read(this.path, offset, length)), end }
  }

  #cut(size: number): void {
    this.#disk.truncate(this.path, size)
    this.size = size
  }

  #scan(): { slot: Slot; record: LogRecord }[] {
    const bytes = this.#disk.read(this.path, 0, this.size)
    const format = bytes[MAGIC.length]
    if (Buffer.from(bytes.subarray(0, MAGIC.length)).toString('latin1') === MAGIC && format > FORMAT) {
      throw new XFlowError('storage', `${this.path} has log format ${format}, from a newer XFlow: upgrade this one`)
    }
    // A write that went astray can leave a whole record where it does not belong.
    const found = new Map<number, { slot: Slot; record: LogRecord }>()
    for (const { record, offset, length } of scanRecords(bytes)) {
      const { position } = record
      const belongs = isPreface(record) ? position === this.base : position >= this.base && position < this.end
      if (belongs) found.set(isPreface(record) ? -1 : position, { record, slot: slotOf(record, offset, length) })
    }
    return [...found].sort(([one], [other]) => one - other).map(([, entry]) => entry)
  }
}

export function isPreface(record: LogRecord): boolean {
  return record.payload.length === 0
}

function slotOf({ position, storedAt, greatestTime }: LogRecord, offset: number, length: number): Slot {
  return { position, storedAt, greatestTime, offset, length }
}
