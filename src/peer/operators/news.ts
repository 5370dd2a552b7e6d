// Whether an operator's figures have changed by a given share since it last told them.
import { isNews } from '../../../overlay/meter.ts'
import type { FeedStats, Flow, OperatorStats } from '../../placement/statistics.ts'

export function feedIsNews(told: FeedStats, now: FeedStats, share: number): boolean {
  const hopIsNews = ({ peer, full, delayMs, overlap }: FeedStats['path'][number], i: number): boolean => {
    const old = told.path[i]
    if (old?.peer !== peer || old.full !== full) return true
    return isNews(old.delayMs, delayMs, 1, share) || isNews(old.overlap, overlap, 0, share)
  }
  if (told.isDown !== now.isDown) return true
  return (
    now.path.some(hopIsNews) || flowIsNews(told.raw, now.raw, share) || flowIsNews(told.reduced, now.reduced, share)
  )
}

export function statsAreNews(told: OperatorStats, now: OperatorStats, share: number): boolean {
  return (
    told.isCrowded !== now.isCrowded ||
    flowIsNews(told.output, now.output, share) ||
    isNews(told.msPerWork, now.msPerWork, told.msPerWork, share) ||
    isNews(told.groupsPerSecond, now.groupsPerSecond, 2, share) ||
    isNews(told.stateBytes, now.stateBytes, 1 << 16, share) ||
    isNews(told.queue, now.queue, 16, share)
  )
}

/** A few rows more or less in a trickle are chance, and cost next to nothing either way. */
function flowIsNews(told: Flow, now: Flow, share: number): boolean {
  return isNews(told.bytes, now.bytes, 50, share) || isNews(told.rows, now.rows, 2, share)
}
