// Bulk data between peers is deflated on each link, so logs and the core hold only plain frames.
import { deflateRawSync, inflateRawSync } from 'node:zlib'
import { MESSAGE_BYTES_MAX } from '../ports.ts'

const PLAIN = Uint8Array.of(0)
const DEFLATED = Uint8Array.of(1)
export const TAG_BYTES = 1

/** A message may refer to this much of those before it, which is what shrinks a frame of a few rows. */
const HISTORY_BYTES = 8 << 10
const WORTHWHILE_BYTES_MIN = 192
/** Numbers shrink little and slowly. After a long message that keeps more than this share of its size, some go untried. */
const POOR_SHARE = 0.5
const UNTRIED_MESSAGES = 16

const NO_BYTES = Buffer.alloc(0)

/** A parent sends each of its children the same message in turn. */
let last = { message: NO_BYTES as Uint8Array, history: NO_BYTES as Uint8Array, packed: NO_BYTES as Uint8Array }

/** Packs one channel's messages, for an `Inflater` that is given them all in order. */
export class Deflater {
  #history: Uint8Array = NO_BYTES
  #untried = 0

  pack(message: Uint8Array): Uint8Array {
    if (message.length >= WORTHWHILE_BYTES_MIN && this.#untried-- <= 0) {
      const packed = deflated(message, this.#history)
      const isPoor = message.length >= HISTORY_BYTES && packed.length > POOR_SHARE * message.length
      this.#untried = isPoor ? UNTRIED_MESSAGES : 0
      if (packed.length <= MESSAGE_BYTES_MAX) {
        this.#history = extended(this.#history, message)
        return packed
      }
    }
    return Buffer.concat([PLAIN, message])
  }
}

export class Inflater {
  #history: Uint8Array = NO_BYTES

  /** Throws on malformed bytes, and on a message that grows past the limit. */
  unpack(packed: Uint8Array): Uint8Array {
    const body = packed.subarray(TAG_BYTES)
    if (packed[0] === PLAIN[0]) return body
    if (packed[0] !== DEFLATED[0]) throw new RangeError('a message is neither plain nor deflated')
    // The message keeps its chunk alive, and the usual one is 16 KiB.
    const chunkSize = 256 + 4 * body.length
    const message = inflateRawSync(body, { dictionary: this.#history, chunkSize, maxOutputLength: MESSAGE_BYTES_MAX })
    this.#history = extended(this.#history, message)
    return message
  }
}

function deflated(message: Uint8Array, history: Uint8Array): Uint8Array {
  if (Buffer.compare(message, last.message) !== 0 || Buffer.compare(history, last.history) !== 0) {
    const body = deflateRawSync(message, { level: 1, dictionary: history, chunkSize: message.length })
    last = { message, history, packed: Buffer.concat([DEFLATED, body]) }
  }
  return last.packed
}

function extended(history: Uint8Array, message: Uint8Array): Uint8Array {
  const dropped = Math.max(0, history.length + message.length - HISTORY_BYTES)
  return Buffer.concat([history.subarray(dropped), message.subarray(-HISTORY_BYTES)])
}
