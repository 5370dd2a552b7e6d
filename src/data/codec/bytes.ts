// Little-endian reading and writing. Counts take seven bits a byte.

/** Text this short, if it is ASCII, is quicker to copy here than through a call into Node. */
const SHORT_TEXT_MAX = 24
/** A longer substring would share its parent's memory, and so keep all of it alive. */
const SUBSTRING_MAX = 12

export class ByteWriter {
  #buffer = Buffer.allocUnsafeSlow(1 << 16)
  length = 0

  /** Makes room at the end and returns it. It is valid until the next write. */
  extend(bytes: number): DataView {
    this.#reserve(bytes)
    this.length += bytes
    return new DataView(this.#buffer.buffer, this.length - bytes, bytes)
  }

  byte(value: number): void {
    this.#reserve(1)
    this.#buffer[this.length++] = value
  }

  count(value: number): void {
    let rest = value
    for (; rest >= 0x80; rest >>>= 7) this.byte((rest & 0x7f) | 0x80)
    this.byte(rest)
  }

  float(value: number): void {
    this.#reserve(8)
    this.length = this.#buffer.writeDoubleLE(value, this.length)
  }

  /** Bytes behind their length. */
  block(bytes: Uint8Array): void {
    this.count(bytes.length)
    this.#reserve(bytes.length)
    this.#buffer.set(bytes, this.length)
    this.length += bytes.length
  }

  text(value: string): void {
    if (value.length <= SHORT_TEXT_MAX && this.#ascii(value)) return
    const bytes = Buffer.byteLength(value)
    this.count(bytes)
    this.#reserve(bytes)
    this.length += this.#buffer.write(value, this.length)
  }

  /** What has been written, valid until the next write. Writing then starts afresh. */
  take(): Uint8Array {
    const written = this.#buffer.subarray(0, this.length)
    this.length = 0
    return written
  }

  /** Writes nothing unless it is all ASCII. */
  #ascii(value: string): boolean {
    this.#reserve(1 + value.length)
    const buffer = this.#buffer
    const start = this.length + 1
    for (let i = 0; i < value.length; i++) {
      const char = value.charCodeAt(i)
      if (char >= 0x80) return false
      buffer[start + i] = char
    }
    buffer[start - 1] = value.length
    this.length = start + value.length
    return true
  }

  #reserve(bytes: number): void {
    if (this.length + bytes <= this.#buffer.length) return
    const larger = Buffer.allocUnsafeSlow(2 * (this.length + bytes))
    this.#buffer.copy(larger, 0, 0, this.length)
    this.#buffer = larger
  }
}

/** Throws a RangeError rather than read past the end. */
export class ByteReader {
  readonly #buffer: Buffer
  #offset = 0

  constructor(bytes: Uint8Array) {
    this.#buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)
  }

  view(bytes: number): DataView {
    return new DataView(this.#buffer.buffer, this.#buffer.byteOffset + this.#skip(bytes), bytes)
  }

  byte(): number {
    return this.#buffer[this.#skip(1)]
  }

  count(): number {
    let value = 0
    for (let scale = 1; scale < 2 ** 35; scale *= 0x80) {
      const byte = this.byte()
      value += (byte & 0x7f) * scale
      if (byte < 0x80) return value
    }
    throw new RangeError('a count is too long')
  }

  float(): number {
    return this.#buffer.readDoubleLE(this.#skip(8))
  }

  block(): Uint8Array {
    const start = this.#skip(this.count())
    return this.#buffer.subarray(start, this.#offset)
  }

  text(): string {
    const start = this.#skip(this.count())
    return this.#buffer.toString('utf8', start, this.#offset)
  }

  /** So many texts in a row. The short ones in ASCII are cut from one string, which is far quicker. */
  texts(count: number): string[] {
    const buffer = this.#buffer
    const first = this.#offset
    this.skipTexts(count)
    const whole = buffer.toString('latin1', first, this.#offset)
    this.#offset = first
    const texts: string[] = []
    for (let i = 0; i < count; i++) {
      const start = this.#skip(this.count())
      const end = this.#offset
      const isCut = end - start <= SUBSTRING_MAX && isAscii(buffer, start, end)
      texts.push(isCut ? whole.substring(start - first, end - first) : buffer.toString('utf8', start, end))
    }
    return texts
  }

  skipTexts(count: number): void {
    for (let i = 0; i < count; i++) this.#skip(this.count())
  }

  rest(): Uint8Array {
    return this.#buffer.subarray(this.#skip(this.#buffer.length - this.#offset))
  }

  #skip(bytes: number): number {
    if (this.#offset + bytes > this.#buffer.length) throw new RangeError('the data ends too soon')
    this.#offset += bytes
    return this.#offset - bytes
  }
}

function isAscii(bytes: Uint8Array, start: number, end: number): boolean {
  for (let i = start; i < end; i++) if (bytes[i] >= 0x80) return false
  return true
}
