// A query as trees of operators, for the strategies that search many hosts at once. They only propose: the objective
// judges what they find. Replicas are taken as they stand, as sources of what they hand on.

import type { PeerId } from '../../overlay/ports.ts'
import { withStageAt } from './edits.ts'
import { type MeasuredQuery, untaken } from './footprint.ts'
import { isHeard, Latencies, upstreamOf } from './latency.ts'
import { everyReplica, inputOf, ownStages, type Placement, type Replica } from './placement.ts'
import type { Delay } from './routes.ts'
import { workOf, workPerRow } from './statistics.ts'
import { rateOf, type TreeNode, type TreeOperator, type TreeQuery } from './trees/tree.ts'

export interface QueryTrees {
  /** One for each stage that no other of its own reads. Operators go by the number of their stage. */
  readonly roots: readonly TreeOperator<PeerId>[]
  /** The whole query, unless it has lost its client or borrows its last stage. */
  readonly whole?: TreeQuery<PeerId>
}

export function treesOf(query: MeasuredQuery, placement: Placement, delayMs: Delay): QueryTrees {
  const latencies = new Latencies(query, placement, delayMs)
  const own = ownStages(placement)
  const operatorOf = (index: number): TreeOperator<PeerId> => {
    const { feeds, output, final } = query.facts[index]
    const { replicas } = placement.stages[index]
    const rateOfReplica = (replica: Replica): number =>
      [replica, ...everyReplica(replica)]
        .flatMap(each => each.feeds)
        .reduce((total, key) => total + (feeds.get(key)?.reduced.bytes ?? 0), 0)
    const inputs: TreeNode<PeerId>[] = [
      ...untaken(feeds, replicas)
        .filter(isHeard)
        .map(({ source, raw }) => ({ source: source.root, rate: raw.bytes })),
      ...replicas.map(each => ({
        source: each.peer,
        rate: rateOfReplica(each),
        latencyMs: latencies.atReplica(index, each),
      })),
      ...upstreamOf(query.stages[index]).map(nodeOf),
    ]
    const rate = inputs.reduce((total, input) => total + rateOf(input), 0)
    const work = untaken(feeds, replicas).reduce(
      (total, { key, raw }) => total + workOf(raw, workPerRow(query.stages[index], inputOf(key))),
      workOf(output, 1),
    )
    return {
      id: String(index),
      selectivity: rate > 0 ? output.bytes / rate : 0,
      load: ((final?.msPerWork ?? 0) * work) / 1000,
      inputs: inputs.length > 0 ? inputs : [{ source: placement.stages[index].peer, rate: 0 }],
    }
  }
  const nodeOf = (index: number): TreeNode<PeerId> =>
    own.includes(index)
      ? operatorOf(index)
      : {
          source: placement.stages[index].peer,
          rate: query.facts[index].output.bytes,
          latencyMs: latencies.atStage(index),
        }

  const read = own.flatMap(index => upstreamOf(query.stages[index]))
  const roots = own.filter(index => !read.includes(index)).map(operatorOf)
  const client = query.readers.find(({ isClient }) => isClient)
  if (client === undefined || roots.length === 0) return { roots }
  return { roots, whole: { client: client.peer, plan: roots[0], maxLatencyMs: client.budgetMs } }
}

export function withHosts(placement: Placement, hosts: ReadonlyMap<string, PeerId>): Placement {
  return [...hosts].reduce((edited, [id, peer]) => withStageAt(edited, Number(id), peer), placement)
}
