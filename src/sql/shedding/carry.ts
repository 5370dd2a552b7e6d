// Takes a value from the nodes that make it up to the top of a plan, beside the columns that the query asked for.

import { type ColumnRef, call, columnRef, type Expr } from '../../engine/expression.ts'
import type { PlanNode } from '../../engine/plan.ts'
import type { Planning } from '../planning.ts'

export interface Carried {
  readonly node: PlanNode
  /** Over the node's columns. Unset if no value gets that far. */
  readonly value?: Expr
}

/** A column that is not shown where a plan is. */
export function hiddenColumn(planning: Planning, type: Expr['type']): ColumnRef {
  return planning.newColumn('..', type)
}

/** NULL counts as 1. */
export function productOf(one: Expr | undefined, other: Expr | undefined): Expr | undefined {
  return one && other ? call('coalesce', [call('*', [one, other], 'DOUBLE'), one, other], 'DOUBLE') : (one ?? other)
}

/** A join multiplies its sides' numbers, and an aggregate takes the least. Any other kind of value stops at them. */
export function carry(planning: Planning, root: PlanNode, madeBy: (node: PlanNode) => Expr | undefined): Carried {
  const fresh = (): string => hiddenColumn(planning, 'DOUBLE').name

  /** The parts of a union each end in a projection, and must all give the value one name. */
  function through(node: PlanNode, name: string): Carried {
    const made = madeBy(node)
    if (made !== undefined || node.kind === 'scan') return { node, value: made }
    if (node.kind === 'union') {
      const parts = node.inputs.map(input => through(input, name))
      return { node: { ...node, inputs: parts.map(part => part.node) }, value: parts.find(part => part.value)?.value }
    }
    if (node.kind === 'join' && node.input.kind === 'union') {
      const sides = node.input.inputs.map(side => through(side, fresh()))
      const [left, right] = sides.map(({ value }) => (value?.type === 'DOUBLE' ? value : undefined))
      const input: PlanNode = { kind: 'union', inputs: sides.map(side => side.node) }
      return { node: { ...node, input }, value: productOf(left, right) }
    }
    const { node: input, value } = through(node.input, name)
    if (value === undefined || node.kind === 'custom') return { node }
    const column = columnRef(name, value.type)
    if (node.kind === 'project')
      return { node: { ...node, input, columns: [...node.columns, { name, expr: value }] }, value: column }
    if (node.kind !== 'aggregate' && node.kind !== 'runs') return { node: { ...node, input }, value }
    if (value.type !== 'DOUBLE') return { node }
    const least = { name, type: value.type, function: 'min', args: [value] }
    return { node: { ...node, input, aggregates: [...node.aggregates, least] }, value: column }
  }

  return through(root, fresh())
}
