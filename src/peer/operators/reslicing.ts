import type { Slice } from '../../engine/index.ts'
import { everyReplica, type FeedKey } from '../../placement/placement.ts'
import { feedOf } from './gatherer.ts'
import type { SourceLane } from './lane-reader.ts'
import type { Layout } from './protocol.ts'

/**
 * Brings lanes into line with the slices of a layout. The lanes of a source that is sliced otherwise are told to end
 * at the furthest position that any of them has reached. Returns the new lanes, which take over from there.
 */
export function reslice(lanes: Iterable<SourceLane>, layout: Layout): SourceLane[] {
  const wanted = new Map<FeedKey, Slice[]>()
  for (const { feeds, slice } of everyReplica(layout)) {
    if (slice === undefined) continue
    // The whole family follows from any one of it, so a slice whose replica is lost is still read.
    for (const feed of feeds)
      wanted.set(
        feed,
        Array.from({ length: slice.count }, (_, index) => ({ ...slice, index })),
      )
  }
  const bySource = new Map<string, SourceLane[]>()
  for (const lane of lanes) {
    const key = `${lane.input}:${lane.source.root}/${lane.source.id}`
    if (lane.to === undefined) bySource.set(key, [...(bySource.get(key) ?? []), lane])
  }
  return [...bySource].flatMap(([key, old]) => {
    const slices = wanted.get(feedOf(old[0])) ?? [undefined]
    const familyOf = (slice?: Slice): string => JSON.stringify(slice && { ...slice, index: 0 })
    // Once a slice has reached the end of its source, there is nothing left to share out.
    if (familyOf(slices[0]) === familyOf(old[0].slice) || old.length < (old[0].slice?.count ?? 1)) return []
    const furthest = old.reduce((one, other) => (other.position > one.position ? other : one))
    const generation = 1 + Number(/ (\d+)\.\d+$/.exec(furthest.id)?.[1] ?? 0)
    const fresh = slices.map(slice => ({
      ...furthest,
      id: `${key} ${generation}.${slice?.index ?? 0}`,
      slice,
      givenUp: false,
    }))
    for (const lane of old) lane.to = furthest.position
    return fresh
  })
}
