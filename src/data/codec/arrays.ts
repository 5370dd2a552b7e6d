// Typed arrays in few bytes. Their length is known from the frame, and is not stored.
import type { ByteReader, ByteWriter } from './bytes.ts'

/** Integers are stored as offsets from the least, in 0, 1, 2 or 4 bytes each; anything else as it is, in 8. */
export function writeNumbers(out: ByteWriter, values: Float64Array | Int32Array, length: number): void {
  let least = Number.POSITIVE_INFINITY
  let greatest = Number.NEGATIVE_INFINITY
  for (let i = 0; i < length; i++) {
    const value = values[i]
    if (!Number.isSafeInteger(value) || (value === 0 && 1 / value < 0)) {
      least = Number.NaN
      break
    }
    if (value < least) least = value
    if (value > greatest) greatest = value
  }
  const range = greatest - least
  const width = range === 0 ? 0 : range < 2 ** 8 ? 1 : range < 2 ** 16 ? 2 : range < 2 ** 32 ? 4 : 8
  out.byte(width)
  if (width < 8) writeInteger(out, least)
  const view = out.extend(width * length)
  if (width === 1) for (let i = 0; i < length; i++) view.setUint8(i, values[i] - least)
  if (width === 2) for (let i = 0; i < length; i++) view.setUint16(2 * i, values[i] - least, true)
  if (width === 4) for (let i = 0; i < length; i++) view.setUint32(4 * i, values[i] - least, true)
  if (width === 8) for (let i = 0; i < length; i++) view.setFloat64(8 * i, values[i], true)
}

export function readNumbers<T extends Float64Array | Int32Array>(input: ByteReader, into: T): T {
  const width = input.byte()
  const least = width < 8 ? readInteger(input) : 0
  const view = input.view(width * into.length)
  if (width === 0) into.fill(least)
  else if (width === 1) for (let i = 0; i < into.length; i++) into[i] = least + view.getUint8(i)
  else if (width === 2) for (let i = 0; i < into.length; i++) into[i] = least + view.getUint16(2 * i, true)
  else if (width === 4) for (let i = 0; i < into.length; i++) into[i] = least + view.getUint32(4 * i, true)
  else if (width === 8) for (let i = 0; i < into.length; i++) into[i] = view.getFloat64(8 * i, true)
  else throw new RangeError(`numbers cannot be ${width} bytes wide`)
  return into
}

/** A small integer is a count of 2 more than its value; a count of 0 says that a float follows. */
function writeInteger(out: ByteWriter, value: number): void {
  const small = value >= -1 && value < 2 ** 30
  out.count(small ? value + 2 : 0)
  if (!small) out.float(value)
}

function readInteger(input: ByteReader): number {
  const count = input.count()
  return count === 0 ? input.float() : count - 2
}

/** A byte that says whether there are any, then a bit each. */
export function writeFlags(out: ByteWriter, flags: Uint8Array | undefined, length: number): void {
  const any = flags?.subarray(0, length).includes(1) ?? false
  out.byte(Number(any))
  if (flags === undefined || !any) return
  for (let first = 0; first < length; first += 8) {
    let bits = 0
    for (let bit = 0; bit < 8 && first + bit < length; bit++) bits |= flags[first + bit] << bit
    out.byte(bits)
  }
}

export function readFlags(input: ByteReader, length: number): Uint8Array | undefined {
  if (input.byte() === 0) return undefined
  const view = input.view(Math.ceil(length / 8))
  const flags = new Uint8Array(length)
  for (let i = 0; i < length; i++) flags[i] = (view.getUint8(i >> 3) >> (i & 7)) & 1
  return flags
}
