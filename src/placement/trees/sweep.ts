// The placement with the least network usage, by dynamic programming over the tree. Operators do not compete for room.
import {
  atSource,
  boundOf,
  type Delays,
  hostsIn,
  type Placed,
  rateOf,
  type Solution,
  solutionOf,
  sourcesOf,
  type TreeNode,
  type TreeOperator,
  type TreeQuery,
} from './tree.ts'

/** Whether an operator may be at a site. */
export type Allowed<Site> = (operator: TreeOperator<Site>, site: Site) => boolean

/** Gives the exact optimum within the query's bound, or nothing if no placement meets that. */
export function placeCheapest<Site>(
  query: TreeQuery<Site>,
  sites: readonly Site[],
  delayMs: Delays<Site>,
  allowed: Allowed<Site>,
): Solution<Site> | undefined {
  const boundMs = boundOf(query)
  const cheapest = new Sweep(query, sites, delayMs, allowed, CHEAPEST)
  if (cheapest.solution === undefined || cheapest.solution.latencyMs <= boundMs) return cheapest.solution
  const fastest = new Sweep(query, sites, delayMs, allowed, FASTEST)
  if (fastest.solution === undefined || fastest.solution.latencyMs > boundMs) return undefined

  // Weighing every trade of usage for latency is slow, unless a good placement is known and most can be ruled out.
  const [usageAfter, latencyAfter] = [cheapest.outlook(), fastest.outlook()]
  const improve = (known: Solution<Site>, among: readonly Site[]): Solution<Site> => {
    const isPromising = (node: TreeNode<Site>, site: Site, usage: number, latencyMs: number): boolean =>
      usage + usageAfter(node, site) < known.usage && latencyMs + latencyAfter(node, site) <= boundMs
    const { solution } = new Sweep(query, among, delayMs, allowed, { ...PARETO, isPromising })
    return solution ?? known
  }
  const likely = [cheapest, fastest].flatMap(({ solution }) => [...(solution?.hosts.values() ?? [])])
  const few = [...new Set([...likely, ...sourcesOf(query.plan), query.client])].filter(site => sites.includes(site))
  return improve(improve(fastest.solution, few), sites)
}

/** The placement with the least latency, whatever the query's bound. */
export function placeFastest<Site>(
  query: TreeQuery<Site>,
  sites: readonly Site[],
  delayMs: Delays<Site>,
  allowed: Allowed<Site>,
): Solution<Site> | undefined {
  return new Sweep(query, sites, delayMs, allowed, FASTEST).solution
}

type Figures = Pick<Solution<unknown>, 'usage' | 'latencyMs'>

interface Aim<Site> {
  /** Whether an option makes one with these figures needless. */
  beats(option: Figures, usage: number, latencyMs: number): boolean
  /** Whether a node's output that has got to a site with these figures can be part of a good placement. */
  isPromising?(node: TreeNode<Site>, site: Site, usage: number, latencyMs: number): boolean
}

const CHEAPEST: Aim<unknown> = {
  beats: (option, usage, latencyMs) =>
    option.usage < usage || (option.usage === usage && option.latencyMs <= latencyMs),
}
const FASTEST: Aim<unknown> = {
  beats: (option, usage, latencyMs) =>
    option.latencyMs < latencyMs || (option.latencyMs === latencyMs && option.usage <= usage),
}
const PARETO: Aim<unknown> = {
  beats: (option, usage, latencyMs) => option.usage <= usage && option.latencyMs <= latencyMs,
}

/** Some of an operator's inputs, delivered to its site. */
type Delivery<Site> = Figures & Pick<Placed<Site>, 'inputs'>

/** One pass from the sources to the client, which keeps the unbeaten options for each node at each site. */
class Sweep<Site> {
  readonly solution?: Solution<Site>
  readonly #query: TreeQuery<Site>
  readonly #sites: readonly Site[]
  readonly #delayMs: Delays<Site>
  readonly #allowed: Allowed<Site>
  readonly #aim: Aim<Site>
  /** For each node, the options for getting its output to each site. */
  readonly #deliveries = new Map<TreeNode<Site>, Delivery<Site>[][]>()

  constructor(
    query: TreeQuery<Site>,
    sites: readonly Site[],
    delayMs: Delays<Site>,
    allowed: Allowed<Site>,
    aim: Aim<Site>,
  ) {
    this.#query = query
    this.#sites = sites
    this.#delayMs = delayMs
    this.#allowed = allowed
    this.#aim = aim
    const [options] = this.#deliver(query.plan, [query.client])
    const best = options.sort((a, b) => a.usage - b.usage).at(0)
    this.solution = best && solutionOf(query, hostsIn(best.inputs[0]), delayMs)
  }

  /** For a node's output at a site, the least that the rest of the query adds to the figure that this sweep aims at. */
  outlook(): (node: TreeNode<Site>, site: Site) => number {
    const isUsage = this.#aim === CHEAPEST
    const table = new Map<TreeNode<Site>, Map<Site, number>>()
    const fill = (node: TreeNode<Site>, onArrival: Map<Site, number>): void => {
      table.set(node, onArrival)
      if ('source' in node) return
      const [weight, targets] = [isUsage ? rateOf(node) : 1, [...onArrival]]
      const onward = this.#sites.map(site =>
        (this.#allowed(node, site) ? targets : []).reduce(
          (least, [to, rest]) => Math.min(least, rest + weighted(weight, this.#delayMs(site, to))),
          Number.POSITIVE_INFINITY,
        ),
      )
      const usageOf = (input: TreeNode<Site>, at: number): number =>
        this.#deliveries.get(input)?.[at][0]?.usage ?? Number.POSITIVE_INFINITY
      for (const input of node.inputs) {
        const siblings = isUsage ? node.inputs.filter(other => other !== input) : []
        fill(
          input,
          new Map(
            this.#sites.map((site, at) => [
              site,
              siblings.reduce((total, other) => total + usageOf(other, at), onward[at]),
            ]),
          ),
        )
      }
    }
    fill(this.#query.plan, new Map([[this.#query.client, 0]]))
    return (node, site) => table.get(node)?.get(site) ?? Number.POSITIVE_INFINITY
  }

  #deliver(node: TreeNode<Site>, targets: readonly Site[]): Delivery<Site>[][] {
    const [options, rate] = [this.#optionsFor(node), rateOf(node)]
    const deliveries = targets.map(to => {
      let kept: Delivery<Site>[] = []
      for (const option of options) {
        const delayMs = this.#delayMs(option.site, to)
        const usage = option.usage + rate * delayMs
        const latencyMs = option.latencyMs + delayMs
        if (!Number.isFinite(delayMs) || this.#isBeaten(kept, usage, latencyMs)) continue
        if (this.#aim.isPromising?.(node, to, usage, latencyMs) ?? true)
          kept = this.#with(kept, { usage, latencyMs, inputs: [option] })
      }
      return kept
    })
    this.#deliveries.set(node, deliveries)
    return deliveries
  }

  #optionsFor(node: TreeNode<Site>): Placed<Site>[] {
    if ('source' in node) return [atSource(node)]
    const inputs = node.inputs.map(input => this.#deliver(input, this.#sites))
    return this.#sites.flatMap((site, at) => {
      if (!this.#allowed(node, site)) return []
      const together = inputs.map(deliveries => deliveries[at]).reduce((some, more) => this.#join(some, more))
      return together.map(({ usage, latencyMs, inputs }) => ({ node, site, inputs, usage, latencyMs }))
    })
  }

  #join(some: readonly Delivery<Site>[], more: readonly Delivery<Site>[]): Delivery<Site>[] {
    let kept: Delivery<Site>[] = []
    for (const one of some) {
      for (const other of more) {
        const [usage, latencyMs] = [one.usage + other.usage, Math.max(one.latencyMs, other.latencyMs)]
        if (!this.#isBeaten(kept, usage, latencyMs))
          kept = this.#with(kept, { usage, latencyMs, inputs: [...one.inputs, ...other.inputs] })
      }
    }
    return kept
  }

  #isBeaten(kept: readonly Figures[], usage: number, latencyMs: number): boolean {
    for (const option of kept) if (this.#aim.beats(option, usage, latencyMs)) return true
    return false
  }

  #with(kept: readonly Delivery<Site>[], option: Delivery<Site>): Delivery<Site>[] {
    return [...kept.filter(({ usage, latencyMs }) => !this.#aim.beats(option, usage, latencyMs)), option]
  }
}

/** A link that must not be used stays so for an edge that carries nothing. */
function weighted(weight: number, delayMs: number): number {
  return Number.isFinite(delayMs) ? weight * delayMs : delayMs
}
