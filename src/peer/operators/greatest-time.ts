// A change of parameters must begin after every event time that any instance of any stage has met.

import type { Frame } from '../../data/frame.ts'
import { RESULT_LANE } from '../../engine/cursor.ts'
import { FUTURE_MARGIN_MS } from '../../ingest/progress.ts'
import type { Arrival } from './lane-reader.ts'

/** Among the rows that it stands for, other than those far ahead of the clock. */
export function greatestTimeIn(arrival: Arrival, now: number): number {
  if (arrival.type === 'status') return -Infinity
  if (arrival.type !== 'parcel') return greatestTimeOf(arrival.frame, now)
  return arrival.shipped ? greatestTimeOf(arrival.shipped.taken, now) : (arrival.greatestTime ?? -Infinity)
}

function greatestTimeOf({ batch, watermark, stamp }: Frame, now: number): number {
  const limit = Math.max(now, watermark) + FUTURE_MARGIN_MS
  const upstream = stamp?.greatestTime ?? -Infinity
  return batch.times.reduce((greatest, time) => (time <= limit ? Math.max(greatest, time) : greatest), upstream)
}

/** The consumer's cursor keeps the stamp, and outlives this instance. */
export function withGreatestTime(frame: Frame, time: number): Frame {
  const { stamp } = frame
  if (stamp === undefined) return frame
  const greatestTime = stamp.lane.startsWith(RESULT_LANE) ? Math.max(time, stamp.position) : time
  return { ...frame, stamp: { ...stamp, greatestTime } }
}
