import { setImmediate } from 'node:timers/promises'
import { Condition } from '../../overlay/condition.ts'
import { XFlowError } from '../data/errors.ts'
import { LF } from './decoding.ts'
import { type Arrival, type Source, within } from './source.ts'

const WAITING_BYTES_MAX = 4 << 20

/** One that is costly to write out may be put off, since only the last in each frame is needed. */
type Bookmark = string | (() => string)

interface Letter {
  readonly bytes: Uint8Array
  /** The offset in the input just after it. */
  readonly end: number
  readonly bookmark?: Bookmark
  settle(stored: Promise<void>): void
}

/** Messages from a socket, a broker or a poll, as a source of lines. */
export class Mailbox implements Source {
  /** That of the last message whose rows have all been read. */
  bookmark: string
  readonly #stored: () => Promise<void>
  readonly #changed = new Condition()
  #waiting: Letter[] = []
  #waitingBytes = 0
  #taken: Letter[] = []
  #postedBytes = 0
  #markedBytes = 0
  #isSealing = false
  #hasEnded = false
  #lastPosted = Promise.resolve()
  #arrival?: Promise<void>
  #failure?: { readonly error: unknown }

  /** `stored` resolves when the frames made so far are on the peer's disk. */
  constructor(stored: () => Promise<void>, bookmark = '') {
    this.#stored = stored
    this.bookmark = bookmark
  }

  /** A sender that can be held up waits for `room`. One that cannot drops what comes, and reports it. */
  get isFull(): boolean {
    return this.#waitingBytes >= WAITING_BYTES_MAX
  }

  room(): Promise<void> {
    return this.#changed.until(() => !this.isFull)
  }

  /** Takes whole lines. Resolves when their rows, and the bookmark, are on the peer's disk. */
  post(message: Uint8Array | string, bookmark?: Bookmark): Promise<void> {
    const bytes = typeof message === 'string' ? Buffer.from(message) : message
    const posted = new Promise<void>(settle => {
      if (this.#hasEnded) return settle(closed())
      this.#postedBytes += bytes.length + (bytes.at(-1) === LF ? 0 : 1)
      this.#waitingBytes += bytes.length + 1
      this.#waiting.push({ bytes, end: this.#postedBytes, bookmark, settle })
    })
    // Most senders have no one to tell.
    const settled = posted.catch(() => {})
    if (!this.#hasEnded) this.#lastPosted = settled
    this.#changed.notify()
    return posted
  }

  /** Resolves when all that has been posted is stored, or never will be. */
  settled(): Promise<void> {
    return this.#lastPosted
  }

  /** Ends the input with this error. */
  fail(error: unknown): void {
    this.#failure ??= { error }
    this.#changed.notify()
  }

  /** Takes no more, and ends the input once all that it has taken is read. */
  end(): void {
    this.#hasEnded = true
    this.#changed.notify()
  }

  /** The bookmark for a frame that ends at this offset, which may be in the middle of a delivery. */
  bookmarkAt(offset: number): string {
    const last = this.#taken.findLast(({ end, bookmark }) => end <= offset && bookmark !== undefined)
    if (last?.bookmark === undefined || last.end <= this.#markedBytes) return this.bookmark
    this.#markedBytes = last.end
    this.bookmark = typeof last.bookmark === 'string' ? last.bookmark : last.bookmark()
    return this.bookmark
  }

  async next(waitMs: number): Promise<Arrival> {
    // A pause after each delivery has its rows made into a frame, which is sent before this is called again.
    if (this.#taken.length > 0 && !this.#isSealing) {
      this.#isSealing = true
      this.bookmarkAt(Infinity)
      return 'quiet'
    }
    this.#isSealing = false
    this.#settle(this.#taken.splice(0), this.#stored)
    if (!this.#hasNews()) {
      this.#arrival ??= this.#changed.until(this.#hasNews)
      await within(this.#arrival, waitMs)
    }
    if (!this.#hasNews()) return 'quiet'
    this.#arrival = undefined
    if (this.#waiting.length === 0 && this.#failure !== undefined) throw this.#failure.error
    if (this.#waiting.length === 0) return 'end'
    // A client hands over what it has read one message at a time, and each would get a frame of its own.
    await setImmediate()
    this.#taken = this.#waiting.splice(0)
    this.#waitingBytes = 0
    this.#changed.notify()
    return Buffer.concat(this.#taken.flatMap(({ bytes }) => (bytes.at(-1) === LF ? [bytes] : [bytes, LINE_END])))
  }

  async close(): Promise<void> {
    this.#settle([...this.#taken.splice(0), ...this.#waiting.splice(0)], closed)
    this.#waitingBytes = 0
    this.end()
  }

  readonly #hasNews = (): boolean => this.#waiting.length > 0 || this.#failure !== undefined || this.#hasEnded

  #settle(letters: readonly Letter[], outcome: () => Promise<void>): void {
    if (letters.length === 0) return
    const stored = outcome()
    for (const { settle } of letters) settle(stored)
  }
}

const LINE_END = Uint8Array.of(LF)

function closed(): Promise<never> {
  return Promise.reject(new XFlowError('network', 'the source has closed'))
}
