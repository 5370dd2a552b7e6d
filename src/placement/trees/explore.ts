// Placing a query on a peer that knows only the delays that it has had measured.

import type { PeerId, Random } from '../../../overlay/ports.ts'
import type { Atlas, Pair } from '../atlas.ts'
import { sample } from '../operations.ts'
import { placeTree, type TreeStrategy } from './strategies.ts'
import { type Delays, type Solution, sourcesOf, type TreeQuery } from './tree.ts'

const ROUNDS = 8
const NEWCOMERS = 16

/** Starts with the sources and the client. Each round then measures some other peers against the hosts chosen so far. */
export async function explore(
  strategy: TreeStrategy,
  query: TreeQuery<PeerId>,
  peers: readonly PeerId[],
  atlas: Atlas,
  random: Random,
): Promise<Solution<PeerId> | undefined> {
  const ends = [...new Set([...sourcesOf(query.plan), query.client])]
  const delayMs: Delays<PeerId> = (from, to) => atlas.known(from, to) ?? Number.POSITIVE_INFINITY
  const measure = (some: readonly PeerId[], others: readonly PeerId[]): Promise<void> =>
    atlas.measure(
      some.flatMap((one, i) =>
        [...some.slice(0, i), ...others].flatMap((other): Pair[] =>
          atlas.known(one, other) === undefined ? [[one, other]] : [],
        ),
      ),
    )
  await measure(ends, [])
  let best = placeTree(strategy, query, ends, delayMs)
  if (strategy !== 'best' && strategy !== 'in-network') return best

  const untried = sample(
    peers.filter(peer => !ends.includes(peer)),
    ROUNDS * NEWCOMERS,
    random,
  )
  while (untried.length > 0) {
    const hosts = [...new Set([...ends, ...(best?.hosts.values() ?? [])])]
    const newcomers = untried.splice(0, NEWCOMERS)
    await Promise.all([measure(hosts, []), ...newcomers.map(peer => measure([peer], hosts))])
    const found = placeTree(strategy, query, [...hosts, ...newcomers], delayMs)
    if (found !== undefined && found.usage < (best?.usage ?? Number.POSITIVE_INFINITY)) best = found
  }
  return best
}
