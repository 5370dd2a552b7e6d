import { Deferred } from '../../../overlay/timing.ts'
import { type Entry, weightOf } from '../../../overlay/trees/source.ts'
import type { Subscription } from '../../../overlay/trees/subscription.ts'
import { decodeFrame } from '../../data/codec/frames.ts'
import type { Frame } from '../../data/frame.ts'
import { renamed } from '../../engine/index.ts'
import type { Services } from '../services.ts'
import type { Want } from '../sieve.ts'
import { RELEASE } from './output.ts'
import type { Job, Segment } from './protocol.ts'

const RELEASE_EVERY_BYTES = 256 << 10
const RELEASE_RETRY_MS = 1000

export interface Taken extends Entry {
  readonly frame: Frame
  /** Its frame has been renamed, and is no longer what its payload says. */
  readonly isRenamed: boolean
}

/** What a query asks of the way by which it reads an operator. */
export type Way = Pick<Job, 'onlyOn' | 'maxLatencyMs'>

/** Reads an operator's output, from one instance after another, and tells each how much has been used. */
export class OutputReader {
  /** Keeps the output from being released, while a second instance of its consumer is also reading it. */
  held = false
  /** It was reading another query's operator, and can no longer have all of that. It then gives nothing more. */
  isAdrift = false
  readonly #services: Services
  readonly #circle?: string
  readonly #ready: () => void
  readonly #segments: Segment[]
  readonly #releasing: Deferred
  #subscription: Subscription<Want>
  #next?: Taken
  #unreleasedBytes = 0
  #closed = false

  constructor(services: Services, way: Way, segments: readonly Segment[], ready: () => void) {
    this.#services = services
    this.#circle = circleFor(services, way)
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

  reads(output: string): boolean {
    return this.#segments.some(({ source }) => source.id === output)
  }

  /** The new instance repeats the old one's output from `after` on. The consumer's cursor drops what it has seen. */
  switchTo(next: Segment, after: number): void {
    this.#segments[this.#segments.length - 1].to = after
    this.#segments.push({ ...next })
    this.#moveOn()
  }

  peek(): Taken | undefined {
    const [{ names }] = this.#segments
    while (this.#next === undefined && !this.isAdrift) {
      const delivery = this.#subscription.take()
      if (delivery === undefined) break
      // Its own query's owner replaces an instance that is lost, and the last frame says itself that it is the end.
      if (delivery.type === 'entry') this.#next = taken(delivery, names)
      else this.isAdrift = names !== undefined && (delivery.type === 'lost' || delivery.type === 'down')
    }
    return this.#next
  }

  take(): Taken | undefined {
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
    const tree = { ...source, circle: this.#circle }
    return this.#services.trees.subscribe({ source: tree, profile: null, position, ready: this.#ready })
  }

  #release(segment: Segment): void {
    const { mesh } = this.#services
    const retry = (): void => void mesh.clock.after(RELEASE_RETRY_MS, () => this.#release(segment))
    if (this.#closed || segment.names !== undefined) return
    if (this.held) {
      retry()
      return
    }
    if (segment === this.#segments[0]) this.#unreleasedBytes = 0
    mesh.ask(segment.source.root, RELEASE, { id: segment.source.id, position: segment.position }).catch(retry)
  }
}

/** Alone in its circle, a peer neither relays, which takes the labels, nor is relayed to, which no bound counts. */
function circleFor({ mesh, membership }: Services, { onlyOn, maxLatencyMs }: Way): string | undefined {
  const isAlone = maxLatencyMs !== undefined || !membership.hasLabels(mesh.self, onlyOn)
  return isAlone ? `@${mesh.self}` : onlyOn?.join()
}

function taken({ position, payload }: Entry, names: Segment['names']): Taken {
  const frame = decodeFrame(payload)
  const isSame = names?.length === frame.batch.columns.size && names.every(([own, other]) => own === other)
  const own = names === undefined || isSame ? frame : renamed(frame, names)
  return { position, payload, frame: own, isRenamed: own !== frame }
}
