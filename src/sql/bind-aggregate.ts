import { AGGREGATES } from '../engine/aggregate/catalogue.ts'
import { orderedName } from '../engine/aggregate/forms.ts'
import { complaintAbout } from '../engine/aggregate/overload.ts'
import { type Call, call, EVENT_TIME, type Expr, literal } from '../engine/expression.ts'
import { paramsFor } from '../engine/functions/overload.ts'
import type { CallNode, Node } from './ast.ts'
import { asCondition, bindUserCall, resolve } from './bind-call.ts'
import type { Planning } from './planning.ts'

/** Repeated values make no difference to these. */
const IGNORE_DISTINCT = new Set(['min', 'max', 'bool_and', 'bool_or', 'approx_count_distinct'])
/** In a plan these have their order's key as a second argument, and their FILTER as a third. */
const ORDERED = new Set(['first', 'last', 'any_value'])

export function isAggregate(planning: Planning, name: string): boolean {
  return (AGGREGATES.has(name) && !name.includes(' ')) || planning.functions.get(name)?.kind === 'aggregate'
}

/** The aggregate of the catalogue that a call means, with its arguments as that takes them. */
export function bindAggregate(planning: Planning, node: CallNode, bind: (node: Node) => Expr): Call {
  const { name, at, orderBy, filter } = node
  const variant = variantOf(planning, node)
  const signature = planning.functions.get(name)
  if (signature) {
    const bound = bindUserCall({ planning, name, args: node.args.map(bind), at }, signature)
    return filter ? { ...bound, args: filtered(bound.args, asCondition(planning, bind(filter), filter.at)) } : bound
  }
  const overloads = AGGREGATES.get(variant) ?? []
  const isOrdered = ORDERED.has(name)
  const given = node.args.map(bind)
  if (isOrdered ? given.length !== 1 : !paramsFor(overloads[0], given.length)) {
    const count = isOrdered ? 1 : overloads[0].params.length
    throw planning.error(at, `${name} takes ${count} argument${count > 1 ? 's' : ''}.`)
  }
  if (isOrdered) given.push(orderBy ? bind(orderBy[0].node) : EVENT_TIME)
  const { overload, args } = resolve({ planning, name, args: given, at }, overloads)
  const complaint = complaintAbout(overload, args)
  if (complaint) throw planning.error(at, `In ${name}: ${complaint}.`)
  if (filter === undefined) return call(variant, args, overload.returns)
  const condition = asCondition(planning, bind(filter), filter.at)
  return call(variant, isOrdered ? [...args, condition] : filtered(args, condition), overload.returns)
}

function variantOf(planning: Planning, { name, at, isDistinct, orderBy }: CallNode): string {
  const variant = isDistinct && !IGNORE_DISTINCT.has(name) ? `${name} distinct` : name
  if (variant !== name && !AGGREGATES.has(variant))
    throw planning.error(at, `${name} does not take DISTINCT. count, sum and avg do.`)
  if (orderBy === undefined) return variant
  if (!ORDERED.has(name)) throw planning.error(at, `${name} does not take ORDER BY. first, last and any_value do.`)
  if (orderBy.length > 1) throw planning.error(orderBy[1].node.at, `${name} takes one ORDER BY key.`)
  return orderedName(name, orderBy[0].isDescending, orderBy[0].nullsFirst)
}

/** An aggregate passes over the rows where its first argument is NULL. */
function filtered([value = literal(1, 'BOOLEAN'), ...others]: readonly Expr[], condition: Expr): Expr[] {
  return [call('case', [condition, value, literal(null, value.type)], value.type), ...others]
}
