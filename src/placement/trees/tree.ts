// A query as a tree of operators with known rates, and what a placement of it costs. A site is whatever names a peer.

export type TreeNode<Site> = { readonly source: Site; readonly rate: number } | TreeOperator<Site>

export interface TreeOperator<Site> {
  readonly id: string
  readonly selectivity: number
  readonly inputs: readonly TreeNode<Site>[]
}

export interface TreeQuery<Site> {
  readonly client: Site
  readonly plan: TreeNode<Site>
  /** Bounds the longest path from a source to the client. */
  readonly maxLatencyMs?: number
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

/** Sums of the same delays in another order must not tip a path over its bound. */
const ROUNDING_MS = 1e-9

export function boundOf({ maxLatencyMs = Number.POSITIVE_INFINITY }: TreeQuery<unknown>): number {
  return maxLatencyMs + ROUNDING_MS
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
    return {
      usage: inputs.reduce((total, { usage }) => total + usage, rateOf(node) * delayMs(site, to)),
      latencyMs: delayMs(site, to) + inputs.reduce((most, { latencyMs }) => Math.max(most, latencyMs), 0),
    }
  }
  return { hosts, ...deliver(plan, client) }
}

export function atClient<Site>(query: TreeQuery<Site>, delayMs: Delays<Site>): Solution<Site> {
  const idsIn = (node: TreeNode<Site>): string[] => ('source' in node ? [] : [...node.inputs.flatMap(idsIn), node.id])
  return solutionOf(query, new Map(idsIn(query.plan).map(id => [id, query.client])), delayMs)
}
