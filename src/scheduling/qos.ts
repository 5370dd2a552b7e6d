// What a query's results are worth by how long they take, and the priority that follows.

import * as v from 'valibot'

const POINTS_MAX = 64

const Point = v.tuple([v.pipe(v.number(), v.finite(), v.minValue(0)), v.pipe(v.number(), v.minValue(0), v.maxValue(1))])

export const Qos = v.object({
  /** Milliseconds and utility, joined by straight lines, and level before the first and after the last. */
  latency: v.pipe(
    v.array(Point),
    v.maxLength(POINTS_MAX),
    v.check(points => points.slice(1).every(([ms, utility], i) => ms > points[i][0] && utility <= points[i][1])),
  ),
})
export type Qos = v.InferOutput<typeof Qos>

/** It falls from the start, so that the shorter of two deadlines is always the steeper. */
export function qosOfDeadline(deadlineMs: number): Qos {
  return {
    latency: [
      [0, 1],
      [2 * deadlineMs, 0],
    ],
  }
}

export interface Urgency {
  /** The utility that a millisecond's wait loses. */
  readonly slope: number
  /** How long until that changes. */
  readonly slackMs: number
}

/** For results that are expected to take this long. Nothing if waiting can lose no more. */
export function urgencyAt({ latency }: Qos, expectedMs: number): Urgency | undefined {
  const next = latency.findIndex(([ms]) => ms > expectedMs)
  if (next < 0) return undefined
  const [toMs, to] = latency[next]
  const [fromMs, from] = next === 0 ? [0, to] : latency[next - 1]
  return { slope: (from - to) / (toMs - fromMs), slackMs: toMs - expectedMs }
}
