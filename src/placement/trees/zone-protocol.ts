// What the coordinators of zones say to each other. A site is given by its place in the zone's list of peers.
import * as v from 'valibot'
import { Refusal } from '../../../overlay/errors.ts'
import { type Call, Count, listOf, Name } from '../../../overlay/wire.ts'
import { GREEDY_STRATEGIES } from './greedy.ts'
import { operatorsOf, type TreeNode, type TreeOperator } from './tree.ts'

const OPERATORS_MAX = 256
const NODES_MAX = 1024
const SITES_MAX = 1024
export const LINKS_MAX = 8192

const Amount = v.pipe(v.number(), v.finite(), v.minValue(0))
const Node = v.union([
  v.object({ source: Count, rate: Amount, latencyMs: v.optional(Amount) }),
  v.object({ arity: v.pipe(Count, v.minValue(1)), selectivity: Amount, load: v.optional(Amount) }),
])

const Zone = v.object({
  strategy: v.picklist(GREEDY_STRATEGIES),
  /** The query's ends and any other candidates. One that may not host has no `spare`. */
  sites: listOf(v.object({ peer: Name, spare: v.optional(v.pipe(v.number(), v.minValue(0))) }), SITES_MAX),
  client: Count,
  maxLatencyMs: v.optional(v.number()),
  /** The zone's operator comes last, and each node after its inputs. */
  nodes: listOf(Node, NODES_MAX),
  isLast: v.boolean(),
})

const Mapping = v.object({
  /** For each operator in turn, the hosts of it and of those upstream, in the same order. None, if it found no way. */
  configurations: listOf(listOf(Count, OPERATORS_MAX), OPERATORS_MAX),
  /** The paper's network view: two sites, and the delay between them. */
  view: listOf(v.tuple([Count, Count, Amount]), LINKS_MAX),
})

export type Zone = v.InferOutput<typeof Zone>
export type Mapping = v.InferOutput<typeof Mapping>

export const MAP_ZONE: Call<Zone, Mapping> = { name: 'map-zone', request: Zone, answer: Mapping }

/** A larger one stays with the peer that has it. */
export function canTravel({ nodes, sites }: Zone): boolean {
  const operators = nodes.filter(node => 'arity' in node)
  return nodes.length <= NODES_MAX && sites.length <= SITES_MAX && operators.length <= OPERATORS_MAX
}

export function nodesOf<Site>(node: TreeNode<Site>, indexOf: (site: Site) => number): Zone['nodes'] {
  if ('source' in node) return [{ source: indexOf(node.source), rate: node.rate, latencyMs: node.latencyMs }]
  const { inputs, selectivity, load } = node
  return [...inputs.flatMap(input => nodesOf(input, indexOf)), { arity: inputs.length, selectivity, load }]
}

/** Refuses nodes that are not one tree over the zone's sites. */
export function planOf({ nodes, sites, client }: Zone): TreeOperator<number> {
  const malformed = (): Refusal => new Refusal('usage', 'a zone is not a tree over its sites')
  const stack: TreeNode<number>[] = []
  for (const [i, node] of nodes.entries()) {
    if ('source' in node ? node.source >= sites.length : node.arity > stack.length) throw malformed()
    stack.push('source' in node ? node : { ...node, id: String(i), inputs: stack.splice(-node.arity) })
  }
  if (stack.length !== 1 || 'source' in stack[0] || client >= sites.length) throw malformed()
  return stack[0]
}

/** Whether it is a mapping of this zone at all. */
export function answers(zone: Zone, { configurations, view }: Mapping): boolean {
  const operators = operatorsOf(planOf(zone))
  const isWhole = (hosts: number[], i: number): boolean =>
    hosts.length === operatorsOf(operators[i]).length && hosts.every(site => zone.sites[site]?.spare !== undefined)
  return (
    [0, operators.length].includes(configurations.length) &&
    configurations.every(isWhole) &&
    view.every(([one, other]) => Math.max(one, other) < zone.sites.length)
  )
}

export function hostsOf<Site>(operator: TreeNode<unknown>, configuration: readonly Site[]): Map<string, Site> {
  return new Map(operatorsOf(operator).map(({ id }, i) => [id, configuration[i]]))
}
