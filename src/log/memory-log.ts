import { Queue } from '../../overlay/queue.ts'
import { type Entry, type Log, weightOf } from '../../overlay/trees/source.ts'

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
    // A small payload is a view of a pool, all of which it would keep alive.
    const own = 2 * payload.length < payload.buffer.byteLength ? new Uint8Array(payload) : payload
    const entry: Entry = { position: this.head++, payload: own, ...(last && { last }) }
    this.#entries.push(entry)
    this.bytes += weightOf(entry)
    this.ended = last
    return entry
  }

  /** Drops the entries before a position. */
  release(position: number): void {
    for (let count = Math.min(position, this.head) - this.first; count > 0; count--) {
      this.bytes -= weightOf(this.#entries.shift() as Entry)
    }
  }

  read(position: number): Entry | undefined {
    return this.#entries.at(Math.max(0, position - this.first))
  }

  explainLoss(): string {
    return 'they had been used'
  }

  seek(): number {
    return 0
  }
}
