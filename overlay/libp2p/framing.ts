// libp2p streams carry bytes, so each message goes behind its length: four bytes, big-endian.
import { MESSAGE_BYTES_MAX } from '../ports.ts'

const PREFIX_BYTES = 4

export function prefixed(message: Uint8Array): Uint8Array {
  const bytes = Buffer.allocUnsafe(PREFIX_BYTES + message.length)
  bytes.writeUInt32BE(message.length)
  bytes.set(message, PREFIX_BYTES)
  return bytes
}

/** Cuts a stream of bytes back into messages. */
export class Splitter {
  #chunks: Uint8Array[] = []
  #heldBytes = 0
  #neededBytes = PREFIX_BYTES

  /** Throws as soon as it sees the length of a message that is too long. */
  split(chunk: Uint8Array): Uint8Array[] {
    this.#chunks.push(chunk)
    this.#heldBytes += chunk.length
    if (this.#heldBytes < this.#neededBytes) return []

    const messages: Uint8Array[] = []
    let rest = Buffer.concat(this.#chunks)
    for (;;) {
      const length = rest.length < PREFIX_BYTES ? 0 : rest.readUInt32BE()
      if (length > MESSAGE_BYTES_MAX) throw new Error(`a message of ${length} bytes is over the limit`)
      this.#neededBytes = PREFIX_BYTES + length
      if (rest.length < this.#neededBytes) break
      messages.push(rest.subarray(PREFIX_BYTES, this.#neededBytes))
      rest = rest.subarray(this.#neededBytes)
    }
    this.#chunks = [rest]
    this.#heldBytes = rest.length
    return messages
  }
}
