// What the checker needs to know of a plan, beyond its results.

import type { Expr } from '../../src/engine/expression.ts'
import type { PlanNode } from '../../src/engine/plan.ts'
import { isScaled } from './aggregates.ts'

export function nodesOf(node: PlanNode): PlanNode[] {
  const inputs = node.kind === 'scan' ? [] : node.kind === 'union' ? node.inputs : [node.input]
  return [node, ...inputs.flatMap(nodesOf)]
}

export function streamsOf(root: PlanNode): Set<string> {
  return new Set(nodesOf(root).flatMap(node => (node.kind === 'scan' ? node.stream : [])))
}

/** Whether one of a node's columns is a scaled aggregate, under whatever name. */
export function isEstimate(node: PlanNode, name: string): boolean {
  if (node.kind === 'aggregate') return node.aggregates.some(call => call.name === name && isScaled(call))
  if (node.kind !== 'project') return 'input' in node && isEstimate(node.input, name)
  const expr: Expr | undefined = node.columns.find(column => column.name === name)?.expr
  return expr?.op === 'column' && isEstimate(node.input, expr.name)
}
