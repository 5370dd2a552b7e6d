// Resilient operator distribution, from §3.2 of "Load Management and High Availability in the Borealis Distributed Stream
// Processing Engine". A load has an entry for each input stream.
import { best, type Layout, NOWHERE } from './layout.ts'
import { plus } from './series.ts'

/** Places every operator afresh, so that as many mixes of input rates as possible overload no node. */
export function distributeResiliently(layout: Layout): void {
  const { nodes, loads, totals } = layout
  const before = [...layout.hosts]
  const whole = totals.reduce((sum, total) => plus(sum, total))
  const capacity = nodes.reduce((sum, node) => sum + node.capacity, 0)
  for (const operator of loads.keys()) layout.move(operator, NOWHERE)

  for (const operator of [...loads.keys()].sort((a, b) => Math.hypot(...loads[b]) - Math.hypot(...loads[a]))) {
    // A node's share of each stream's load, over its share of all capacity. In the ideal layout every one is 1.
    const weights = nodes.map((node, i) =>
      plus(totals[i], loads[operator]).map((load, k) =>
        whole[k] > 0 ? load / whole[k] / (node.capacity / capacity) : 0,
      ),
    )
    const harmless = [...nodes.keys()].filter(node => weights[node].every(weight => weight <= 1 + 1e-9))
    const farthest = (among: readonly number[]): number => best(among, node => -Math.hypot(...weights[node])) as number
    // Any harmless node will do, so staying saves a move.
    if (harmless.includes(before[operator])) layout.move(operator, before[operator])
    else layout.move(operator, farthest(harmless.length > 0 ? harmless : [...nodes.keys()]))
  }
}
