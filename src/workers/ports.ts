// What passes between the main thread and a worker, and the port through which workers are started.

import type { Excerpt } from '../engine/excerpt.ts'
import type { Stage } from '../engine/index.ts'
import type { PackedFrame } from './packing.ts'

/** A frame as its source's log has it, and what the query takes of that. */
export interface LogEntry {
  readonly buffer: ArrayBuffer
  readonly position: number
  readonly excerpt: Excerpt
}

/** To pass one frame through the head of a stage. */
export interface Task {
  readonly stage: Stage
  readonly input: number
  readonly lane: string
  readonly frame: LogEntry | PackedFrame
}

export interface Order extends Omit<Task, 'stage'> {
  /** A worker keeps a few stages, by number. The stage comes only if it has another there. */
  readonly slot: number
  readonly stage?: Stage
}

export interface Outcome {
  readonly states: readonly PackedFrame[]
  readonly frame: PackedFrame
  /** Of a log's entry: the rows that the query took, with their times alone, to be measured. */
  readonly taken?: PackedFrame
  /** Before any filter. */
  readonly rowsRead: number
  /** The worker's time: for what the main thread would have had to do, and for packing and unpacking. */
  readonly workMs: number
  readonly carryMs: number
}

export interface ThreadListener {
  /** It has started, and takes orders from now on. */
  ready(): void
  /** For each order, in turn. With no outcome, it threw. */
  done(outcome?: Outcome): void
  died(cause: string): void
}

export interface Thread {
  /** It has other work too, and is given a task only when no other thread has room for it. */
  readonly isReserve?: boolean
  /** The frame's buffer goes with the order, and is of no more use here. */
  post(order: Order): void
  /** Its listener hears no more. */
  stop(): void
}

export interface Threads {
  /** How many may run at once. */
  readonly count: number
  /** The listener is never called from within a call. */
  start(listener: ThreadListener): Thread
}
