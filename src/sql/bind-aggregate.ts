import { AGGREGATES } from '../engine/aggregate/catalogue.ts'
import { type Call, call, type Expr } from '../engine/expression.ts'
import type { CallNode, Node } from './ast.ts'
import { resolve } from './bind-call.ts'
import type { Planning } from './planning.ts'

export function isAggregate(name: string): boolean {
  return AGGREGATES.has(name)
}

/** The aggregate of the catalogue that a call means, with its arguments as that takes them. */
export function bindAggregate(planning: Planning, node: CallNode, bind: (node: Node) => Expr): Call {
  const { name, at, isDistinct, orderBy, filter } = node
  if (isDistinct || orderBy || filter) throw planning.error(at, 'DISTINCT, ORDER BY and FILTER are not supported here.')
  const { overload, args } = resolve({ planning, name, args: node.args.map(bind), at }, AGGREGATES.get(name) ?? [])
  return call(name, args, overload.returns)
}
