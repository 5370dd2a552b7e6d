// A frame as bytes, the same in logs and on links. docs/formats.md has the layout.
import * as v from 'valibot'
import { decode, encode } from '../../../overlay/wire.ts'
import { type Batch, EMPTY_BATCH } from '../batch.ts'
import type { DropPlan } from '../drops.ts'
import { FLOW_STATES, type Frame, frameOf } from '../frame.ts'
import { BATCH_CELLS_MAX, BATCH_ROWS_MAX } from '../limits.ts'
import { DropPlanShape, PeerNames, ReportShape, SchemaShape, StampShape, ThinningShape } from '../shapes.ts'
import { readFlags, readNumbers, writeFlags, writeNumbers } from './arrays.ts'
import { ByteReader, ByteWriter } from './bytes.ts'
import { checkColumn, encodeColumn } from './columns.ts'
import { EncodedColumns } from './encoded-columns.ts'

const FORMAT = 1

/** What most frames do not have. */
const Extras = v.object({
  reports: v.optional(v.array(ReportShape)),
  missing: v.optional(PeerNames),
  schema: v.optional(SchemaShape),
  satisfies: v.optional(v.string()),
  stamp: v.optional(StampShape),
  plan: v.optional(DropPlanShape),
  thinned: v.optional(v.array(ThinningShape)),
})

const NO_BYTES = new Uint8Array(0)
const out = new ByteWriter()

export function encodeFrame(frame: Frame): Uint8Array {
  const { batch } = frame
  writeHeader(frame)
  out.count(batch.length)
  if (batch.length > 0) writeBatch(batch)
  return Buffer.from(out.take())
}

/** Throws on malformed bytes, though for a column only once it is read. */
export function decodeFrame(bytes: Uint8Array): Frame {
  return readFrame(new ByteReader(bytes), readBatch)
}

/** For bytes from outside: checks every column at once, so that nothing can fail later. */
export function decodeCheckedFrame(bytes: Uint8Array): Frame {
  return readFrame(new ByteReader(bytes), input => readBatch(input, checkColumn))
}

/** The bytes of a frame with a plan added. Its rows are copied as they are. */
export function withPlan(payload: Uint8Array, plan: DropPlan): Uint8Array {
  const input = new ByteReader(payload)
  writeHeader({ ...readFrame(input, () => EMPTY_BATCH), plan })
  return Buffer.concat([out.take(), input.rest()])
}

function writeHeader({ batch: _batch, floor, watermark, state, ...rest }: Frame): void {
  const extras = Object.entries(rest).filter(([, value]) => value !== undefined)
  out.take()
  out.byte(FORMAT)
  out.byte(FLOW_STATES.indexOf(state))
  writeNumbers(out, Float64Array.of(floor, watermark), 2)
  out.block(extras.length > 0 ? encode(Object.fromEntries(extras)) : NO_BYTES)
}

function writeBatch({ length, times, late, columns }: Batch): void {
  writeNumbers(out, times, length)
  writeFlags(out, late, length)
  out.count(columns.size)
  for (const [name, column] of columns) {
    out.text(name)
    out.block(encodeColumn(column, times, length))
  }
}

function readFrame(input: ByteReader, readRows: (input: ByteReader) => Batch): Frame {
  const format = input.byte()
  if (format !== FORMAT) throw new RangeError(`a frame has format ${format}, and this version reads only ${FORMAT}`)
  const state = FLOW_STATES[input.byte()]
  const [floor, watermark] = readNumbers(input, new Float64Array(2))
  if (state === undefined || Number.isNaN(floor) || Number.isNaN(watermark))
    throw new RangeError('a frame is malformed')
  const extras = input.block()
  return frameOf(readRows(input), floor, watermark, state, extras.length > 0 ? decode(Extras, extras) : undefined)
}

function readBatch(input: ByteReader, check?: typeof checkColumn): Batch {
  const length = input.count()
  if (length === 0) return EMPTY_BATCH
  if (length > BATCH_ROWS_MAX) throw new RangeError(`a frame has over ${BATCH_ROWS_MAX} rows`)
  const times = readNumbers(input, new Float64Array(length))
  for (let row = 0; row < length; row++) if (!Number.isFinite(times[row])) throw new RangeError('a row has no time')
  const late = readFlags(input, length)
  const count = input.count()
  if (count * length > 2 * BATCH_CELLS_MAX) throw new RangeError('a frame has too many cells')
  const encoded = new Map<string, Uint8Array>()
  for (let i = 0; i < count; i++) encoded.set(input.text(), input.block())
  if (check) for (const bytes of encoded.values()) check(bytes, length)
  return { length, times, late, columns: new EncodedColumns(encoded, times) }
}
