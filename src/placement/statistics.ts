// What operators measure and tell their query's owner. None of it depends on where they run, except the paths.
import * as v from 'valibot'
import { Hop } from '../../overlay/trees/protocol.ts'
import { Count, Name } from '../../overlay/wire.ts'
import { SERIES_LENGTH } from '../cost/records.ts'
import type { Stage } from '../engine/index.ts'

/** Work is counted in rows through a step. Handling a frame at all costs as much as this many. */
export const FRAME_WORK = 200
/** Merging a row of partial state costs this much. */
export const MERGE_WORK = 2

/** A figure that makes no sense is not worth ending a query for. */
const Rate = v.fallback(v.pipe(v.number(), v.finite(), v.minValue(0)), 0)

/** All are per second, and bytes are as they would be on a link of their own. */
export const Flow = v.object({ frames: Rate, rows: Rate, bytes: Rate })

export const FeedStats = v.object({
  key: Name,
  /** The busiest of its sources. */
  source: v.object({ root: Name, id: Name }),
  /** Given when this is one slice of the feed. */
  slice: v.optional(v.object({ index: Count, count: Count })),
  /** What passes its profile. */
  raw: Flow,
  /** What a replica would make of that. */
  reduced: Flow,
  /** How its rows fall into key buckets, for a feed that is heavy enough to partition. */
  weights: v.optional(v.array(Rate)),
  /** From the source's peer to its reader. Empty while it is read from the log. */
  path: v.array(Hop),
  /** None of its sources can be heard. */
  isDown: v.optional(v.boolean()),
  /** The work that the whole feed offered in each second of the last span of the clock. It is told once. */
  series: v.optional(v.pipe(v.array(Rate), v.length(SERIES_LENGTH))),
  /** The work that it is expected to offer in a second. */
  forecast: v.optional(Rate),
})

export const OperatorStats = v.object({
  id: Name,
  /** Those that have changed. */
  feeds: v.array(FeedStats),
  /** The keys of feeds whose sources have all ended. */
  ended: v.array(Name),
  output: Flow,
  /** CPU time for a unit of work, on one core. */
  msPerWork: Rate,
  groupsPerSecond: Rate,
  stateBytes: Rate,
  queue: Count,
  /** Its peer is overloaded, or is about to be. */
  isCrowded: v.optional(v.boolean()),
})

export type Flow = v.InferOutput<typeof Flow>
export type FeedStats = v.InferOutput<typeof FeedStats>
export type OperatorStats = v.InferOutput<typeof OperatorStats>

export const NO_FLOW: Flow = { frames: 0, rows: 0, bytes: 0 }

export function sumOf(flows: readonly Flow[]): Flow {
  const total = { frames: 0, rows: 0, bytes: 0 }
  for (const { frames, rows, bytes } of flows) {
    total.frames += frames
    total.rows += rows
    total.bytes += bytes
  }
  return total
}

export function scaled({ frames, rows, bytes }: Flow, share: number): Flow {
  return { frames: frames * share, rows: rows * share, bytes: bytes * share }
}

export function workOf({ frames, rows }: Pick<Flow, 'frames' | 'rows'>, workPerRow: number): number {
  return frames * FRAME_WORK + rows * workPerRow
}

/** What one row of an input costs, up to and including the stage's aggregate. */
export function workPerRow(stage: Stage, input: number): number {
  const aggregate = stage.trunk.findIndex(step => step.kind === 'aggregate')
  return stage.branches[input].length + (aggregate < 0 ? stage.trunk.length : aggregate + MERGE_WORK)
}
