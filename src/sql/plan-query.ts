import type { Field, Schema } from '../data/schema.ts'
import type { Expr } from '../engine/expression.ts'
import type { PlanNode } from '../engine/plan.ts'
import { storedType } from '../engine/values.ts'
import { Binder } from './binder.ts'
import { coerce } from './coerce.ts'
import { parseStatement } from './parse-query.ts'
import { cadenceOf } from './plan-order.ts'
import { planRelation } from './plan-relation.ts'
import { lengthOf } from './plan-window.ts'
import { Planning, type Stream } from './planning.ts'
import { prune } from './push-down.ts'
import { visible } from './relation.ts'

export interface QueryPlan {
  readonly root: PlanNode
  /** The result's columns, in order. */
  readonly schema: Schema
  /** It has an aggregate that emits only when its input ends. */
  readonly needsEnd: boolean
  /** Its result could differ if a column widened to DOUBLE, a NULL field got a type, or a new field appeared. */
  readonly needsWholeSchema: boolean
}

export interface PlanOptions {
  /** All input is known to end, so a window may go by any timestamp. */
  readonly bounded: boolean
}

const NO_COLUMNS = { node: { kind: 'union', inputs: [] }, columns: [] } as const

export function planQuery(sql: string, streams: readonly Stream[], { bounded }: PlanOptions): QueryPlan {
  const { query, emitEvery } = parseStatement(sql)
  const planning = new Planning(sql, streams, bounded)
  const emitEveryMs = emitEvery && lengthOf(planning, new Binder(planning, NO_COLUMNS), emitEvery)
  const relation = planRelation(planning, query, { definitions: [], depth: 0, emitEveryMs })
  if (emitEvery && cadenceOf(relation.node) !== 'periodic') {
    throw planning.error(emitEvery.at, 'EMIT EVERY needs an aggregate without a window in the outermost SELECT.')
  }
  const columns = visible(relation.columns).map(({ name, expr }) => ({ name, expr: printable(planning, expr) }))
  const schema = columns.map(({ name, expr }): Field => {
    const timeOffsetMs = planning.times.offsetOf(expr)
    return { name, type: storedType(expr.type), ...(timeOffsetMs !== undefined && { timeOffsetMs }) }
  })
  const root = prune({ kind: 'project', input: relation.node, columns }, schema)
  return { root, schema, needsEnd: planning.needsEnd, needsWholeSchema: planning.needsWholeSchema }
}

/** A schema has no intervals, so a result gives them as text. */
function printable(planning: Planning, expr: Expr): Expr {
  return expr.type === 'INTERVAL' ? coerce(planning, expr, 'VARCHAR', 0) : expr
}
