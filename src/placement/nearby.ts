// The peers that a query's own shape suggests as hosts, with no search of the overlay.

import type { PeerId } from '../../overlay/ports.ts'
import type { MeasuredQuery } from './footprint.ts'
import type { Placement } from './placement.ts'
import type { FeedStats } from './statistics.ts'

const NEARBY_MAX = 6

/** The owner, the hosts of the stages, and the peers on the way from the heaviest feeds. */
export function nearbyPeers(query: MeasuredQuery, placement: Placement): PeerId[] {
  const feeds = heaviest(query.facts.flatMap(({ feeds }) => [...feeds.values()]))
  const onTheWay = new Set([
    ...feeds.map(({ source }) => source.root),
    ...feeds.flatMap(({ path }) => path.map(({ peer }) => peer)),
  ])
  return [...new Set([query.owner, ...placement.stages.map(({ peer }) => peer), ...[...onTheWay].slice(0, NEARBY_MAX)])]
}

export function heaviest(feeds: readonly FeedStats[]): FeedStats[] {
  return feeds.toSorted((a, b) => b.raw.bytes - a.raw.bytes).slice(0, NEARBY_MAX)
}
