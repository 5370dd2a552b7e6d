import { Queue } from '../../overlay/queue.ts'
import type { Entry, Log } from '../../overlay/trees/source.ts'

/** What an entry costs to hold, beyond its payload. */
const ENTRY_BYTES = 128

export function weightOf(payload: Uint8Array): number {
  return payload.length + ENTRY_BYTES
}

/** An operator's output, which is kept only until its consumer has used it. */
export class MemoryLog implements Log {
  head = 0
  ended = false
  /** The weight of all that is held. */
  bytes = 0
  readonly #entries = new Queue<Entry>()

  get first(): number {
    return this.head - this.#entries.length
  }

  append(payload: Uint8Array, last: boolean): Entry {
    const entry: Entry = { position: this.head++, payload, ...(last && { last }) }
    this.#entries.push(entry)
    this.bytes += weightOf(payload)
    this.ended = last
    return entry
  }

  /** Drops the entries before a position. */
  release(position: number): void {
    for (let count = Math.min(position, this.head) - this.first; count > 0; count--) {
      this.bytes -= weightOf((this.#entries.shift() as Entry).payload)
    }
  }

  read(position: number): Entry | undefined {
    return this.#entries.at(Math.max(0, position - this.first))
  }

  seek(): number {
    return 0
  }
}
