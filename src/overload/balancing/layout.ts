import { plus, type Series } from './series.ts'

export interface Node {
  readonly capacity: number
  /** The load of all that cannot be moved off it, in the units of `capacity`. */
  readonly fixed: Series
}

export const NOWHERE = -1

/** Operators on nodes, both by their place in a list. A load is a vector: over time, or by the stream that causes it. */
export class Layout {
  readonly nodes: readonly Node[]
  readonly loads: readonly Series[]
  readonly hosts: number[]
  /** For each node. */
  readonly totals: Series[]

  constructor(nodes: readonly Node[], loads: readonly Series[], hosts: readonly number[]) {
    this.nodes = nodes
    this.loads = loads
    this.hosts = loads.map(() => NOWHERE)
    this.totals = nodes.map(({ fixed }) => fixed)
    for (const [operator, node] of hosts.entries()) this.move(operator, node)
  }

  copy(): Layout {
    return new Layout(this.nodes, this.loads, this.hosts)
  }

  on(...nodes: readonly number[]): number[] {
    return [...this.hosts.keys()].filter(operator => nodes.includes(this.hosts[operator]))
  }

  move(operator: number, to: number): void {
    const from = this.hosts[operator]
    if (from !== NOWHERE) this.totals[from] = plus(this.totals[from], this.loads[operator], -1)
    if (to !== NOWHERE) this.totals[to] = plus(this.totals[to], this.loads[operator])
    this.hosts[operator] = to
  }
}

/** The first of those with the greatest score. */
export function best<Item>(items: readonly Item[], scoreOf: (item: Item) => number): Item | undefined {
  const scores = items.map(scoreOf)
  return items[scores.indexOf(scores.reduce((most, score) => Math.max(most, score), Number.NEGATIVE_INFINITY))]
}
