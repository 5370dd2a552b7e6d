import { type Batch, EMPTY_BATCH } from './batch.ts'
import type { DropPlan, Thinning } from './drops.ts'
import type { Schema } from './schema.ts'

/**
 * - `rejected`: a line that could not be read.
 * - `nulled`: a value that did not fit its column, or an expression that failed, and became NULL.
 * - `late`: a row that windows leave out.
 * - `future`: a row dated far ahead of the clock.
 * - `lost`: frames that retention or damage took before they were read, or a source that never ended.
 * - `slow`: results take longer than the query's latency bound. They lack nothing.
 * - `shed`: rows that were dropped under overload, as the query allowed.
 */
export const REPORT_KINDS = ['rejected', 'nulled', 'late', 'future', 'lost', 'slow', 'shed'] as const

/** Something that results lack. It travels with the rows, all the way to the subscriber. */
export interface Report {
  readonly kind: (typeof REPORT_KINDS)[number]
  readonly count: number
  /** Describes the first of them: where it is and what is wrong. */
  readonly message: string
  /** On a `shed` report that counts no rows: the windows that overlap this half-open stretch of time were left out. */
  readonly span?: readonly [number, number]
}

/**
 * - `open`: more may come.
 * - `drained`: every source so far has ended, but a new one may join. The watermark is their greatest time.
 * - `ended`: nothing follows.
 */
export const FLOW_STATES = ['open', 'drained', 'ended'] as const
export type FlowState = (typeof FLOW_STATES)[number]

/**
 * Says which output a frame is, whichever instance of an operator made it. Stamps rise within a lane:
 * a source's rows go by their position in its log, and a window's by its time and part.
 */
export interface Stamp {
  readonly lane: string
  readonly position: number
  readonly part: number
  /** On results: no more rows with this time follow. */
  readonly last?: boolean
  /** On results: the peers that they lack. Rows count alike only in results that lack the same. */
  readonly missing?: readonly string[]
  /** On results that more with this time follow: of the last row, for another instance's count to be checked by. */
  readonly digest?: number
  /** With parameters: the greatest event time that its maker had met. A later instance may not have come as far yet. */
  readonly greatestTime?: number
}

/** The one unit that is logged, sent and passed between operators: some rows, and how far time has come. */
export interface Frame {
  readonly batch: Batch
  /** The watermark that these rows' own source had reached before them. */
  readonly floor: number
  /** Rows after this frame that are older than this are late. In a source's last frame, its greatest time. */
  readonly watermark: number
  readonly state: FlowState
  readonly reports?: readonly Report[]
  /** Peers whose rows these results lack, because the query stopped waiting for them. */
  readonly missing?: readonly string[]
  /** Within a stage: the peers that it has itself stopped waiting for. Their rows may still come. */
  readonly givenUp?: readonly string[]
  /** Within a stage, where `watermark` speaks for all sources: that of these rows' own source. */
  readonly ownWatermark?: number
  /** The source's whole schema, in the frames where it changes. */
  readonly schema?: Schema
  /** The key of a predicate that every row is known to satisfy, so that its columns need not travel. */
  readonly satisfies?: string
  readonly stamp?: Stamp
  /** What its source's peer has decided that some queries go without. */
  readonly plan?: DropPlan
  /** Takes the place of `plan` once one query's drop has been applied. In order, and without overlaps. */
  readonly thinned?: readonly Thinning[]
}

type Extras = Pick<Frame, 'reports' | 'missing' | 'schema' | 'satisfies' | 'stamp' | 'plan' | 'thinned'>

/** Has every field, set or not. Frames are copied at each step, and adding a field after a spread is slow on Node 20. */
export function frameOf(batch: Batch, floor: number, watermark: number, state: FlowState, extras: Extras = {}): Frame {
  const { reports, missing, schema, satisfies, stamp, plan, thinned } = extras
  return { batch, floor, watermark, state, reports, missing, schema, satisfies, stamp, plan, thinned }
}

/** A frame with no rows. */
export function progressFrame(watermark: number, state: FlowState = 'open'): Frame {
  return frameOf(EMPTY_BATCH, watermark, watermark, state)
}

/** It says only how far time has come, so any later frame makes it needless. */
export function isMereProgress({ batch, state, reports, missing, plan, thinned }: Frame): boolean {
  return batch.length === 0 && state === 'open' && !reports?.length && !missing?.length && !plan && !thinned
}

/** One end of a span of event time in a report, such as ` from 2026-…`, or nothing if that end is not known. */
export function timeClause(words: string, time = Number.NaN): string {
  return Number.isFinite(time) ? ` ${words} ${new Date(time).toJSON()}` : ''
}
