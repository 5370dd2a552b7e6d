// What replicas make of their input, worked out from what was measured of whole feeds.
import type { Slice } from '../engine/index.ts'
import { type FeedStats, type Flow, NO_FLOW, scaled, sumOf } from './statistics.ts'

/** The part of a parcel that does not grow with its rows: envelope, frame header and column names. */
const PARCEL_BYTES = 180
const MARK_BYTES = 24

export function rawFlow({ raw }: FeedStats, slice?: Slice): Flow {
  return slice === undefined ? raw : { ...scaled(raw, 1 / slice.count), frames: raw.frames }
}

/** Slices by key share the groups out. Slices in turn each meet most of them. */
export function reducedFlow(feed: FeedStats, slice?: Slice): Flow {
  const { reduced } = feed
  if (slice === undefined || reduced.rows === 0) return reduced
  const rows = slice.keys.length > 0 ? reduced.rows / slice.count : Math.min(reduced.rows, feed.raw.rows / slice.count)
  return {
    ...reduced,
    rows,
    bytes: fixedBytes(reduced) + ((reduced.bytes - fixedBytes(reduced)) * rows) / reduced.rows,
  }
}

/** Partial states come together in one parcel for each pane, with no more groups than the whole stage has. */
export function mergedFlow(flows: readonly Flow[], groupsPerSecond: number): Flow {
  if (flows.length <= 1) return flows[0] ?? NO_FLOW
  const total = sumOf(flows)
  const frames = flows.reduce((most, flow) => Math.max(most, flow.frames), 0)
  const rows = Math.min(
    total.rows,
    flows.reduce((most, flow) => Math.max(most, flow.rows), 1.5 * groupsPerSecond),
  )
  const rowBytes = total.rows > 0 ? (total.bytes - fixedBytes(total)) / total.rows : 0
  return { frames, rows, bytes: frames * (PARCEL_BYTES + MARK_BYTES * flows.length) + rows * rowBytes }
}

function fixedBytes({ frames, bytes }: Flow): number {
  return Math.min(bytes, frames * PARCEL_BYTES)
}
