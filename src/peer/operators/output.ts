// An operator's output is a source like any other, except that it is kept only until its consumer has used it.
import * as v from 'valibot'
import type { Mesh } from '../../../overlay/mesh/mesh.ts'
import { MESSAGE_BYTES_MAX } from '../../../overlay/ports.ts'
import { Deferred } from '../../../overlay/timing.ts'
import { type SourceAddress, weightOf } from '../../../overlay/trees/source.ts'
import type { Delivery, Subscription } from '../../../overlay/trees/subscription.ts'
import type { Root } from '../../../overlay/trees/trees.ts'
import { type Call, Count, Name, Nothing } from '../../../overlay/wire.ts'
import { encodeFrame } from '../../data/codec/frames.ts'
import { XFlowError } from '../../data/errors.ts'
import { type Frame, isMereProgress } from '../../data/frame.ts'
import { MemoryLog } from '../../log/memory-log.ts'
import type { Services } from '../services.ts'
import type { Want } from '../sieve.ts'

/** With this much unused, an operator stops taking input, which then waits in its sources' logs. */
const UNUSED_BYTES_MAX = 2 << 20
const RELEASE_EVERY_BYTES = 256 << 10
const RELEASE_RETRY_MS = 1000
/** Leaves room for the message around it. */
const FRAME_BYTES_MAX = MESSAGE_BYTES_MAX - 1024

export const RELEASE: Call<{ id: string; position: number }, undefined> = {
  name: 'release',
  request: v.object({ id: Name, position: Count }),
  answer: Nothing,
}

export class Output {
  readonly #log = new MemoryLog()
  readonly #root: Root
  #progress?: Frame

  constructor({ trees }: Services, id: string) {
    this.#root = trees.host(id, this.#log)
  }

  get full(): boolean {
    return this.#log.bytes >= UNUSED_BYTES_MAX
  }

  /** Mere progress waits for `flush`, since the next frame may overtake it. */
  write(frame: Frame): void {
    this.#progress = isMereProgress(frame) ? frame : undefined
    if (this.#progress === undefined) this.#append(frame)
  }

  flush(): void {
    if (this.#progress !== undefined) this.#append(this.#progress)
    this.#progress = undefined
  }

  release(position: number): void {
    this.#log.release(position)
  }

  close(): void {
    this.#root.close()
  }

  #append(frame: Frame): void {
    const payload = encodeFrame(frame)
    if (payload.length > FRAME_BYTES_MAX) {
      throw new XFlowError('query', 'a batch of results is over 16 MiB: select fewer or shorter values')
    }
    this.#root.push(this.#log.append(payload, frame.state === 'ended'))
  }
}

/** Subscribes to an operator's output, and tells the operator how much of it has been used. */
export class OutputReader {
  readonly #mesh: Mesh
  readonly #source: SourceAddress
  readonly #subscription: Subscription<Want>
  readonly #releasing: Deferred
  #position = 0
  #unreleasedBytes = 0
  #closed = false

  constructor({ mesh, trees }: Services, source: SourceAddress, ready: () => void) {
    this.#mesh = mesh
    this.#source = source
    this.#subscription = trees.subscribe({ source, profile: null, position: 0, ready })
    this.#releasing = new Deferred(mesh.clock, () => this.#release())
  }

  take(): Delivery | undefined {
    const delivery = this.#subscription.take()
    if (delivery?.type !== 'entry') return delivery
    this.#position = delivery.position + 1
    this.#unreleasedBytes += weightOf(delivery)
    if (this.#unreleasedBytes >= RELEASE_EVERY_BYTES) this.#releasing.request()
    return delivery
  }

  close(): void {
    this.#closed = true
    this.#releasing.cancel()
    this.#subscription.close()
  }

  #release(): void {
    this.#unreleasedBytes = 0
    this.#mesh.ask(this.#source.root, RELEASE, { id: this.#source.id, position: this.#position }).catch(() => {
      if (!this.#closed) this.#releasing.request(RELEASE_RETRY_MS)
    })
  }
}
