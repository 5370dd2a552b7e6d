// libp2p streams carry bytes, so each message goes behind its length: four bytes, big-endian.
import { MESSAGE_BYTES_MAX } from '../ports.ts'
import { TAG_BYTES } from './deflation.ts'

export const PREFIX_BYTES = 4

/** The messages as one run of bytes. */
export function framed(messages: readonly Uint8Array[]): Uint8Array {
  const bytes = Buffer.allocUnsafe(messages.reduce((total, { length }) => total + PREFIX_BYTES + length, 0))
  let offset = 0
  for (const message of messages) {
    offset = bytes.writeUInt32BE(message.length, offset)
    bytes.set(message, offset)
    offset += message.length
  }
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
      if (length > MESSAGE_BYTES_MAX + TAG_BYTES) throw new Error(`a message of ${length} bytes is over the limit`)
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
