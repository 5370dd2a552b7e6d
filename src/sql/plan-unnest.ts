import type { Expr } from '../engine/expression.ts'
import type { UnnestTable } from './ast.ts'
import { Binder } from './binder.ts'
import { coerce } from './coerce.ts'
import type { Planning } from './planning.ts'
import type { Relation } from './relation.ts'

export function planUnnest(planning: Planning, { list, as, at }: UnnestTable, input: Relation): Relation {
  if (as && as.columns.length > 1) throw planning.error(as.columns[1].at, 'UNNEST gives one column.')
  const name = (as?.columns.at(0) ?? as?.name)?.text ?? 'unnest'
  const column = planning.newColumn(name, 'JSON')
  const expr = asList(planning, new Binder(planning, input).bindPerRow(list, 'UNNEST'), at)
  const element = { name, expr: elementOf(planning, expr, column, at) }
  return {
    ...input,
    node: { kind: 'unnest', input: input.node, list: expr, name: column.name },
    columns: [...input.columns, element],
    parts: [...(input.parts ?? [input]), { name: as?.columns.length ? as.name.text : undefined, columns: [element] }],
  }
}

/** Elements are JSON, except where they are known to be text. */
export function elementOf(planning: Planning, list: Expr, column: Expr, at: number): Expr {
  return list.op === 'call' && list.name === 'string_split' ? coerce(planning, column, 'VARCHAR', at) : column
}

export function asList(planning: Planning, expr: Expr, at: number): Expr {
  if (expr.type === 'JSON') return expr
  throw planning.error(at, `UNNEST takes an array, and this is ${expr.type}. string_split(text, ',') makes one.`)
}
