// Where a query that is given `--until TIME` stops reading a source.

import { EMPTY_BATCH } from '../../data/batch.ts'
import type { Frame } from '../../data/frame.ts'
import type { Job, LaneState } from './protocol.ts'

/** The frame as if its source had sent nothing dated from the job's end on. Its rows have been trimmed already. */
export function endedAt({ until, stage }: Job, { storedTo = 0 }: LaneState, position: number, frame: Frame): Frame {
  if (typeof until !== 'number') return frame
  // Corrections are stored among later rows. Those that are there already are read, but none is waited for.
  const horizonMs = stage.trunk.find(step => step.kind === 'revise')?.withinMs ?? 0
  const isPast = (watermark: number, next: number): boolean => watermark >= until + (next < storedTo ? horizonMs : 0)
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
