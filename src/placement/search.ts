// Best-first search over the operations on one peer's queries. It sees costs only as the ledger's verdicts.

import { type Rebalancing, rebalancings } from './balance.ts'
import { CROWDED } from './demand.ts'
import type { Movable } from './movable.ts'
import type { Proposal, SearchOptions } from './proposal.ts'
import { order, Seeker } from './seeker.ts'
import type { View } from './view.ts'

const REBALANCINGS_MAX = 12

/** Leaves the view as it would be once the proposals have been carried out. */
export function search(view: View, queries: readonly Movable[], options: SearchOptions): Map<Movable, Proposal> {
  const seekers = queries.map(query => new Seeker(view, query, options))
  if (options.kinds.includes('balance') && view.objective.vectors.length > 0) rebalance(view, seekers, options)
  const choices = new Map(seekers.map(seeker => [seeker, seeker.best()]))
  for (;;) {
    const open = [...choices].flatMap(([seeker, choice]) => (choice ? [{ seeker, choice }] : []))
    if (open.length === 0) break
    const { seeker, choice } = open.reduce((one, other) => (order(other.choice, one.choice) < 0 ? other : one))
    seeker.take(choice.operation)
    choices.set(seeker, seeker.best())
  }
  return new Map(seekers.map(({ query, proposal }) => [query, proposal]))
}

/** Takes the best of the operations on several queries, for as long as one is worthwhile. */
function rebalance(view: View, seekers: readonly Seeker[], options: SearchOptions): void {
  const informed = seekers.filter(({ query }) => options.isInformed(query))
  const peers = options.peers.filter(peer => options.mayChange(peer, true))
  const weigh = ({ placements, reason }: Rebalancing): { surplus: number; take(): void } => {
    const moves = seekers.flatMap(seeker => {
      const placement = placements.get(seeker.query)
      return placement && seeker.appraiser.mayJoin(placement) ? { seeker, placement } : []
    })
    const needed = moves.reduce(
      (total, { seeker, placement }) => total + seeker.appraiser.gainNeededToJoin(placement),
      0,
    )
    const { crowds } = view.room.weigh(
      moves.map(({ seeker, placement }) => seeker.appraiser.shiftTo(placement)),
      CROWDED,
    )
    const before = view.ledger.score
    for (const { seeker, placement } of moves) view.adopt(seeker.query, placement)
    const after = view.ledger.score
    for (const { seeker } of moves) view.adopt(seeker.query, seeker.proposal.placement)
    const gain = before.cost - after.cost
    const take = (): void => {
      for (const { seeker, placement } of moves) seeker.join(placement, gain / moves.length, reason)
    }
    return { surplus: crowds || moves.length === 0 || after.strain > before.strain ? 0 : gain - needed, take }
  }
  for (let step = 0; step < REBALANCINGS_MAX; step++) {
    const placements = new Map(informed.map(({ query, proposal }) => [query, proposal.placement]))
    const [best] = [...rebalancings(view, placements, peers)].map(weigh).sort((a, b) => b.surplus - a.surplus)
    if (!(best?.surplus > 0)) return
    best.take()
  }
}
