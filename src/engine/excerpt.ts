// What one query takes of a source's frames.

import { EMPTY_BATCH } from '../data/batch.ts'
import type { Frame } from '../data/frame.ts'
import { narrow } from './narrow.ts'
import type { Profile } from './plan.ts'
import { type Slice, sliceOf } from './slice.ts'
import { trim } from './start-at.ts'

/** Plain data, so that any thread can apply it. */
export interface Excerpt {
  /** What reports call the source. */
  readonly origin: string
  readonly slice?: Slice
  /** The event times that are wanted, half-open. Either may be infinite. */
  readonly since: number
  readonly until: number
  /** Corrections are stored among later rows. They are read for this long past `until`, up to the position given. */
  readonly corrections: { readonly withinMs: number; readonly storedTo: number }
  /** What was reported before this position happened before the query began. */
  readonly reportsFrom: number
  /** Rows of these times are taken to have been counted by an instance that has failed, which may never have had them. */
  readonly overdue?: readonly [from: number, to: number]
}

/** Takes a frame that has been thinned, or some of its rows. Pass the same `profiles` each time, as to `narrow`. */
export function excerptOf(whole: Frame, position: number, profiles: readonly Profile[], excerpt: Excerpt): Frame {
  const { slice, since, until, reportsFrom, overdue } = excerpt
  let frame = narrow(slice ? sliceOf(whole, position, slice) : whole, profiles)
  if (Number.isFinite(since) || Number.isFinite(until)) frame = trim(frame, since, until)
  if (Number.isFinite(until)) frame = ended(frame, position, excerpt)
  if (position < reportsFrom) frame = { ...frame, reports: undefined }
  return overdue ? withOverdue(frame, ...overdue) : frame
}

/** The frame as if its source had sent nothing dated from `until` on. Its rows have been trimmed already. */
function ended(frame: Frame, position: number, { until, corrections: { withinMs, storedTo } }: Excerpt): Frame {
  const isPast = (watermark: number, next: number): boolean => watermark >= until + (next < storedTo ? withinMs : 0)
  return {
    ...frame,
    // The frame that ended it may have been skipped on the way, for having no rows.
    batch: isPast(frame.floor, position) ? EMPTY_BATCH : frame.batch,
    thinned: isPast(frame.floor, position) ? undefined : frame.thinned,
    // Or the time beyond would pass for one without rows.
    floor: Math.min(frame.floor, until - 1),
    watermark: Math.min(frame.watermark, until - 1),
    state: isPast(frame.watermark, position + 1) ? 'ended' : frame.state,
  }
}

function withOverdue(frame: Frame, from: number, to: number): Frame {
  const { times, late } = frame.batch
  const overdue = times.filter((time, row) => time >= from && time < to && !late?.[row])
  if (overdue.length === 0) return frame
  const message = `a row dated ${new Date(overdue[0]).toJSON()} is from a source that came around a failure, and may have missed its window`
  return { ...frame, reports: [...(frame.reports ?? []), { kind: 'late', count: overdue.length, message }] }
}
