import type { STRATEGIES } from '../../protocol/query.ts'
import { placeBest } from './best.ts'
import { placeGreedily } from './greedy.ts'
import { atClient, boundOf, type Delays, overfilled, type Solution, type TreeQuery } from './tree.ts'

export type TreeStrategy = (typeof STRATEGIES)[number]

/** Gives nothing if the strategy finds no placement within the query's bound, on sites that may host and have room. */
export function placeTree<Site>(
  strategy: TreeStrategy,
  query: TreeQuery<Site>,
  sites: readonly Site[],
  delayMs: Delays<Site>,
): Solution<Site> | undefined {
  if (strategy === 'best') return placeBest(query, sites, delayMs)
  const solution = strategy === 'client' ? atClient(query, delayMs) : placeGreedily(strategy, query, sites, delayMs)
  return admissible(query, solution)
}

/** The solution, if it keeps to all that the query asks. */
export function admissible<Site>(query: TreeQuery<Site>, solution?: Solution<Site>): Solution<Site> | undefined {
  if (solution === undefined || overfilled(query, solution.hosts).length > 0) return undefined
  return Number.isFinite(solution.latencyMs) && solution.latencyMs <= boundOf(query) ? solution : undefined
}
