// One checksummed record of a segment file. docs/formats.md has the layout.
import { crc32 } from 'node:zlib'

export interface LogRecord {
  readonly position: number
  readonly storedAt: number
  /** The greatest event time in the payload. */
  readonly greatestTime: number
  /** Whatever the log's owner needs to rebuild its state. It never leaves the peer. */
  readonly note: Uint8Array
  readonly payload: Uint8Array
}

/** Lets a reader find the next record after a damaged one. */
const MARKER = Buffer.from([0xf1, 0x0e, 0x78, 0xc5])
const CHECKED_FROM = 8
export const RECORD_HEADER_BYTES = 40

export function encodeRecord({ position, storedAt, greatestTime, note, payload }: LogRecord): Uint8Array {
  const bytes = Buffer.allocUnsafe(RECORD_HEADER_BYTES + note.length + payload.length)
  bytes.set(MARKER)
  bytes.writeUInt32LE(note.length, 8)
  bytes.writeUInt32LE(payload.length, 12)
  bytes.writeDoubleLE(position, 16)
  bytes.writeDoubleLE(storedAt, 24)
  bytes.writeDoubleLE(greatestTime, 32)
  bytes.set(note, RECORD_HEADER_BYTES)
  bytes.set(payload, RECORD_HEADER_BYTES + note.length)
  bytes.writeUInt32LE(crc32(bytes.subarray(CHECKED_FROM)), 4)
  return bytes
}

/** The length that the record at the start of these bytes claims. */
export function recordLength(bytes: Uint8Array): number {
  if (bytes.length < RECORD_HEADER_BYTES) return RECORD_HEADER_BYTES
  const header = asBuffer(bytes)
  return RECORD_HEADER_BYTES + header.readUInt32LE(8) + header.readUInt32LE(12)
}

/** Whether they are as long as the record at their start claims. Zeros, as a power cut can leave, claim nothing. */
export function isFullLength(bytes: Uint8Array): boolean {
  return recordLength(bytes) <= bytes.length && recordLength(bytes) > RECORD_HEADER_BYTES
}

/** The record at the start of these bytes, unless it is cut short or damaged. */
export function decodeRecord(from: Uint8Array): LogRecord | undefined {
  const length = recordLength(from)
  if (length > from.length) return undefined
  const bytes = asBuffer(from).subarray(0, length)
  if (crc32(bytes.subarray(CHECKED_FROM)) !== bytes.readUInt32LE(4)) return undefined
  const payloadOffset = RECORD_HEADER_BYTES + bytes.readUInt32LE(8)
  return {
    position: bytes.readDoubleLE(16),
    storedAt: bytes.readDoubleLE(24),
    greatestTime: bytes.readDoubleLE(32),
    note: bytes.subarray(RECORD_HEADER_BYTES, payloadOffset),
    payload: bytes.subarray(payloadOffset),
  }
}

/** Every whole record in these bytes, stepping over damage. */
export function* scanRecords(from: Uint8Array): Iterable<{ record: LogRecord; offset: number; length: number }> {
  const bytes = asBuffer(from)
  for (let offset = 0; offset >= 0 && offset < bytes.length; ) {
    const rest = bytes.subarray(offset)
    const record = decodeRecord(rest)
    if (record !== undefined) yield { record, offset, length: recordLength(rest) }
    offset = record === undefined ? bytes.indexOf(MARKER, offset + 1) : offset + recordLength(rest)
  }
}

function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)
}
