// Random query trees, whose sources lie around their client as in the paper's three configurations.
import type { Random } from '../overlay/ports.ts'
import { below } from '../sim/random.ts'
import type { Topology } from '../sim/topologies/topology.ts'
import type { TreeNode, TreeQuery } from '../src/placement/trees/tree.ts'

/** The mean delay from the sources to the client, over the mean delay among them. */
const PROPORTIONS = { star: 0.5, uniform: 1, cluster: 2 }
export type Shape = keyof typeof PROPORTIONS
export const SHAPES = Object.keys(PROPORTIONS) as Shape[]

const NEAR_ENOUGH = 0.1
const TRIES_MAX = 400

/** A binary tree with three to five levels, the sources included. */
export function queryFor(shape: Shape, topology: Topology, random: Random): TreeQuery<number> {
  const depth = 2 + below(random, 3)
  const [client, ...sources] = endsFor(PROPORTIONS[shape], 2 ** depth, topology, random)
  const tree = (id: string, sites: readonly number[]): TreeNode<number> => {
    if (sites.length === 1) return { source: sites[0], rate: 10 + 90 * random() }
    const halves = [sites.slice(0, sites.length / 2), sites.slice(sites.length / 2)]
    return { id, selectivity: random(), inputs: halves.map((half, i) => tree(`${id}${i}`, half)) }
  }
  return { client, plan: tree('o', sources) }
}

/** The client and then the sources. They are drawn anew one at a time, for as long as that brings them nearer. */
function endsFor(proportion: number, sourceCount: number, { sites, delayMs }: Topology, random: Random): number[] {
  const missOf = ([client, ...sources]: readonly number[]): number => {
    const sumTo = (site: number): number => sources.reduce((total, each) => total + delayMs(each, site), 0)
    const among = sources.reduce((total, each) => total + sumTo(each), 0) / (sourceCount - 1)
    return Math.abs(Math.log(sumTo(client) / among / proportion))
  }
  let ends = Array.from({ length: 1 + sourceCount }, () => below(random, sites.length))
  for (let i = 0; i < TRIES_MAX && !(missOf(ends) <= NEAR_ENOUGH); i++) {
    const other = ends.with(below(random, ends.length), below(random, sites.length))
    if (!(missOf(other) >= missOf(ends)) && Number.isFinite(missOf(other))) ends = other
  }
  return ends
}
