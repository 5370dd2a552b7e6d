import { XFlowError } from '../data/errors.ts'
import { type Field, OP_COLUMN, type Schema } from '../data/schema.ts'
import type { Expr } from '../engine/expression.ts'
import type { PlanNode } from '../engine/plan.ts'
import type { UserSignature } from '../engine/user/signature.ts'
import { storedType } from '../engine/values.ts'
import type { Statement } from './ast.ts'
import { Binder } from './binder.ts'
import { coerce } from './coerce.ts'
import { expressionsFor, type Parameter } from './parameters.ts'
import { parseStatement } from './parse-query.ts'
import { refuseScannedTables } from './plan-lookup.ts'
import { cadenceOf } from './plan-order.ts'
import { planRelation } from './plan-relation.ts'
import { lengthOf } from './plan-window.ts'
import { Planning, type Stream } from './planning.ts'
import { prune } from './push-down.ts'
import { visible } from './relation.ts'
import { refusal } from './shedding/allowed.ts'
import { withMarks } from './shedding/marks.ts'
import type { Allowance } from './shedding/plan-shedding.ts'

export interface QueryPlan {
  readonly root: PlanNode
  /** The result's columns, in order. */
  readonly schema: Schema
  /** It has an aggregate that emits only when its input ends. */
  readonly needsEnd: boolean
  /** Its result could differ if a column widened to DOUBLE, a NULL field got a type, or a new field appeared. */
  readonly needsWholeSchema: boolean
  /** The parameters that cannot change, since they stand where only a constant will do. */
  readonly fixed: readonly string[]
}

export interface PlanOptions {
  /** All input is known to end, so a window may go by any timestamp. */
  readonly bounded: boolean
  /** A LIMIT with no ORDER BY takes rows as they come. Only for a plan that is never run again on the same rows. */
  readonly limitsByArrival?: boolean
  readonly parameters?: readonly Parameter[]
  readonly functions?: readonly UserSignature[]
  readonly shed?: Allowance
}

const REVISIONS_WITHIN_MS = 3_600_000

const NO_COLUMNS = { node: { kind: 'union', inputs: [] }, columns: [] } as const

export function planQuery(
  sql: string,
  streams: readonly Stream[],
  { bounded, limitsByArrival = false, parameters = [], functions = [], shed }: PlanOptions,
): QueryPlan {
  const statement = parseStatement(sql)
  const planWith = (fixed: readonly string[], values = parameters): QueryPlan => {
    const planning = new Planning(sql, streams, bounded, expressionsFor(values, new Set(fixed)))
    planning.limitsByArrival = limitsByArrival
    for (const signature of functions) planning.functions.set(signature.name, signature)
    return { ...planStatement(planning, statement, shed), fixed }
  }
  const firsts = parameters.filter(({ from }) => from === undefined)
  const isSound = (fixed: readonly string[]): boolean => {
    try {
      return planWith(fixed, firsts) !== undefined
    } catch (error) {
      if (error instanceof XFlowError) return false
      throw error
    }
  }
  let fixed = firsts.length === 0 || isSound([]) ? [] : firsts.map(({ name }) => name)
  for (const name of [...fixed]) {
    const others = fixed.filter(other => other !== name)
    if (isSound(others)) fixed = others
  }
  return planWith(fixed)
}

function planStatement(
  planning: Planning,
  { query, emitEvery, revisions }: Statement,
  shed?: Allowance,
): Omit<QueryPlan, 'fixed'> {
  const emitEveryMs = emitEvery && lengthOf(planning, new Binder(planning, NO_COLUMNS), emitEvery)
  const relation = planRelation(planning, query, { definitions: [], depth: 0, emitEveryMs })
  refuseScannedTables(planning, relation.node, query.at)
  if (emitEvery && cadenceOf(relation.node) !== 'periodic') {
    throw planning.error(emitEvery.at, 'EMIT EVERY needs an aggregate without a window in the outermost SELECT.')
  }
  const shown = visible(relation.columns).filter(({ name }) => !revisions || name !== OP_COLUMN)
  const columns = shown.map(({ name, expr }) => ({ name, expr: printable(planning, expr) }))
  if (shed && revisions) throw refusal('EMIT REVISIONS')
  const { node, marks } = withMarks(planning, relation.node, columns, shed)
  const schema = columns.map(({ name, expr }): Field => {
    const timeOffsetMs = planning.times.offsetOf(expr)
    return { name, type: storedType(expr.type), ...(timeOffsetMs !== undefined && { timeOffsetMs }) }
  })
  schema.push(...marks.map(({ name, expr }) => ({ name, type: storedType(expr.type), isMark: true })))
  const root = prune({ kind: 'project', input: node, columns: [...columns, ...marks] }, schema)
  const withinMs = revisions?.within
    ? lengthOf(planning, new Binder(planning, NO_COLUMNS), revisions.within)
    : REVISIONS_WITHIN_MS
  const {
    needsEnd,
    needsWholeSchema,
    streams,
    unusedParameters: [unused],
  } = planning
  if (unused !== undefined) throw new XFlowError('usage', `the query has no $${unused}: leave that parameter out`)
  if (revisions === undefined) return { root, schema, needsEnd, needsWholeSchema }
  if (columns.length === 0)
    throw planning.error(revisions.at, `Select a column besides ${OP_COLUMN}, which every revision has.`)
  const isChained = streams.some(stream => stream.schema.some(({ name }) => name === OP_COLUMN))
  return {
    root: { kind: 'revise', input: root, withinMs, isChained },
    schema: [...schema, { name: OP_COLUMN, type: 'VARCHAR' }],
    needsEnd,
    needsWholeSchema,
  }
}

/** A schema has no intervals, so a result gives them as text. */
function printable(planning: Planning, expr: Expr): Expr {
  return expr.type === 'INTERVAL' ? coerce(planning, expr, 'VARCHAR', 0) : expr
}
