// The priority that follows from what results are worth by how long they take.

import type { Qos } from '../data/qos.ts'

export interface Urgency {
  /** The utility that a millisecond's wait loses. */
  readonly slope: number
  /** How long until that changes. */
  readonly slackMs: number
}

/** For results that are expected to take this long. Nothing if waiting can lose no more. */
export function urgencyAt({ latency, priority = 1 }: Qos, expectedMs: number): Urgency | undefined {
  const next = latency.findIndex(([ms]) => ms > expectedMs)
  if (next < 0) return undefined
  const [toMs, to] = latency[next]
  const [fromMs, from] = next === 0 ? [0, to] : latency[next - 1]
  return { slope: (priority * (from - to)) / (toMs - fromMs), slackMs: toMs - expectedMs }
}
