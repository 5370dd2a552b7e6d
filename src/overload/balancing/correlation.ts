// The algorithms of "Dynamic Load Distribution in the Borealis Stream Processor" by Xing, Zdonik and Hwang, for nodes of
// any capacity. Each changes the layout that it is given, whose loads are series over time.
import { best, type Layout, NOWHERE } from './layout.ts'
import { correlationOf, deviationOf, meanOf, plus } from './series.ts'

/** The paper's ε, δ and θ. */
const IMBALANCE_MIN = 0.1
const SCORE_MIN = 0.2
const CORRELATION_ENOUGH = 0.8

export type Pair = readonly [number, number]
export type PairMethod = (layout: Layout, pair: Pair) => void

/** The heavier node gives the lighter up to half of the difference. A baseline can rank operators in its own way. */
export function offload(layout: Layout, pair: Pair, rank = scoreOf): void {
  const [from, to] = heaviestFirst(layout, pair)
  const [one, other] = [layout.nodes[from].capacity, layout.nodes[to].capacity]
  let budget = ((levelOf(layout, from) - levelOf(layout, to)) * one * other) / (one + other)
  for (;;) {
    const fitting = layout.on(from).filter(operator => meanOf(layout.loads[operator]) < budget)
    const chosen = best(fitting, operator => rank(layout, operator, to))
    if (chosen === undefined) return
    layout.move(chosen, to)
    budget -= meanOf(layout.loads[chosen])
  }
}

/** Both nodes are emptied and filled again. */
export function redistribute(layout: Layout, pair: Pair): void {
  deal(layout, pair)
  offload(layout, pair)
}

/** Only operators that are much better off on the other node change places. */
export function exchange(layout: Layout, pair: Pair): void {
  offload(layout, pair)
  for (let steps = layout.on(...pair).length; steps > 0; steps--) {
    const [from, to] = heaviestFirst(layout, pair)
    const chosen = best(layout.on(from), operator => scoreOf(layout, operator, to))
    if (chosen === undefined || scoreOf(layout, chosen, to) <= SCORE_MIN) break
    layout.move(chosen, to)
  }
  offload(layout, pair)
}

/** The heaviest node with the lightest, the second with the second, and so on while their loads differ enough. */
export function unevenPairs(layout: Layout): Pair[] {
  const nodes = heaviestFirst(layout, [...layout.nodes.keys()])
  return nodes
    .map((node, i): Pair => [node, nodes[nodes.length - 1 - i]])
    .filter(([heavy, light]) => levelOf(layout, heavy) - levelOf(layout, light) > IMBALANCE_MIN)
}

/** The nodes that a burst is likely to overload. */
export function atRisk(layout: Layout): number[] {
  const { nodes, totals } = layout
  return [...nodes.keys()].filter(node => meanOf(totals[node]) + deviationOf(totals[node]) > nodes[node].capacity)
}

/** The node that this one is least correlated with, unless that is well enough. */
export function partnerOf(layout: Layout, node: number): number | undefined {
  const others = [...layout.nodes.keys()].filter(other => other !== node)
  const partner = best(others, other => -correlationIn(layout, [node, other]))
  return partner !== undefined && correlationIn(layout, [node, partner]) < CORRELATION_ENOUGH ? partner : undefined
}

/** Keeps what a two-way method does only if the pair's correlation rises, and says whether it did. */
export function improve(layout: Layout, pair: Pair, method: PairMethod): boolean {
  const before = correlationIn(layout, pair)
  const hosts = layout.on(...pair).map(operator => [operator, layout.hosts[operator]])
  method(layout, pair)
  if (correlationIn(layout, pair) > before + 1e-9) return true
  for (const [operator, node] of hosts) layout.move(operator, node)
  return false
}

/** Places every operator afresh. */
export function distribute(layout: Layout): void {
  deal(layout, [...layout.nodes.keys()])
  for (const pair of unevenPairs(layout)) offload(layout, pair)
  const pairs = pairsOf(layout)
  const correlations = new Map(pairs.map(pair => [pair, correlationIn(layout, pair)]))
  const untried = new Set(pairs)
  for (let steps = pairs.length; steps > 0 && meanOf([...correlations.values()]) <= CORRELATION_ENOUGH; steps--) {
    const worst = best([...untried], pair => -(correlations.get(pair) ?? 0))
    if (worst === undefined) return
    const changed = improve(layout, worst, redistribute) ? pairs.filter(pair => pair.some(n => worst.includes(n))) : []
    for (const pair of changed) {
      correlations.set(pair, correlationIn(layout, pair))
      untried.add(pair)
    }
    untried.delete(worst)
  }
}

export function meanCorrelation(layout: Layout): number {
  return meanOf(pairsOf(layout).map(pair => correlationIn(layout, pair)))
}

/** Empties these nodes. The lightest then takes the operator that suits it best, until none is left. */
function deal(layout: Layout, nodes: readonly number[]): void {
  const operators = layout.on(...nodes)
  for (const operator of operators) layout.move(operator, NOWHERE)
  const left = new Map(operators.map(operator => [operator, nodes.map(node => likenessOf(layout, operator, node))]))
  while (left.size > 0) {
    const taker = best([...nodes.keys()], i => -levelOf(layout, nodes[i])) as number
    const [chosen] = best([...left], ([, likeness]) => meanOf(likeness) - likeness[taker]) as [number, number[]]
    layout.move(chosen, nodes[taker])
    left.delete(chosen)
    for (const [operator, likeness] of left) likeness[taker] = likenessOf(layout, operator, nodes[taker])
  }
}

/** From -1 to 1: how much better off an operator would be on another node. */
function scoreOf(layout: Layout, operator: number, to: number): number {
  return (likenessOf(layout, operator, layout.hosts[operator]) - likenessOf(layout, operator, to)) / 2
}

/** An operator's correlation with all else on a node. */
function likenessOf({ loads, totals, hosts }: Layout, operator: number, node: number): number {
  const others = hosts[operator] === node ? plus(totals[node], loads[operator], -1) : totals[node]
  return correlationOf(loads[operator], others)
}

function correlationIn({ totals }: Layout, [one, other]: Pair): number {
  return correlationOf(totals[one], totals[other])
}

function levelOf({ nodes, totals }: Layout, node: number): number {
  return meanOf(totals[node]) / nodes[node].capacity
}

function heaviestFirst(layout: Layout, nodes: readonly number[]): number[] {
  return nodes.toSorted((one, other) => levelOf(layout, other) - levelOf(layout, one))
}

function pairsOf({ nodes }: Layout): Pair[] {
  return nodes.flatMap((_, one) => nodes.slice(0, one).map((_, other): Pair => [one, other]))
}
