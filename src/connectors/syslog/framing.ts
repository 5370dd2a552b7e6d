// Syslog over TCP, as RFC 6587 has it: each message follows its length, or ends at a line feed.
import { LF } from '../decoding.ts'

const MESSAGE_BYTES_MAX = 1 << 16
const COUNT = /^([1-9]\d{0,8}) </
const COUNT_BYTES_MAX = 11

export interface MessageSink {
  take(message: Buffer): void
  reject(why: string): void
}

/** Cuts one connection's bytes into messages, wherever its chunks are cut. */
export class Framing {
  readonly #sink: MessageSink
  #held: Buffer = Buffer.alloc(0)
  /** What is left of a message that is too long. */
  #skipping: number | 'line' = 0

  constructor(sink: MessageSink) {
    this.#sink = sink
  }

  push(chunk: Buffer): void {
    this.#held = Buffer.concat([this.#held, chunk])
    for (let used = this.#next(); used > 0; used = this.#next()) this.#held = this.#held.subarray(used)
  }

  /** The last line needs no line feed. */
  end(): void {
    if (this.#count() !== undefined) this.#sink.reject('a connection closed in the middle of a message')
    else if (this.#held.length > 0) this.#sink.take(this.#held)
  }

  /** Deals with the start of what is held, and says how many bytes that was. */
  #next(): number {
    const held = this.#held
    if (typeof this.#skipping === 'number' && this.#skipping > 0) {
      const skipped = Math.min(this.#skipping, held.length)
      this.#skipping -= skipped
      return skipped
    }
    const count = this.#skipping === 'line' ? undefined : this.#count()
    if (count === undefined) return this.#nextLine()
    const { start, length } = count
    if (length > MESSAGE_BYTES_MAX) {
      this.#skip(length)
      return start
    }
    if (held.length < start + length) return 0
    this.#sink.take(held.subarray(start, start + length))
    return start + length
  }

  #nextLine(): number {
    const held = this.#held
    // Python's SysLogHandler ends its messages with a NUL.
    const end = held.findIndex(byte => byte === LF || byte === 0)
    if (this.#skipping !== 'line' && (end < 0 ? held.length : end) > MESSAGE_BYTES_MAX) this.#skip('line')
    if (end < 0) return this.#skipping === 'line' ? held.length : 0
    if (this.#skipping !== 'line') this.#sink.take(held.subarray(0, end))
    this.#skipping = 0
    return end + 1
  }

  #count(): { start: number; length: number } | undefined {
    const digits = COUNT.exec(this.#held.toString('latin1', 0, COUNT_BYTES_MAX))?.[1]
    return digits === undefined ? undefined : { start: digits.length + 1, length: Number(digits) }
  }

  #skip(what: number | 'line'): void {
    this.#skipping = what
    this.#sink.reject(`a message is larger than ${MESSAGE_BYTES_MAX >> 10} KiB`)
  }
}
