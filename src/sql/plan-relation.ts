// Walks a query from the outside in, and plans it from the inside out.

import { NESTING_DEPTH_MAX } from '../data/limits.ts'
import type { Alias, Definition, Name, Node, Query, Table } from './ast.ts'
import { planJoin } from './plan-join.ts'
import { planLookup } from './plan-lookup.ts'
import { planOperator } from './plan-operator.ts'
import { planSelect } from './plan-select.ts'
import { planStream } from './plan-stream.ts'
import { planUnion } from './plan-union.ts'
import { planUnnest } from './plan-unnest.ts'
import { planWindow } from './plan-window.ts'
import type { Planning } from './planning.ts'
import { type Relation, sameName, withUniqueNames } from './relation.ts'

/** What reading a stream costs of the limit on a plan's terms: each read is a subscription to every source. */
const SCAN_TERMS = 500

export interface Surroundings {
  /** The WITH names in scope, innermost last. Each sees those before it. */
  readonly definitions: readonly Definition[]
  readonly depth: number
  readonly emitEveryMs?: number
}

export function planRelation(planning: Planning, query: Query, around: Surroundings): Relation {
  const inside = deeper(planning, around, query.at)
  switch (query.kind) {
    case 'with':
      return planRelation(planning, query.body, {
        ...around,
        definitions: [...around.definitions, ...query.definitions],
      })
    case 'union':
      return planUnion(
        planning,
        query.parts.map(part => planRelation(planning, part, inside)),
        query.parts.map(({ at }) => at),
      )
    case 'select':
      return planSelect(planning, query, planTable(planning, query.from, inside, query.where), around.emitEveryMs)
  }
}

function deeper(planning: Planning, { definitions, depth }: Surroundings, at: number): Surroundings {
  if (depth >= NESTING_DEPTH_MAX)
    throw planning.error(at, `Subqueries, windows and WITH names are nested more than ${NESTING_DEPTH_MAX} deep.`)
  return { definitions, depth: depth + 1 }
}

/** `where` is the condition of a join that has none of its own. */
function planTable(planning: Planning, table: Table, around: Surroundings, where?: Node): Relation {
  const relation = planBareTable(planning, table, around, where)
  return table.alias ? renamed(planning, relation, table.alias) : relation
}

function planBareTable(planning: Planning, table: Table, around: Surroundings, where?: Node): Relation {
  switch (table.kind) {
    case 'subquery':
      return planRelation(planning, table.query, around)
    case 'window':
      return planWindow(planning, table, planTable(planning, table.input, deeper(planning, around, table.at)))
    case 'operator':
      return planOperator(planning, table, planTable(planning, table.input, deeper(planning, around, table.at)))
    case 'join': {
      const [left, right] = [table.left, table.right].map(side => planTable(planning, side, around, where))
      return planLookup(planning, table, { left, right }, where) ?? planJoin(planning, table, left, right, where)
    }
    case 'unnest':
      return planUnnest(planning, table, planTable(planning, table.input, around, where))
    case 'named':
      return planNamed(planning, table.name, around)
  }
}

function planNamed(planning: Planning, name: Name, { definitions, depth }: Surroundings): Relation {
  const index = definitions.findLastIndex(definition => sameName(definition.name.text, name.text))
  if (index < 0) {
    planning.spend(SCAN_TERMS, name.at)
    return planStream(
      planning,
      name,
      definitions.map(definition => definition.name.text),
    )
  }
  const definition = definitions[index]
  return renamed(
    planning,
    planRelation(planning, definition.query, { definitions: definitions.slice(0, index), depth }),
    definition,
  )
}

function renamed(planning: Planning, relation: Relation, { name, columns: names }: Alias): Relation {
  const extra = names.find((_, i) => relation.columns[i]?.isHidden ?? i >= relation.columns.length)
  if (extra) throw planning.error(extra.at, `"${name.text}" has fewer columns than this names.`)
  const columns = relation.columns.map((column, i) => ({ ...column, name: names[i]?.text ?? column.name }))
  return { ...relation, columns: withUniqueNames(columns), name: name.text }
}
