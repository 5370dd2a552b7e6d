// Changing a running query's parameters.

import { XFlowError } from '../../data/errors.ts'
import { nearest } from '../../data/nearest.ts'
import { type Expr, type ExprType, SETTING } from '../../engine/expression.ts'
import { splitIntoStages } from '../../engine/index.ts'
import type { QueryPlan } from '../../sql/index.ts'
import type { Parameter } from '../../sql/parameters.ts'
import type { Deployment } from './deployment.ts'
import type { Stopped } from './team.ts'
import { planOf, type Ticket } from './ticket.ts'

/** A replay needs each of them, so they stay in the plan. */
const CHANGES_MAX = 1000
const UNTUNED = 'after its parameters could not be changed in place'

/**
 * Stops every stage, finds an event time that none has met, and moves each in place to the plan that has these values
 * from then on. Resolves to that time. One call at a time, and not during a move.
 */
export async function retune(deployment: Deployment, values: readonly Parameter[]): Promise<number> {
  const { recovery } = deployment
  // Wrong values are refused before anything stops.
  withValues(recovery.ticket, values, Number.MAX_SAFE_INTEGER)
  await deployment.whenRunning()
  const { team } = deployment
  const stopped = await team.stop().catch(() => undefined)
  if (stopped === undefined || team.closed) {
    if (!team.closed) deployment.restart(UNTUNED)
    throw new XFlowError('network', 'nothing was changed, since the query is held up: does its client read?')
  }
  const from = firstUnmetTime(deployment, stopped)
  team.outset = { ...team.outset, jobs: recovery.amend(withValues(recovery.ticket, values, from), team.outset) }
  deployment.standby?.stop()
  const { stages, attachments } = deployment.placement
  try {
    for (const [index, stage] of [...stages.entries()].toReversed())
      if (!team.closed) await team.move(index, { stage, attachments, stopped: stopped[index] })
    if (!team.closed) deployment.putInCharge(team)
  } catch {
    if (!team.closed) deployment.restart(UNTUNED)
  }
  return from
}

function firstUnmetTime({ results, recovery }: Deployment, stopped: readonly Stopped[]): number {
  const { seen, watermark } = results.cursor.snapshot()
  const met = [...stopped, ...seen].map(({ greatestTime = -Infinity }) => greatestTime)
  const { present, request } = recovery.ticket
  // Operators that are catching up may not have come as far as the last change.
  const changes = (request.parameters ?? []).flatMap(({ from }) => from ?? [])
  return Math.max(Math.max(-1, watermark, present, ...met) + 1, ...changes)
}

/** The ticket with these values from an event time on. Throws if its operators could not take them. */
function withValues(ticket: Ticket, values: readonly Parameter[], from: number): Ticket {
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
