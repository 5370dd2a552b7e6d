import { AGGREGATES } from '../engine/aggregate/catalogue.ts'
import { type Call, call, type Expr, literal } from '../engine/expression.ts'
import type { CallNode, Node } from './ast.ts'
import { asCondition, resolve } from './bind-call.ts'
import type { Planning } from './planning.ts'

/** Repeated values make no difference to these. */
const IGNORE_DISTINCT = new Set(['min', 'max', 'bool_and', 'bool_or'])

export function isAggregate(name: string): boolean {
  return AGGREGATES.has(name) && !name.includes(' ')
}

/** The aggregate of the catalogue that a call means, with its arguments as that takes them. */
export function bindAggregate(planning: Planning, node: CallNode, bind: (node: Node) => Expr): Call {
  const { name, at, orderBy, filter } = node
  if (orderBy) throw planning.error(at, 'ORDER BY is not supported here.')
  const variant = node.isDistinct && !IGNORE_DISTINCT.has(name) ? `${name} distinct` : name
  const overloads = AGGREGATES.get(variant)
  if (!overloads) throw planning.error(at, `${name} does not take DISTINCT. count, sum and avg do.`)
  const { overload, args } = resolve({ planning, name, args: node.args.map(bind), at }, overloads)
  const condition = filter && asCondition(planning, bind(filter), filter.at)
  return call(variant, condition ? filtered(args, condition) : args, overload.returns)
}

/** An aggregate passes over the rows where its first argument is NULL. */
function filtered([value = literal(1, 'BOOLEAN'), ...others]: readonly Expr[], condition: Expr): Expr[] {
  return [call('case', [condition, value, literal(null, value.type)], value.type), ...others]
}
