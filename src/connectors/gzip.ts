import { createGunzip } from 'node:zlib'
import { Condition } from '../../overlay/condition.ts'
import type { Arrival, Source } from './source.ts'

/** A slice may grow a thousandfold, so this bounds what is held. */
const SLICE_BYTES = 1 << 14
const OUTPUT_BYTES = 1 << 16

export function isGzip(head: Buffer): boolean {
  return head[0] === 0x1f && head[1] === 0x8b
}

/** The source's bytes, unpacked if they turn out to be gzip. */
export function unpacked(source: Source): Source {
  let head = Buffer.alloc(0)
  let decided: Source | undefined
  return {
    async next(waitMs) {
      while (decided === undefined) {
        const arrival = await source.next(waitMs)
        if (arrival === 'quiet') return arrival
        if (typeof arrival !== 'string') head = Buffer.concat([head, arrival])
        if (head.length < 2 && typeof arrival !== 'string') continue
        const whole = startingWith(head, source)
        decided = isGzip(head) ? new Gunzipped(whole) : whole
      }
      return decided.next(waitMs)
    },
    close: () => (decided ?? source).close(),
  }
}

function startingWith(head: Buffer, source: Source): Source {
  const unread = head.length > 0 ? [head] : []
  return { next: async waitMs => unread.pop() ?? source.next(waitMs), close: () => source.close() }
}

/** Reads every member of an archive. Of one that is cut short or damaged it gives what it can, and then says so. */
class Gunzipped implements Source {
  readonly #source: Source
  readonly #gunzip = createGunzip({ chunkSize: OUTPUT_BYTES })
  readonly #changed = new Condition()
  #packed: Buffer = Buffer.alloc(0)
  #isWorking = false
  #hasNews = false
  #outcome: 'damaged' | 'end' | undefined

  constructor(source: Source) {
    this.#source = source
    this.#gunzip.on('readable', () => this.#wake())
    this.#gunzip.on('end', () => this.#wake('end'))
    this.#gunzip.on('error', () => this.#wake('damaged'))
  }

  async next(waitMs: number): Promise<Arrival> {
    for (;;) {
      this.#hasNews = false
      const chunk: Buffer | null = this.#gunzip.read()
      if (chunk !== null) return chunk
      const outcome = this.#outcome
      if (outcome !== undefined) {
        this.#outcome = 'end'
        return outcome
      }
      if (this.#isWorking) await this.#changed.until(() => this.#hasNews)
      else if (!(await this.#feed(waitMs))) return 'quiet'
    }
  }

  close(): Promise<void> {
    this.#gunzip.destroy()
    return this.#source.close()
  }

  async #feed(waitMs: number): Promise<boolean> {
    const arrival = this.#packed.length > 0 ? this.#packed : await this.#source.next(waitMs)
    if (arrival === 'quiet') return false
    this.#isWorking = true
    if (typeof arrival === 'string') this.#gunzip.end()
    else {
      this.#packed = arrival.subarray(SLICE_BYTES)
      this.#gunzip.write(arrival.subarray(0, SLICE_BYTES), () => {
        this.#isWorking = false
        this.#wake()
      })
    }
    return true
  }

  #wake(outcome?: 'damaged' | 'end'): void {
    this.#outcome ??= outcome
    this.#hasNews = true
    this.#changed.notify()
  }
}
