// The path by which a feed reaches a peer, or would.
import type { PeerId } from '../../overlay/ports.ts'
import type { Hop } from '../../overlay/trees/protocol.ts'
import type { FeedStats } from './statistics.ts'

export type Delay = (from: PeerId, to: PeerId) => number

/** From the source's peer down to the reader. The reader's own parent is the last but one. */
export function routeTo(reader: PeerId, feed: FeedStats, delayMs: Delay, parent?: PeerId): readonly Hop[] {
  if (reader === feed.source.root) return feed.path.length > 0 ? feed.path.slice(0, 1) : [hopAt(reader, 0)]
  const known = feed.path.length > 0 ? feed.path : [hopAt(feed.source.root, 0)]
  const indexOf = (peer?: PeerId): number => known.findIndex(hop => hop.peer === peer)
  const below = (index: number): Hop[] => {
    const above = known[index]
    return [
      ...known.slice(0, index),
      { ...above, children: above.children + 1 },
      hopAt(reader, delayMs(above.peer, reader)),
    ]
  }
  if (indexOf(parent) >= 0 && known[indexOf(parent) + 1]?.peer !== reader) return below(indexOf(parent))
  if (indexOf(reader) >= 0) return known.slice(0, indexOf(reader) + 1)
  const withRoom = known.findIndex(hop => !hop.full)
  if (withRoom >= 0) return below(withRoom)
  // It will be sent on to some child of the last, and a detour is rarely shorter than the way it replaces.
  const detour = below(known.length - 1)
  const last = detour[detour.length - 1]
  return [...detour.slice(0, -1), { ...last, delayMs: 2 * last.delayMs }]
}

function hopAt(peer: PeerId, delayMs: number): Hop {
  return { peer, delayMs, overlap: 1, children: 0, full: false }
}
