// What a query's results are worth, as in Aurora: by how long they take, by how many come, and by what is in them.

import * as v from 'valibot'
import { listOf } from '../../overlay/wire.ts'

export const POINTS_MAX = 64
export const VALUES_MAX = 16

const Share = v.pipe(v.number(), v.minValue(0), v.maxValue(1))
const Point = v.tuple([v.pipe(v.number(), v.finite(), v.minValue(0)), Share])

/** What a query allows to be dropped. */
export const Shedding = v.object({
  mode: v.picklist(['random', 'window']),
  /** The share delivered and its utility, from 0 to 1 and concave, joined by straight lines. */
  loss: listOf(v.tuple([Share, Share]), POINTS_MAX),
  /** Classes of rows, each by a condition in SQL. The last has none, and takes the rest. Null is never dropped. */
  values: listOf(v.object({ where: v.optional(v.string()), utility: v.nullable(Share) }), VALUES_MAX + 1),
  /** No class keeps a smaller share than this, which is above zero. The query falls behind instead. */
  least: Share,
})
export type Shedding = v.InferOutput<typeof Shedding>

export const Qos = v.object({
  /** Milliseconds and utility, joined by straight lines, and level before the first and after the last. */
  latency: v.pipe(
    listOf(Point, POINTS_MAX),
    v.check(points => points.slice(1).every(([ms, utility], i) => ms > points[i][0] && utility <= points[i][1])),
  ),
  /** Its utility counts this many times. By default, once. */
  priority: v.optional(v.pipe(v.number(), v.finite(), v.gtValue(0))),
  shed: v.optional(Shedding),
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

/** The latency at which half of the utility is gone. */
export function deadlineOf({ latency }: Qos): number {
  const half = (latency.at(0)?.[1] ?? 0) / 2
  const next = latency.findIndex(([, utility]) => utility <= half)
  if (next < 1) return Number.POSITIVE_INFINITY
  const [[fromMs, from], [toMs, to]] = [latency[next - 1], latency[next]]
  return fromMs + ((toMs - fromMs) * (from - half)) / (from - to)
}
