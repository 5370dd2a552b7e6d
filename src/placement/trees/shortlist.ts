// Picking the peers that are worth measuring for a query, by coordinates alone.
import { type Coordinate, spanMs } from '../../../overlay/mesh/vivaldi.ts'
import type { PeerId } from '../../../overlay/ports.ts'
import type { Offer, Resources } from '../resources.ts'
import { leavesOf, operatorsOf, rateOf, type TreeNode, type TreeOperator, type TreeQuery, takes } from './tree.ts'

/** Of a query with more sources, only the busiest count. */
const ENDS_MAX = 32
const SPOTS_MAX = 6
/** One search serves operators that belong this close together. */
const SAME_SPOT_MS = 15
const RELAXATIONS = 40
/** Keeps the pull between two points that meet finite, so that they can move on together. */
const SPAN_MS_MIN = 1

type Position = readonly number[]
export type Finder = Pick<Resources, 'find' | 'offersOf'>

export interface Wish {
  /** Each is `name=value`, and a peer must have them all. */
  readonly labels?: readonly string[]
  readonly count: number
}

/** The client, and the sources from the busiest down. */
export function endsOf({ client, plan }: TreeQuery<PeerId>): PeerId[] {
  const leaves = leavesOf(plan).sort((a, b) => b.rate - a.rate)
  return [...new Set([client, ...leaves.map(({ source }) => source)])].slice(0, ENDS_MAX)
}

/** Up to `count` peers, other than the query's ends, that lie where its operators belong. It measures no link. */
export async function shortlist(query: TreeQuery<PeerId>, resources: Finder, wish: Wish): Promise<PeerId[]> {
  return (await shortlistOffers(query, resources, wish)).map(({ peer }) => peer)
}

export async function shortlistOffers(
  query: TreeQuery<PeerId>,
  resources: Finder,
  { labels, count }: Wish,
): Promise<Offer[]> {
  const operators = operatorsOf(query.plan)
  if (operators.length === 0) return []
  const ends = endsOf(query)
  const spots = spotsFor(query, await resources.offersOf(ends))
  const spare = query.spareAt ? 0 : Math.min(...operators.map(({ load = 0 }) => load))
  // The ends may well be the nearest, so a few more are asked for.
  const each = Math.ceil(count / spots.length) + Math.min(ends.length, 4)
  const found = await Promise.all(spots.map(near => resources.find({ near, spare, labels }, each)))
  const ranked = found.flatMap(offers =>
    offers.filter(({ peer }) => !ends.includes(peer) && takes(query, peer)).map((offer, rank) => ({ offer, rank })),
  )
  const inTurn = ranked.sort((a, b) => a.rank - b.rank).map(({ offer }): [PeerId, Offer] => [offer.peer, offer])
  return [...new Map(inTurn).values()].slice(0, count)
}

/** Where the operators belong, those with the most traffic first. If no end has a coordinate, it is anywhere. */
function spotsFor(query: TreeQuery<PeerId>, ends: readonly Offer[]): (Coordinate | undefined)[] {
  if (ends.length === 0) return [undefined]
  const trafficOf = (operator: TreeOperator<PeerId>): number =>
    operator.inputs.reduce((total, input) => total + rateOf(input), rateOf(operator))
  const spots: Position[] = []
  for (const [, position] of [...relax(query, ends)].sort(([a], [b]) => trafficOf(b) - trafficOf(a)))
    if (spots.every(spot => spanMs(spot, position) > SAME_SPOT_MS)) spots.push(position)
  return spots.slice(0, SPOTS_MAX).map(position => ({ position, height: 0, error: 0 }))
}

/** Weiszfeld's method, for each operator in turn: the point whose distances to its neighbours, by rate, are least. */
function relax({ client, plan }: TreeQuery<PeerId>, ends: readonly Offer[]): Map<TreeOperator<PeerId>, Position> {
  const fixed = new Map(ends.map(({ peer, coordinate }) => [peer, coordinate.position]))
  const operators = operatorsOf(plan)
  const middle = meanOf([...fixed.values()].map(position => ({ position, weight: 1 }))) as Position
  const positions = new Map(operators.map(operator => [operator, middle]))
  const consumers = new Map(operators.flatMap(operator => operator.inputs.map(input => [input, operator])))
  const rates = new Map([plan, ...consumers.keys()].map(node => [node, rateOf(node)]))
  const positionOf = (node: TreeNode<PeerId> | undefined): Position | undefined =>
    node === undefined ? fixed.get(client) : 'source' in node ? fixed.get(node.source) : positions.get(node)

  for (let i = 0; i < RELAXATIONS; i++) {
    for (const [operator, here] of positions) {
      const edges = [...operator.inputs.map(input => [input, input]), [operator, consumers.get(operator)]]
      const pulls = edges.flatMap(([sender, far]) => {
        const [position, rate] = [positionOf(far), (sender && rates.get(sender)) ?? 0]
        return position ? { position, weight: rate / Math.max(SPAN_MS_MIN, spanMs(here, position)) } : []
      })
      positions.set(operator, meanOf(pulls) ?? here)
    }
  }
  return positions
}

function meanOf(points: readonly { position: Position; weight: number }[]): Position | undefined {
  const total = points.reduce((sum, { weight }) => sum + weight, 0)
  if (!(total > 0)) return undefined
  return points[0].position.map(
    (_, axis) => points.reduce((sum, { position, weight }) => sum + weight * position[axis], 0) / total,
  )
}
