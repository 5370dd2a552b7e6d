import { placeBest } from './best.ts'
import { placeGreedily } from './greedy.ts'
import { atClient, boundOf, type Delays, type Solution, type TreeQuery } from './tree.ts'

export const TREE_STRATEGIES = ['client', 'edge', 'edge+', 'in-network', 'best'] as const
export type TreeStrategy = (typeof TREE_STRATEGIES)[number]

/** Gives nothing if the strategy finds no placement within the query's bound. */
export function placeTree<Site>(
  strategy: TreeStrategy,
  query: TreeQuery<Site>,
  sites: readonly Site[],
  delayMs: Delays<Site>,
): Solution<Site> | undefined {
  if (strategy === 'best') return placeBest(query, sites, delayMs)
  const solution = strategy === 'client' ? atClient(query, delayMs) : placeGreedily(strategy, query, sites, delayMs)
  return solution && solution.latencyMs <= boundOf(query) ? solution : undefined
}
