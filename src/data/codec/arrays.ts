// Typed arrays in few bytes. Their length is known from the frame, and is not stored.
import type { ByteReader, ByteWriter } from './bytes.ts'

type Numbers = Float64Array | Int32Array

/** Integers are stored as offsets from the least, in 0, 1, 2 or 4 bytes each; anything else as it is, in 8. */
export function writeNumbers(out: ByteWriter, values: Numbers, length: number): void {
  const [least, greatest] = integerBounds(values, length)
  const range = greatest - least
  const width = range === 0 ? 0 : range < 2 ** 8 ? 1 : range < 2 ** 16 ? 2 : range < 2 ** 32 ? 4 : 8
  out.byte(width)
  if (width < 8) writeInteger(out, least)
  if (width !== 0) WRITERS[width](out.extend(width * length), values, length, least)
}

export function readNumbers<T extends Numbers>(input: ByteReader, into: T): T {
  const { width, least } = readHead(input)
  if (width === 0) into.fill(least)
  else READERS[width](input.view(width * into.length), into, into.length, least)
  return into
}

/** Throws where `readNumbers` would. */
export function skipNumbers(input: ByteReader, length: number): void {
  input.view(readHead(input).width * length)
}

function readHead(input: ByteReader): { width: number; least: number } {
  const width = input.byte()
  if (width !== 0 && !(width in READERS)) throw new RangeError(`numbers cannot be ${width} bytes wide`)
  return { width, least: width < 8 ? readInteger(input) : 0 }
}

/** Both are NaN unless every value is an integer. */
function integerBounds(values: Numbers, length: number): [least: number, greatest: number] {
  let least = Number.POSITIVE_INFINITY
  let greatest = Number.NEGATIVE_INFINITY
  for (let i = 0; i < length; i++) {
    const value = values[i]
    if (Math.trunc(value) !== value || Object.is(value, -0)) return [Number.NaN, Number.NaN]
    if (value < least) least = value
    if (value > greatest) greatest = value
  }
  return Number.isSafeInteger(least) && Number.isSafeInteger(greatest) ? [least, greatest] : [Number.NaN, Number.NaN]
}

/** By width. Each loop is a function of its own, so that meeting a new width does not deoptimise the others. */
type Loops = Record<number, (view: DataView, values: Numbers, length: number, least: number) => void>

const WRITERS: Loops = {
  1(view, values, length, least) {
    for (let i = 0; i < length; i++) view.setUint8(i, values[i] - least)
  },
  2(view, values, length, least) {
    for (let i = 0; i < length; i++) view.setUint16(2 * i, (values[i] - least) | 0, true)
  },
  4(view, values, length, least) {
    for (let i = 0; i < length; i++) view.setUint32(4 * i, values[i] - least, true)
  },
  8(view, values, length) {
    for (let i = 0; i < length; i++) view.setFloat64(8 * i, values[i], true)
  },
}

const READERS: Loops = {
  1(view, into, length, least) {
    for (let i = 0; i < length; i++) into[i] = least + view.getUint8(i)
  },
  2(view, into, length, least) {
    for (let i = 0; i < length; i++) into[i] = least + view.getUint16(2 * i, true)
  },
  4(view, into, length, least) {
    for (let i = 0; i < length; i++) into[i] = least + view.getUint32(4 * i, true)
  },
  8(view, into, length) {
    for (let i = 0; i < length; i++) into[i] = view.getFloat64(8 * i, true)
  },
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
