// How near to a resource's limit shedding aims, and how it makes up for having been late.

import { deadlineOf, type Qos } from '../data/qos.ts'

/** The share of a resource that is planned for. */
export const HEADROOM = 0.95
/** Queries that allow shedding are left this share, however much the others want. */
const RESERVE = 0.1
/** A backlog is worked off in about this long, by giving up at most this share of the budget. */
export const DRAIN_MS = 2000
const DRAIN_SHARE_MAX = 0.9
const PATIENCE_MS = { min: 250, max: 2000 }

/** For how long rows may wait before any are shed. Rates are taken over this span too, so a shorter burst just queues. */
export function patienceOf(qos: Qos): number {
  return Math.max(PATIENCE_MS.min, Math.min(PATIENCE_MS.max, deadlineOf(qos) / 4))
}

/** What is left of a capacity for rows that may be shed. `backlog` is in the capacity's unit times milliseconds. */
export function budgetOf(capacity: number, taken: number, backlog: number, patienceMs: number): number {
  const left = Math.max(RESERVE * capacity, HEADROOM * capacity - taken)
  return left - Math.min(DRAIN_SHARE_MAX * left, Math.max(0, backlog - left * patienceMs) / DRAIN_MS)
}
