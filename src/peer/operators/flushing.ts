// When a replica of an aggregate hands on what it holds. This decides traffic and delay, and never a result.
import { type Frame, REPORT_KINDS, type Report } from '../../data/frame.ts'
import { heavierOf } from '../../engine/index.ts'

/** These bound a parcel's size, and the work that is done again if the replica is lost. */
export const FLUSH_GROUPS_MAX = 16_384
export const FLUSH_INPUT_BYTES_MAX = 4 << 20
export const FLUSH_STATE_BYTES_MAX = 4 << 20
export const FLUSH_MS_MAX = 300_000
export const REPORT_DELAY_MS = 1000
export const PROGRESS_DELAY_MS = 100
/** About what a lane's position and watermark add to a parcel. */
export const MARK_BYTES = 24

const REPORTS_MAX = 16

/** One frame that stands for two of a lane's, neither of which has rows any more. */
export function supersede(earlier: Frame | undefined, later: Frame): Frame {
  const reports = [...(earlier?.reports ?? []), ...(later.reports ?? [])]
  const frame = earlier?.thinned ? { ...later, thinned: heavierOf(earlier.thinned, later.thinned ?? []) } : later
  return reports.length === 0 ? frame : { ...frame, reports: reports.length > REPORTS_MAX ? byKind(reports) : reports }
}

function byKind(reports: readonly Report[]): Report[] {
  return REPORT_KINDS.flatMap(kind => {
    const own = reports.filter(report => report.kind === kind)
    return own.length === 0 ? [] : { ...own[0], count: own.reduce((total, { count }) => total + count, 0) }
  })
}
