import { type Pace, PollBudget } from '../connectors/feeds/poll-budget.ts'
import type { Site } from './site.ts'

/** One budget for a site's feeds. It gives the `sharePolls` option for a source of each stream. */
export function pollSharing({ peer }: Site, pollsAnHour?: number): (stream: string) => () => Pace {
  const budget = new PollBudget(pollsAnHour)
  const { sources, trees } = peer.services
  const readersOf = (stream: string): number =>
    sources.all.reduce((most, { id, log }) => Math.max(most, log.state.stream === stream ? trees.readersOf(id) : 0), 0)
  return stream => () => budget.join(() => readersOf(stream))
}
