import { Deferred } from '../../../overlay/timing.ts'
import { type Entry, type SourceAddress, weightOf } from '../../../overlay/trees/source.ts'
import type { Subscription } from '../../../overlay/trees/subscription.ts'
import type { Services } from '../services.ts'
import type { Want } from '../sieve.ts'
import { RELEASE } from './output.ts'
import type { Segment } from './protocol.ts'

const RELEASE_EVERY_BYTES = 256 << 10
const RELEASE_RETRY_MS = 1000

/** Reads an operator's output, from one instance after another, and tells each how much has been used. */
export class OutputReader {
  /** Keeps the output from being released, while a second instance of its consumer is also reading it. */
  held = false
  readonly #services: Services
  readonly #ready: () => void
  readonly #segments: Segment[]
  readonly #releasing: Deferred
  #subscription: Subscription<Want>
  #next?: Entry
  #unreleasedBytes = 0
  #closed = false

  constructor(services: Services, segments: readonly Segment[], ready: () => void) {
    this.#services = services
    this.#ready = ready
    this.#segments = segments.map(segment => ({ ...segment }))
    this.#subscription = this.#subscribe()
    this.#releasing = new Deferred(services.mesh.clock, () => this.#release(this.#segments[0]))
  }

  get segments(): Segment[] {
    return this.#segments.map(segment => ({ ...segment }))
  }

  get contacted(): boolean {
    return this.#subscription.contacted
  }

  get waiting(): number {
    return this.#subscription.waiting
  }

  /** The new instance repeats the old one's output from `after` on. The consumer's cursor drops what it has seen. */
  switchTo(source: SourceAddress, after: number): void {
    this.#segments[this.#segments.length - 1].to = after
    this.#segments.push({ source, position: 0 })
    this.#moveOn()
  }

  peek(): Entry | undefined {
    // An instance that is lost is for the query's owner to replace, and its last frame says itself that it is the end.
    for (
      let delivery = this.#next ? undefined : this.#subscription.take();
      delivery;
      delivery = this.#subscription.take()
    ) {
      if (delivery.type !== 'entry') continue
      this.#next = delivery
      break
    }
    return this.#next
  }

  take(): Entry | undefined {
    if (this.#unreleasedBytes >= RELEASE_EVERY_BYTES && !this.held) this.#releasing.request()
    const delivery = this.peek()
    this.#next = undefined
    if (delivery === undefined) return undefined
    this.#segments[0].position = delivery.position + 1
    this.#unreleasedBytes += weightOf(delivery)
    this.#moveOn()
    return delivery
  }

  close(): void {
    this.#closed = true
    this.#releasing.cancel()
    this.#subscription.close()
  }

  #moveOn(): void {
    while (this.#segments[0].position >= (this.#segments[0].to ?? Number.POSITIVE_INFINITY)) {
      this.#subscription.close()
      this.#next = undefined
      this.#release(this.#segments.splice(0, 1)[0])
      this.#subscription = this.#subscribe()
    }
  }

  #subscribe(): Subscription<Want> {
    const [{ source, position }] = this.#segments
    return this.#services.trees.subscribe({ source, profile: null, position, ready: this.#ready })
  }

  #release(segment: Segment): void {
    const { mesh } = this.#services
    const retry = (): void => void mesh.clock.after(RELEASE_RETRY_MS, () => this.#release(segment))
    if (this.#closed) return
    if (this.held) {
      retry()
      return
    }
    if (segment === this.#segments[0]) this.#unreleasedBytes = 0
    mesh.ask(segment.source.root, RELEASE, { id: segment.source.id, position: segment.position }).catch(retry)
  }
}
