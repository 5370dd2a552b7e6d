// Edge, Edge+ and In-Network, from section 3 of "Network-Aware Query Processing for Stream-based Applications" by
// Ahmad and Çetintemel. Each places operators from the sources down, and may pull earlier ones to a later one's site.
import {
  atSource,
  boundOf,
  type Delays,
  hostsIn,
  overfilled,
  type Placed,
  rateOf,
  type Solution,
  solutionOf,
  sourcesOf,
  type TreeNode,
  type TreeOperator,
  type TreeQuery,
  takes,
} from './tree.ts'

export const GREEDY_STRATEGIES = ['edge', 'edge+', 'in-network'] as const
export type GreedyStrategy = (typeof GREEDY_STRATEGIES)[number]

/** The paper's k: how many of the sites that lie between an operator's inputs In-Network weighs. */
const BETWEEN_MAX = 16

/** Where a query is placed an operator at a time, and the plan given is the part that ends in one of them. */
export interface Step<Site> {
  /** The paper's configurations: for each earlier operator, the hosts chosen for it and all upstream of it. */
  readonly settled: ReadonlyMap<TreeNode<Site>, ReadonlyMap<string, Site>>
  /** Whether its output goes to the client. */
  readonly isLast: boolean
}

/** Gives nothing if it finds no placement within the query's bound. */
export function placeGreedily<Site>(
  strategy: GreedyStrategy,
  query: TreeQuery<Site>,
  sites: readonly Site[],
  delayMs: Delays<Site>,
  step: Step<Site> = { settled: new Map(), isLast: true },
): Solution<Site> | undefined {
  const root = new Greedy(strategy, query, sites, delayMs, step).place(query.plan)
  return root && solutionOf(query, hostsIn(root), delayMs)
}

class Greedy<Site> {
  readonly #strategy: GreedyStrategy
  readonly #query: TreeQuery<Site>
  readonly #sites: readonly Site[]
  readonly #delayMs: Delays<Site>
  readonly #step: Step<Site>
  readonly #placed = new Map<TreeNode<Site>, Placed<Site> | undefined>()
  readonly #pulled = new Map<TreeNode<Site>, Map<Site, Placed<Site> | undefined>>()

  constructor(
    strategy: GreedyStrategy,
    query: TreeQuery<Site>,
    sites: readonly Site[],
    delayMs: Delays<Site>,
    step: Step<Site>,
  ) {
    this.#strategy = strategy
    this.#query = query
    this.#sites = sites
    this.#delayMs = delayMs
    this.#step = step
  }

  /** The paper's λ. */
  place(node: TreeNode<Site>): Placed<Site> | undefined {
    if (!this.#placed.has(node))
      this.#placed.set(node, 'source' in node ? this.#at(node, node.source) : this.#choose(node))
    return this.#placed.get(node)
  }

  #choose(operator: TreeOperator<Site>): Placed<Site> | undefined {
    const settled = this.#step.settled.get(operator)
    if (settled !== undefined) return this.#restore(operator, settled)
    const { client, plan } = this.#query
    const inputs = operator.inputs.flatMap(input => this.place(input) ?? [])
    if (inputs.length < operator.inputs.length) return undefined
    // Only the last operator's consumer has a place yet.
    const best = (options: (Placed<Site> | undefined)[]): Placed<Site> | undefined =>
      least(options, option => (operator === plan && this.#step.isLast ? this.#usageTo(option, client) : option.usage))

    const rateAt = (site: Site): number =>
      inputs.reduce((total, each) => total + (each.site === site ? rateOf(each.node) : 0), 0)
    const heaviest = least(inputs, ({ site }) => -rateAt(site)) as Placed<Site>
    const below = operator.inputs.map(sourcesOf)
    const common = below[0].filter(site => below.every(sites => sites.includes(site)))
    const among = (sites: readonly Site[]): Placed<Site> | undefined =>
      best(sites.map(site => this.#at(operator, site)))
    const edge = among([heaviest.site, ...common, client]) ?? among(this.#refuges(operator))
    if (this.#strategy === 'edge' || edge === undefined) return edge

    const separation = this.#separation(edge.site, edge.inputs)
    const closer = sourcesOf(operator).flatMap(site => {
      const options = (input: TreeNode<Site>): (Placed<Site> | undefined)[] =>
        sourcesOf(input).flatMap(other => (this.#delayMs(other, site) <= separation ? [this.#at(input, other)] : []))
      return [this.#assemble(operator, site, options), this.#at(operator, site)].filter(
        option => option && this.#separation(site, option.inputs) <= separation,
      )
    })
    const between = this.#strategy === 'in-network' ? this.#between(inputs) : []
    return best([edge, ...closer, ...between.map(site => this.#at(operator, site))])
  }

  /** Where else an operator can go if the paper's candidates may not host it, or are full. */
  #refuges(node: TreeNode<Site>): Site[] {
    const { mayHost, spareAt } = this.#query
    return mayHost || spareAt ? [...new Set([...sourcesOf(node), ...this.#sites])] : []
  }

  /** The paper's φ: the sites that are nearer to every two inputs than those are to each other. */
  #between(inputs: readonly Placed<Site>[]): Site[] {
    const pairs = inputs.flatMap((one, i) =>
      inputs.slice(0, i).flatMap(other => (one.site === other.site ? [] : [[one.site, other.site]])),
    )
    const isBetween = (site: Site): boolean =>
      pairs.every(
        ([one, other]) => Math.max(this.#delayMs(one, site), this.#delayMs(other, site)) < this.#delayMs(one, other),
      )
    const ranked = this.#sites
      .filter(site => takes(this.#query, site) && isBetween(site))
      .map(site => ({ site, separation: this.#separation(site, inputs) }))
    return ranked
      .sort((a, b) => a.separation - b.separation)
      .slice(0, BETWEEN_MAX)
      .map(({ site }) => site)
  }

  /** The paper's γ: each input stays where it was placed, or comes along. */
  #at(node: TreeNode<Site>, site: Site): Placed<Site> | undefined {
    if ('source' in node) {
      const placed = atSource(node)
      return site === node.source && this.#isInTime(placed, site) ? placed : undefined
    }
    const known = this.#pulled.get(node) ?? new Map<Site, Placed<Site> | undefined>()
    this.#pulled.set(node, known)
    if (!known.has(site))
      known.set(
        site,
        this.#assemble(node, site, input => [this.place(input), this.#at(input, site)]),
      )
    return known.get(site)
  }

  #assemble(
    node: TreeOperator<Site>,
    site: Site,
    optionsFor: (input: TreeNode<Site>) => (Placed<Site> | undefined)[],
  ): Placed<Site> | undefined {
    if (!takes(this.#query, site, node.load)) return undefined
    const inputs: Placed<Site>[] = []
    const hasRoom = (option: Placed<Site>): boolean =>
      this.#query.spareAt === undefined ||
      overfilled(this.#query, hostsIn({ node, site, inputs: [...inputs, option], usage: 0, latencyMs: 0 })).length === 0
    const cheapest = (options: (Placed<Site> | undefined)[]): Placed<Site> | undefined =>
      least(
        options.filter(option => option && this.#isInTime(option, site) && hasRoom(option)),
        option => this.#usageTo(option, site),
      )
    for (const input of node.inputs) {
      const options = optionsFor(input)
      // Inputs were placed without regard to each other, so two may have counted on the same room.
      const isCrowded = options.some(option => option && !hasRoom(option))
      const chosen =
        cheapest(options) ?? cheapest(isCrowded ? this.#refuges(input).map(other => this.#at(input, other)) : [])
      if (chosen === undefined) return undefined
      inputs.push(chosen)
    }
    return this.#joined(node, site, inputs)
  }

  #restore(node: TreeNode<Site>, hosts: ReadonlyMap<string, Site>): Placed<Site> {
    if ('source' in node) return atSource(node)
    const inputs = node.inputs.map(input => this.#restore(input, hosts))
    return this.#joined(node, hosts.get(node.id) ?? this.#query.client, inputs)
  }

  #joined(node: TreeOperator<Site>, site: Site, inputs: readonly Placed<Site>[]): Placed<Site> {
    const usage = inputs.reduce((total, input) => total + this.#usageTo(input, site), 0)
    const latencyMs = inputs.reduce(
      (most, input) => Math.max(most, input.latencyMs + this.#delayMs(input.site, site)),
      0,
    )
    return { node, site, inputs, usage, latencyMs }
  }

  /** The way on to the client is counted too, so that no choice leaves the later operators without one. */
  #isInTime({ site, latencyMs }: Placed<Site>, via: Site): boolean {
    return latencyMs + this.#delayMs(site, via) + this.#delayMs(via, this.#query.client) <= boundOf(this.#query)
  }

  /** Edge knows only whether two sites are the same. */
  #usageTo({ node, site, usage }: Placed<Site>, to: Site): number {
    return usage + rateOf(node) * (this.#strategy === 'edge' ? Number(site !== to) : this.#delayMs(site, to))
  }

  #separation(site: Site, inputs: readonly Placed<Site>[]): number {
    return inputs.reduce((total, input) => total + this.#delayMs(input.site, site), 0)
  }
}

function least<T>(options: readonly (T | undefined)[], costOf: (option: T) => number): T | undefined {
  const costed = options.flatMap(option => (option === undefined ? [] : { option, cost: costOf(option) }))
  return costed.sort((a, b) => a.cost - b.cost).at(0)?.option
}
