import type { Frame, Report } from '../../data/frame.ts'

/** All of the state, or what has changed since the last snapshot. */
export type SnapshotScope = 'whole' | 'changes'

/**
 * The one contract of all operators. An operator is a function of the frames it is given, and of nothing else.
 *
 * Its input is already merged: the watermark and state of a frame speak for all sources. For each frame it yields
 * one or more, and the last of them says how far its own output has come.
 */
export interface Operator {
  /** The groups or rows that it holds. */
  readonly stateSize: number
  /** About what they take in memory. */
  readonly stateBytes?: number
  push(frame: Frame): Iterable<Frame>
  /** Plain data. Valid only when the last `push` has been read to its end. */
  snapshot(scope: SnapshotScope): unknown
  /** For a new operator. Takes any number of snapshots of changes, the latest first, and last the whole before them. */
  restore(snapshots: readonly unknown[]): void
  /** Of one that can be split. */
  readonly final?: FinalForm
}

/**
 * What a replica runs in place of an operator. It gives up all that it holds at each flush, and may be flushed at any
 * moment, so the final form and the sources' logs are all that is ever needed to replace it.
 */
export interface PartialForm {
  /** It is flushed when the watermark plus `offsetMs` passes a multiple of this. */
  readonly periodMs: number | undefined
  readonly offsetMs: number
  /** The rows that a flush would have. */
  readonly size: number
  /** An estimate of its memory, which is seldom less than its flushed frames take. */
  readonly bytes: number
  /** Takes the frame's rows, and gives back the rest of it. `lane` is what stamps call its source. */
  add(frame: Frame, lane: string): Frame
  /** Takes in what another partial form has flushed. */
  merge(state: Frame): void
  /** Frames with a row of state for each pane and key. Their watermark is the greatest time among the rows taken. */
  flush(): Frame[]
}

/** Takes the flushes of an operator's partial forms in place of their rows. */
export interface FinalForm {
  /** The groups that it has ever made, counting each pane's. */
  readonly groupsMade: number
  merge(state: Frame): readonly Report[] | undefined
}

/** An operator that remembers nothing from one frame to the next. */
export function stateless(push: Operator['push']): Operator {
  return { stateSize: 0, push, snapshot: () => null, restore: () => undefined }
}
