// An operator's output is a source like any other, except that it is kept only until its consumer has used it.

import * as v from 'valibot'
import { MESSAGE_BYTES_MAX } from '../../../overlay/ports.ts'
import { type Entry, weightOf } from '../../../overlay/trees/source.ts'
import type { Root } from '../../../overlay/trees/trees.ts'
import { type Call, Count, Name, Nothing } from '../../../overlay/wire.ts'
import { encodeFrame } from '../../data/codec/frames.ts'
import { XFlowError } from '../../data/errors.ts'
import { type Frame, isMereProgress } from '../../data/frame.ts'
import { MemoryLog } from '../../log/memory-log.ts'
import type { Services } from '../services.ts'
import type { FlowMeter } from './meters.ts'

/** With this much unused, an operator stops taking input, which then waits in its sources' logs. */
const UNUSED_BYTES_MAX = 2 << 20
/** This much is kept once it is used, for the queries that it is lent to. One that falls further behind goes on alone. */
const LENT_BYTES_MAX = 4 << 20
/** Leaves room for the message around it. */
const FRAME_BYTES_MAX = MESSAGE_BYTES_MAX - 1024

export const RELEASE: Call<{ id: string; position: number }, undefined> = {
  name: 'release',
  request: v.object({ id: Name, position: Count }),
  answer: Nothing,
}

export class Output {
  isLent = false
  /** Without a consumer, all is taken to be used at once. */
  hasConsumer = true
  readonly #log = new MemoryLog()
  readonly #root: Root
  readonly #meter: FlowMeter
  #progress?: Frame
  #used = 0
  #unusedBytes = 0

  constructor({ trees }: Services, id: string, meter: FlowMeter) {
    this.#meter = meter
    this.#root = trees.host(id, this.#log)
  }

  /** The first position that its consumer has not used, and the next to be written. */
  get span(): { first: number; head: number } {
    return { first: this.#used, head: this.#log.head }
  }

  get full(): boolean {
    return this.#unusedBytes >= UNUSED_BYTES_MAX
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
    const log = this.#log
    for (; this.#used < Math.min(position, log.head); this.#used++)
      this.#unusedBytes -= weightOf(log.read(this.#used) as Entry)
    const keptBytes = this.isLent ? LENT_BYTES_MAX : 0
    while (log.first < this.#used && log.bytes - this.#unusedBytes > keptBytes) log.release(log.first + 1)
  }

  close(): void {
    this.#root.close()
  }

  #append(frame: Frame): void {
    const payload = encodeFrame(frame)
    if (payload.length > FRAME_BYTES_MAX) {
      throw new XFlowError('query', 'a batch of results is over 16 MiB: select fewer or shorter values')
    }
    this.#meter.add(frame.batch.length, payload.length)
    this.#unusedBytes += weightOf({ payload })
    this.#root.push(this.#log.append(payload, frame.state === 'ended'))
    if (!this.hasConsumer) this.release(this.#log.head)
  }
}
