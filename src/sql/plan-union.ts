import { PEER_COLUMN } from '../data/schema.ts'
import { EVENT_TIME, type Expr, type ExprType, literal } from '../engine/expression.ts'
import type { PlanNode } from '../engine/plan.ts'
import { coerce, convert } from './coerce.ts'
import type { Planning } from './planning.ts'
import { type Binding, matching, membersOf, objectOf, type Relation, visible } from './relation.ts'
import { widestType } from './types.ts'

/** `places` has the offset in the query of each part. */
export function planUnion(planning: Planning, parts: readonly Relation[], places: readonly number[]): Relation {
  const selected = parts.map(({ columns }) => visible(columns))
  const odd = selected.findIndex(({ length }) => length !== selected[0].length)
  if (odd >= 0) {
    const counts = `The first has ${selected[0].length}, and this has ${selected[odd].length}.`
    throw planning.error(places[odd], `The parts of a UNION ALL need the same number of columns. ${counts}`)
  }

  const merged: { readonly name: string; readonly sources: readonly Expr[] }[] = []

  /** The column that is the given expression in each part. Objects are merged field by field, and stay typed. */
  function merge(name: string, exprs: readonly Expr[]): Expr {
    planning.spend(exprs.length, places[0])
    const members = exprs.map(membersOf).filter(each => each !== undefined)
    if (members.length === exprs.length && exprs.every(expr => expr.op === 'call' && expr.name === 'object of')) {
      const keys = new Set(members.flatMap(fields => fields.map(field => field.name)))
      const fieldIn = (fields: readonly Binding[], key: string): Expr =>
        matching(fields, key).at(0)?.expr ?? literal(null, 'NULL')
      return objectOf(
        [...keys].map(key => ({
          name: key,
          expr: merge(
            key,
            members.map(fields => fieldIn(fields, key)),
          ),
        })),
      )
    }
    const type = unionType(exprs.map(expr => expr.type))
    if (type === undefined)
      throw planning.error(
        places[1],
        `The parts of this UNION ALL disagree on the type of "${name}". CAST converts a value.`,
      )
    const column = planning.newColumn(name, type)
    const asType = (expr: Expr, part: number): Expr =>
      type === 'JSON' && expr.type !== type
        ? convert(planning, 'read as', expr, type, places[part])
        : coerce(planning, expr, type, places[part])
    planning.times.learnFromUnion(column, exprs)
    merged.push({ name: column.name, sources: exprs.map(asType) })
    return column
  }

  const columns: Binding[] = selected[0].map(({ name }, i) => ({
    name,
    expr: merge(
      name,
      selected.map(each => each[i].expr),
    ),
  }))
  const peers = parts.flatMap(part => matching(part.columns, PEER_COLUMN).map(({ expr }) => expr))
  const lacks = (name: string): boolean => matching(columns, name).length === 0
  if (lacks('_time')) columns.push({ name: '_time', expr: EVENT_TIME, isHidden: true })
  if (lacks(PEER_COLUMN) && peers.length === parts.length)
    columns.push({ name: PEER_COLUMN, expr: merge(PEER_COLUMN, peers), isHidden: true })

  const inputs = parts.map(
    ({ node }, part): PlanNode => ({
      kind: 'project',
      input: node,
      columns: merged.map(({ name, sources }) => ({ name, expr: sources[part] })),
    }),
  )
  return { node: { kind: 'union', inputs }, columns }
}

function unionType(types: readonly ExprType[]): ExprType | undefined {
  return widestType(types) ?? (['JSON', 'VARCHAR'] as const).find(type => types.includes(type))
}
