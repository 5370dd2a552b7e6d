const LF = 0x0a
/** Line feeds after the bytes: every search stops at one, so it may read a word at a time and never ask where the end is. */
const MARGIN_BYTES = 32

/** The input that has arrived, and how far a parser has come in it. */
export class Cursor {
  bytes: Buffer = Buffer.alloc(0)
  /** The same bytes, and their margin. */
  view: DataView = new DataView(this.bytes.buffer)
  at = 0
  /** The line that `at` is in. */
  line = 1
  /** Nothing follows these bytes, and they end in a line feed. */
  isLast = false
  /** Within a line that was too long, and has been reported. */
  isSkipping = false
  /** Reused, since a stream of large new buffers sets off full collections. */
  #room = this.bytes

  constructor(bytes?: Buffer) {
    if (bytes !== undefined) this.append(bytes)
  }

  /** Drops what has been passed, and copies these bytes in after the rest. */
  append(bytes: Buffer): void {
    const rest = this.bytes.subarray(this.at)
    const length = rest.length + bytes.length
    if (length + MARGIN_BYTES > this.#room.length) {
      this.#room = Buffer.allocUnsafe(2 * length + MARGIN_BYTES)
      this.view = new DataView(this.#room.buffer, this.#room.byteOffset, this.#room.length)
    }
    rest.copy(this.#room)
    bytes.copy(this.#room, rest.length)
    this.at = 0
    this.truncate(length)
  }

  truncate(length: number): void {
    this.bytes = this.#room.subarray(0, length)
    this.#room.fill(LF, length, length + MARGIN_BYTES)
  }

  /** Moves on, counting the lines passed. */
  advance(to: number): void {
    const { bytes } = this
    for (let at = this.at; at < to; at++) if (bytes[at] === LF) this.line++
    this.at = to
  }
}
