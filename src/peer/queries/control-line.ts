// Changing a running query's parameters.

import { XFlowError } from '../../data/errors.ts'
import { nearest } from '../../data/nearest.ts'
import { type Expr, type ExprType, SETTING } from '../../engine/expression.ts'
import { splitIntoStages } from '../../engine/index.ts'
import type { QueryPlan } from '../../sql/index.ts'
import type { Parameter } from '../../sql/parameters.ts'
import { planOf, type Ticket } from './ticket.ts'

/** A replay needs each of them, so they stay in the plan. */
const CHANGES_MAX = 1000

/** The ticket with these values from an event time on. Throws if its operators could not take them. */
export function withValues(ticket: Ticket, values: readonly Parameter[], from: number): Ticket {
  const { parameters = [] } = ticket.request
  const before = planOf(ticket)
  const names = [...new Set(parameters.map(({ name }) => name))]
  for (const { name } of values) {
    const near = nearest(name, names)
    const hint = near ? `did you mean $${near}?` : `it has ${names.map(each => `$${each}`).join(', ') || 'none'}`
    if (!names.includes(name)) throw new XFlowError('usage', `query ${ticket.id} has no parameter $${name}: ${hint}`)
    if (before.fixed.includes(name))
      throw new XFlowError(
        'usage',
        `$${name} is used where only a constant will do: start the query again to change it`,
      )
  }
  // A value that no row has met leaves no trace.
  const isKept = (old: Parameter): boolean =>
    (old.from ?? -Infinity) < from || !values.some(({ name }) => name === old.name)
  const all = [...parameters.filter(isKept), ...values.map(value => ({ ...value, from }))]
  if (all.length > names.length + CHANGES_MAX)
    throw new XFlowError('usage', `a query takes ${CHANGES_MAX} changes at most: start it again`)
  const changed = { ...ticket, request: { ...ticket.request, parameters: all } }
  if (shapeOf(planOf(changed), ticket) === shapeOf(before, ticket)) return changed
  const remedy = 'start the query with a fraction, such as 1.0'
  throw new XFlowError(
    'usage',
    `a fraction in place of a whole number would change a column's type or earlier results: ${remedy}`,
  )
}

/** All that its state and its readers depend on, and what a replay of the rows that it has met does. */
function shapeOf({ root, schema }: QueryPlan, { isShared }: Ticket): string {
  return JSON.stringify([schema, splitIntoStages(root, isShared)], (key, value) => {
    if (key === 'steps') return undefined
    return value?.op === 'call' ? [value.type, ...tellingTypesIn(value)] : value
  })
}

/** Those of the operands for which 2 is not as good as 2.0: of `//`, and of whatever makes text. */
function tellingTypesIn(expr: Expr): ExprType[] {
  if (expr.op !== 'call' || expr.name === SETTING) return []
  const isTelling = expr.name === '//' || expr.type === 'VARCHAR' || expr.type === 'JSON'
  return expr.args.flatMap(arg => [...(isTelling ? [arg.type] : []), ...tellingTypesIn(arg)])
}
