// A query as a tree of operators with known rates, and what a placement of it costs. A site is whatever names a peer.

export type TreeNode<Site> = TreeSource<Site> | TreeOperator<Site>

export interface TreeSource<Site> {
  readonly source: Site
  readonly rate: number
  /** The delay that its rows already have when they reach that site. */
  readonly latencyMs?: number
}

export interface TreeOperator<Site> {
  readonly id: string
  readonly selectivity: number
  /** What it takes of its host's spare capacity. */
  readonly load?: number
  readonly inputs: readonly TreeNode<Site>[]
}

export interface TreeQuery<Site> {
  readonly client: Site
  readonly plan: TreeNode<Site>
  /** Bounds the longest path from a source to the client. */
  readonly maxLatencyMs?: number
  /** How much load a site can take. By default, any. */
  spareAt?(site: Site): number
  /** By default, all may. Sources and the client can lie on sites that may not. */
  mayHost?(site: Site): boolean
}

/** One way. It is 0 within a site, and infinite for a link that must not be used. */
export type Delays<Site> = (from: Site, to: Site) => number

/** A node at a site, with all that is upstream of it. Its figures end there. */
export interface Placed<Site> {
  readonly node: TreeNode<Site>
  readonly site: Site
  readonly inputs: readonly Placed<Site>[]
  readonly usage: number
  readonly latencyMs: number
}

export interface Solution<Site> {
  /** By operator id. */
  readonly hosts: ReadonlyMap<string, Site>
  /** Over every edge, its rate times its delay. */
  readonly usage: number
  readonly latencyMs: number
}

/** Sums of the same figures in another order must not tip a path over its bound, or a site over its capacity. */
const ROUNDING = 1e-9

export function boundOf({ maxLatencyMs = Number.POSITIVE_INFINITY }: { readonly maxLatencyMs?: number }): number {
  return maxLatencyMs + ROUNDING
}

/** Whether a site may have operators with this load in all. */
export function takes<Site>(query: TreeQuery<Site>, site: Site, load = 0): boolean {
  if (query.mayHost?.(site) === false) return false
  return load === 0 || load <= (query.spareAt?.(site) ?? Number.POSITIVE_INFINITY) + ROUNDING
}

/** The load on each site that is a host. */
export function loadsOf<Site>(plan: TreeNode<Site>, hosts: ReadonlyMap<string, Site>): Map<Site, number> {
  const loads = new Map<Site, number>()
  for (const { id, load = 0 } of operatorsOf(plan)) {
    const site = hosts.get(id)
    if (site !== undefined) loads.set(site, load + (loads.get(site) ?? 0))
  }
  return loads
}

/** The sites that cannot take what these hosts give them. */
export function overfilled<Site>(query: TreeQuery<Site>, hosts: ReadonlyMap<string, Site>): Site[] {
  return [...loadsOf(query.plan, hosts)].filter(([site, load]) => !takes(query, site, load)).map(([site]) => site)
}

/** Each comes after its inputs. */
export function operatorsOf<Site>(node: TreeNode<Site>): TreeOperator<Site>[] {
  return 'source' in node ? [] : [...node.inputs.flatMap(operatorsOf), node]
}

export function leavesOf<Site>(node: TreeNode<Site>): TreeSource<Site>[] {
  return 'source' in node ? [node] : node.inputs.flatMap(leavesOf)
}

export function atSource<Site>(node: TreeSource<Site>): Placed<Site> {
  return { node, site: node.source, inputs: [], usage: 0, latencyMs: node.latencyMs ?? 0 }
}

export function rateOf(node: TreeNode<unknown>): number {
  return 'source' in node
    ? node.rate
    : node.selectivity * node.inputs.reduce((total, input) => total + rateOf(input), 0)
}

export function sourcesOf<Site>(node: TreeNode<Site>): Site[] {
  return 'source' in node ? [node.source] : [...new Set(node.inputs.flatMap(sourcesOf))]
}

export function hostsIn<Site>({ node, site, inputs }: Placed<Site>): Map<string, Site> {
  return new Map('source' in node ? [] : [...inputs.flatMap(input => [...hostsIn(input)]), [node.id, site]])
}

export function solutionOf<Site>(
  { client, plan }: TreeQuery<Site>,
  hosts: ReadonlyMap<string, Site>,
  delayMs: Delays<Site>,
): Solution<Site> {
  const deliver = (node: TreeNode<Site>, to: Site): Omit<Solution<Site>, 'hosts'> => {
    const site = 'source' in node ? node.source : (hosts.get(node.id) ?? client)
    const inputs = 'source' in node ? [] : node.inputs.map(input => deliver(input, site))
    const beforeMs = 'source' in node ? (node.latencyMs ?? 0) : 0
    return {
      usage: inputs.reduce((total, { usage }) => total + usage, rateOf(node) * delayMs(site, to)),
      latencyMs: delayMs(site, to) + inputs.reduce((most, { latencyMs }) => Math.max(most, latencyMs), beforeMs),
    }
  }
  return { hosts, ...deliver(plan, client) }
}

export function atClient<Site>(query: TreeQuery<Site>, delayMs: Delays<Site>): Solution<Site> {
  return solutionOf(query, new Map(operatorsOf(query.plan).map(({ id }) => [id, query.client])), delayMs)
}
