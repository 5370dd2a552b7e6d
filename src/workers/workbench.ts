import type { Clock } from '../../overlay/ports.ts'
import { decodeFrame } from '../data/codec/frames.ts'
import type { Frame } from '../data/frame.ts'
import { excerptOf } from '../engine/excerpt.ts'
import { Head } from '../engine/head.ts'
import type { Profile } from '../engine/plan.ts'
import { thin } from '../engine/shedding/thin.ts'
import type { Stage } from '../engine/stages.ts'
import type { UserFunction } from '../engine/user/definitions.ts'
import { linked } from '../engine/user/link.ts'
import { pack, unpack } from './packing.ts'
import type { LogEntry, Order, Outcome } from './ports.ts'

interface Slot {
  readonly stage: Stage
  /** Each input's one profile, as the list that `narrow` knows it by. */
  readonly profiles: readonly (readonly Profile[])[]
  head?: Head
}

/** A worker's side. It keeps nothing of a frame, so the worker may go at any time. */
export class Workbench {
  readonly #clock: Pick<Clock, 'elapsedMs'>
  readonly #functions: readonly UserFunction[]
  readonly #slots: Slot[] = []

  constructor(clock: Pick<Clock, 'elapsedMs'>, functions: readonly UserFunction[] = []) {
    this.#clock = clock
    this.#functions = functions
  }

  /** Nothing if it fails. The main thread then does the work, and meets the same fault if the query is to blame. */
  perform(order: Order): Outcome | undefined {
    if (order.stage !== undefined) this.#slots[order.slot] = slotFor(linked(order.stage, this.#functions))
    const slot = this.#slots[order.slot]
    try {
      return this.#prepare(slot, order)
    } catch {
      // It may hold a part of the frame.
      slot.head = undefined
      return undefined
    }
  }

  #prepare(slot: Slot, { input, lane, frame: given }: Order): Outcome {
    const startMs = this.#clock.elapsedMs()
    const source = 'excerpt' in given ? given : unpack(given)
    const unpackedMs = this.#clock.elapsedMs()
    const [read, taken] = 'excerpt' in source ? readEntry(source, slot.profiles[input]) : [source]
    slot.head ??= new Head(slot.stage)
    const { states, frame } = slot.head.prepare(input, lane, taken ?? read)
    const workMs = this.#clock.elapsedMs() - unpackedMs
    return {
      states: states.map(pack),
      frame: pack(frame),
      taken: taken && pack({ ...taken, batch: { ...taken.batch, columns: new Map() } }),
      rowsRead: read.batch.length,
      workMs,
      carryMs: this.#clock.elapsedMs() - startMs - workMs,
    }
  }
}

export function buffersOf({ states, frame, taken }: Outcome): ArrayBuffer[] {
  return [...states, frame, taken].flatMap(packed => packed?.buffer ?? [])
}

function slotFor(stage: Stage): Slot {
  return { stage, profiles: stage.inputs.map(input => ('profile' in input ? [input.profile] : [])) }
}

function readEntry({ buffer, position, excerpt }: LogEntry, profiles: readonly Profile[]): [read: Frame, taken: Frame] {
  const read = thin(decodeFrame(new Uint8Array(buffer)), profiles[0], excerpt.origin)
  return [read, excerptOf(read, position, profiles, excerpt)]
}
