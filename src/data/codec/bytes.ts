// Little-endian reading and writing. Counts take seven bits a byte.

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

  rest(): Uint8Array {
    return this.#buffer.subarray(this.#skip(this.#buffer.length - this.#offset))
  }

  #skip(bytes: number): number {
    if (this.#offset + bytes > this.#buffer.length) throw new RangeError('the data ends too soon')
    this.#offset += bytes
    return this.#offset - bytes
  }
}
