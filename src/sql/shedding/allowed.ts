// Which plans may shed: those whose results then become fewer, or estimates with a bound, and never just wrong.

import { XFlowError } from '../../data/errors.ts'
import type { PlanNode } from '../../engine/plan.ts'

export type AggregateNode = PlanNode & { readonly kind: 'aggregate' }

const ROW_BY_ROW = ['scan', 'filter', 'project', 'unnest', 'lookup', 'window', 'union']

export function inputsOf(node: PlanNode): readonly PlanNode[] {
  return node.kind === 'scan' ? [] : node.kind === 'union' ? node.inputs : [node.input]
}

/** Its own first. */
export function nodesOf(node: PlanNode): PlanNode[] {
  return [node, ...inputsOf(node).flatMap(nodesOf)]
}

export function refusal(what: string): XFlowError {
  const remedy = 'Shed in a --name query before it, or leave --shed out.'
  return new XFlowError('query', `With ${what}, shedding would make results wrong rather than fewer. ${remedy}`)
}

/** The plan's one aggregate, if it has any. Throws if it may not shed. */
export function checkSheddable(root: PlanNode): AggregateNode | undefined {
  const nodes = nodesOf(root)
  const [aggregate, second] = nodes.filter(node => node.kind === 'aggregate')
  if (second) throw refusal('more than one aggregate')
  const below = new Set(aggregate && nodesOf(aggregate.input))
  for (const node of nodes.filter(each => each !== aggregate)) {
    const objection = objectionTo(node, aggregate === undefined ? 'rows' : below.has(node) ? 'input' : 'results')
    if (objection) throw refusal(objection)
  }
  return aggregate
}

/** The node works on the rows of a plan with no aggregate, or on an aggregate's input, or on its results. */
function objectionTo(node: PlanNode, place: 'rows' | 'input' | 'results'): string | undefined {
  if (node.kind === 'union' && place === 'results') return 'an aggregate in a join or a union'
  if (ROW_BY_ROW.includes(node.kind)) return undefined
  switch (node.kind) {
    case 'join':
      if (node.mode !== 'inner' && node.mode !== 'semi') return `${node.mode.toUpperCase()} JOIN`
      return place === 'rows' ? undefined : 'a join and an aggregate'
    case 'rank': {
      const onlySorts = place === 'rows' && node.calls.length === 0 && node.keep === undefined
      const isPerWindow = place === 'results' && node.due?.op === 'time'
      return onlySorts || isPerWindow
        ? undefined
        : 'OVER, DISTINCT, ORDER BY or LIMIT outside the windows of an aggregate'
    }
    case 'sequence':
      return 'OVER, DISTINCT or LIMIT on rows as they come'
    case 'reorder':
      return place === 'rows' ? undefined : 'SLACK and an aggregate'
    case 'runs':
      return 'gapMs' in node.shape ? 'SESSION' : 'slack' in node.shape ? 'SLACK' : 'ROWS'
    case 'fill':
      return 'FILL'
    default:
      return "a user's operator"
  }
}
