// How the owner of a shared operator settles a change that a query downstream wants to make, while it may be making
// one of its own. It follows section 3.5 of the paper that k-ahead.ts names.

import type { Reader } from '../footprint.ts'
import type { Latencies } from '../latency.ts'

export const LEASE_OUTCOMES = ['parallel', 'redundant', 'conflict'] as const

/**
 * - `parallel`: the asker may go ahead. Its bound holds wherever the operator is going.
 * - `redundant`: the operator's own change mends the asker's bound, so the asker need do nothing.
 * - `conflict`: it needs another plan, built on where the operator is going, or else an operator of its own.
 */
export type LeaseOutcome = (typeof LEASE_OUTCOMES)[number]

export interface LeaseRequest {
  /** As the asker stands now, if that breaks its bound. */
  readonly broken?: Reader
  /** As it would stand. It has none if it has found no plan. */
  readonly wish?: Reader
}

/** `planned` has the latencies of the placement that the shared operator has, or is moving to. */
export function settle({ broken, wish }: LeaseRequest, planned: Pick<Latencies, 'at'>): LeaseOutcome {
  const isMet = (reader?: Reader): boolean => reader !== undefined && planned.at(reader) <= reader.budgetMs
  if (isMet(broken)) return 'redundant'
  return isMet(wish) ? 'parallel' : 'conflict'
}
