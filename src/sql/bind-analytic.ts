import { literal } from '../engine/expression.ts'
import { ANALYTICS, type AnalyticCall } from '../engine/plan.ts'
import type { CallNode } from './ast.ts'
import type { Binder } from './binder.ts'
import { coerce } from './coerce.ts'
import { countOf } from './plan-window.ts'
import type { Planning } from './planning.ts'

const DISTANCE_MAX = 10_000

/** The window function that a call means. Lag and lead always get a default, of their value's type. */
export function bindAnalytic(
  planning: Planning,
  binder: Binder,
  node: CallNode,
): Omit<AnalyticCall, 'name' | 'function'> & { name: AnalyticCall['function'] } {
  const { at, over, args, isDistinct, orderBy, filter } = node
  const name = ANALYTICS.find(known => known === node.name)
  if (name === undefined) {
    const remedy = 'To aggregate, use GROUP BY with a window in FROM, and join the results to the rows if need be.'
    throw planning.error(at, `OVER goes with ${ANALYTICS.join(', ')} only. ${remedy}`)
  }
  if (over === undefined || isDistinct || orderBy || filter)
    throw planning.error(at, `Write it as ${name}(…) OVER (PARTITION BY … ORDER BY …).`)
  if (name !== 'lag' && name !== 'lead') {
    if (args.length > 0) throw planning.error(at, `${name} takes no arguments.`)
    return { name, type: 'BIGINT', args: [], distance: 0 }
  }
  if (args.length < 1 || args.length > 3)
    throw planning.error(at, `${name} takes a value, and optionally a number of rows and a default.`)
  const value = binder.bind(args[0])
  const type = value.type === 'NULL' ? 'BIGINT' : value.type
  const distance = args.length > 1 ? countOf(planning, binder, args[1], 0, DISTANCE_MAX) : 1
  const otherwise = args.length > 2 ? binder.bind(args[2]) : literal(null, 'NULL')
  return { name, type, distance, args: [value, otherwise].map(expr => coerce(planning, expr, type, at)) }
}
