// Deployments that are worked out before they are needed, from section 3.3 of "Adaptive Overlays for Shared Stream
// Processing Environments" by Papaemmanouil, Basu and Banerjee.

import {
  boundOf,
  type Delays,
  hostsIn,
  loadsOf,
  type Placed,
  rateOf,
  type TreeNode,
  type TreeOperator,
} from '../trees/tree.ts'

/** Of the unbeaten plans with one host for an operator, this many of the cheapest are kept, and as many of the fastest. */
const PLANS_PER_HOST_MAX = 8

/** Where an operator's output is wanted, within so long of leaving any source. */
export interface Demand<Site> {
  readonly site: Site
  readonly boundMs: number
}

export interface Planning<Site> {
  readonly delayMs: Delays<Site>
  /** How many links ahead the search looks. */
  readonly k: number
  candidatesFor(operator: TreeOperator<Site>): readonly Site[]
  /** One for each query that ends with this operator, or goes on from it elsewhere. */
  demandsOn(operator: TreeOperator<Site>): readonly Demand<Site>[]
  spareAt?(site: Site): number
  /** Leaves out the plans that others make needless. By default, by dominance. */
  thin?(plans: Placed<Site>[]): Placed<Site>[]
}

/** The paper's γ: the least delay over the next `k` links from a site. `onward` has the candidates of each later stop. */
export function aheadMs<Site>(
  from: Site,
  onward: readonly (readonly Site[])[],
  k: number,
  delayMs: Delays<Site>,
): number {
  let reached = [{ site: from, ms: 0 }]
  for (const stops of onward.slice(0, k)) {
    const before = reached
    reached = stops.map(site => ({ site, ms: Math.min(...before.map(last => last.ms + delayMs(last.site, site))) }))
  }
  return Math.min(...reached.map(({ ms }) => ms))
}

/** The feasible placements of an operator and all that is upstream of it. One that meets a bound exactly is feasible. */
export function plansFor<Site>(root: TreeOperator<Site>, planning: Planning<Site>): Placed<Site>[] {
  const { delayMs, k, candidatesFor, demandsOn, spareAt, thin = unbeaten } = planning
  type Way = { onward: (readonly Site[])[]; boundMs: number }

  const expand = (node: TreeNode<Site>, later: readonly Way[]): Placed<Site>[] => {
    if ('source' in node) return [{ node, site: node.source, inputs: [], usage: 0, latencyMs: node.latencyMs ?? 0 }]
    const sites = candidatesFor(node)
    const ways = [...later, ...demandsOn(node).map(({ site, boundMs }): Way => ({ onward: [[site]], boundMs }))]
    const before = ways.map(({ onward, boundMs }) => ({ onward: [sites, ...onward], boundMs }))
    const inputs = node.inputs.map(input => expand(input, before))
    return sites.flatMap(site => {
      const slackMs = Math.min(
        ...ways.map(way => boundOf({ maxLatencyMs: way.boundMs }) - aheadMs(site, way.onward, k, delayMs)),
      )
      const isFeasible = (plan: Placed<Site>): boolean =>
        Number.isFinite(plan.latencyMs) &&
        plan.latencyMs <= slackMs &&
        (!spareAt || [...loadsOf(node, hostsIn(plan))].every(([at, load]) => load <= spareAt(at)))
      const usage = demandsOn(node).reduce((total, demand) => total + rateOf(node) * delayMs(site, demand.site), 0)
      let plans: Placed<Site>[] = [{ node, site, inputs: [], usage, latencyMs: 0 }]
      for (const options of inputs)
        plans = thin(plans.flatMap(plan => options.map(option => extended(plan, option, delayMs))).filter(isFeasible))
      return plans
    })
  }
  return expand(root, [])
}

function extended<Site>(plan: Placed<Site>, input: Placed<Site>, delayMs: Delays<Site>): Placed<Site> {
  const linkMs = delayMs(input.site, plan.site)
  return {
    node: plan.node,
    site: plan.site,
    inputs: [...plan.inputs, input],
    usage: plan.usage + input.usage + rateOf(input.node) * linkMs,
    latencyMs: Math.max(plan.latencyMs, input.latencyMs + linkMs),
  }
}

/** A plan beats only those that arrive by the same links: when one of its own goes bad, the others are wanted. */
function unbeaten<Site>(plans: Placed<Site>[]): Placed<Site>[] {
  const sameLinks = (one: Placed<Site>, other: Placed<Site>): boolean =>
    one.inputs.every(({ site }, i) => site === other.inputs[i].site)
  const kept: Placed<Site>[] = []
  for (const plan of plans.toSorted((a, b) => a.usage - b.usage || a.latencyMs - b.latencyMs)) {
    if (!kept.some(other => other.latencyMs <= plan.latencyMs && sameLinks(other, plan))) kept.push(plan)
  }
  const fastest = kept.toSorted((a, b) => a.latencyMs - b.latencyMs)
  return [...new Set([...kept.slice(0, PLANS_PER_HOST_MAX), ...fastest.slice(0, PLANS_PER_HOST_MAX)])]
}
