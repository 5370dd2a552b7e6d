// Operations that move the operators of several queries at once, as the balancing algorithms would have them.
import type { PeerId } from '../../overlay/ports.ts'
import { type VectorName, vectorOf } from '../cost/vectors.ts'
import {
  atRisk,
  distribute,
  exchange,
  improve,
  offload,
  type Pair,
  type PairMethod,
  partnerOf,
  redistribute,
  unevenPairs,
} from '../overload/balancing/correlation.ts'
import { Layout } from '../overload/balancing/layout.ts'
import { distributeResiliently } from '../overload/balancing/resilient.ts'
import { plus } from '../overload/balancing/series.ts'
import { withReplicaAt, withStage, withStageAt } from './edits.ts'
import type { Movable } from './movable.ts'
import type { Placement } from './placement.ts'
import type { View } from './view.ts'

/** The heaviest are moved, and the rest stay. The algorithms' time grows with the squares of these. */
const OPERATORS_MAX = 200
const PEERS_MAX = 24

export interface Rebalancing {
  readonly placements: ReadonlyMap<Movable, Placement>
  /** Goes on from what is moved. `name` gives a peer's name. */
  reason(name: (peer: PeerId) => string): string
}

interface Trial {
  change(layout: Layout): void
  reason(names: readonly string[]): string
}

const TWO_WAY: readonly [string, PairMethod][] = [
  ['selective exchange', exchange],
  ['redistribution', redistribute],
]

/** `peers` are those that may both gain and lose work. */
export function* rebalancings(
  view: View,
  placements: ReadonlyMap<Movable, Placement>,
  peers: readonly PeerId[],
): Iterable<Rebalancing> {
  const all = [...placements.keys()]
    .flatMap(query => view.footprintOf(query).operators.map(record => ({ query, record, id: record.id ?? '' })))
    .filter(({ query, record, id }) => id !== '' && !query.pins.has(id) && peers.includes(record.broker.peer))
    .sort((one, other) => other.record.load - one.record.load)
  const hosts = [...new Set([...all.map(({ record }) => record.broker.peer), ...peers])].slice(0, PEERS_MAX)
  const operators = all.filter(({ record }) => hosts.includes(record.broker.peer)).slice(0, OPERATORS_MAX)
  if (hosts.length < 2 || operators.length < 2) return
  const places = operators.map(({ record }) => hosts.indexOf(record.broker.peer))

  const layoutOf = (vector: VectorName): Layout => {
    const loads = operators.map(({ record }) => vectorOf(record, vector).map(load => load * record.broker.capacity))
    const nodes = hosts.map((peer, node) => {
      const { capacity, total } = view.loadAt(peer, vector)
      const own = loads.filter((_, i) => places[i] === node)
      return { capacity, fixed: own.reduce((rest, load) => plus(rest, load, -1), total) }
    })
    return new Layout(nodes, loads, places)
  }
  const layouts = view.objective.vectors.map(vector => ({ vector, layout: layoutOf(vector) }))
  for (const { vector, layout } of layouts) {
    for (const { change, reason } of vector === 'series' ? byCorrelation(layout) : [RESILIENT]) {
      const changed = layout.copy()
      change(changed)
      const moves = operators.map((each, i) => ({ ...each, to: hosts[changed.hosts[i]] }))
      const edited = new Map<Movable, Placement>()
      for (const { query, id, to } of moves.filter(({ record, to }) => to !== record.broker.peer))
        edited.set(query, moved(query, edited.get(query) ?? (placements.get(query) as Placement), id, to))
      if (edited.size > 0) yield { placements: edited, reason: name => reason(hosts.map(name)) }
    }
  }
}

const RESILIENT: Trial = {
  change: distributeResiliently,
  reason: names => `resilient distribution over ${names.length} peers, so that a surge in one stream is shared`,
}

function* byCorrelation(layout: Layout): Iterable<Trial> {
  const between = (names: readonly string[], [one, other]: Pair): string => `between ${names[one]} and ${names[other]}`
  for (const pair of unevenPairs(layout)) {
    for (const [method, apply] of [['one-way balancing', offload] as const, ...TWO_WAY])
      yield {
        change: each => apply(each, pair),
        reason: names => `${method} ${between(names, pair)}, to level their loads`,
      }
  }
  for (const node of atRisk(layout)) {
    const partner = partnerOf(layout, node)
    if (partner === undefined) continue
    const pair: Pair = [node, partner]
    for (const [method, apply] of TWO_WAY) {
      const reason: Trial['reason'] = names => `${method} ${between(names, pair)}, since bursts overload ${names[node]}`
      yield { change: each => improve(each, pair, apply), reason }
    }
  }
  yield {
    change: distribute,
    reason: names => `global distribution over ${names.length} peers, to part operators whose bursts coincide`,
  }
}

function moved({ finalIds }: Movable, placement: Placement, id: string, peer: PeerId): Placement {
  const index = finalIds.findIndex(final => id === final || id.startsWith(`${final}.`))
  if (id === finalIds[index]) return withStageAt(placement, index, peer)
  return withStage(placement, index, { replicas: withReplicaAt(placement.stages[index].replicas, id, peer) })
}
