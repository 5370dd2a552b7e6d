// The columns that a join gives, and its condition over them.

import { XFlowError } from '../data/errors.ts'
import { type ColumnRef, conjunctsOf, EVENT_TIME, type Expr } from '../engine/expression.ts'
import type { NamedExpr } from '../engine/plan.ts'
import type { JoinTable, Node } from './ast.ts'
import { asCondition, bindCall } from './bind-call.ts'
import { Binder } from './binder.ts'
import { coerce } from './coerce.ts'
import type { SideName } from './join-condition.ts'
import { extentOf, type Planning } from './planning.ts'
import { type Binding, matching, membersOf, objectOf, type Relation, sameName, visible } from './relation.ts'

/** One side's columns under new names. */
export interface Side {
  readonly parts: NonNullable<Relation['parts']>
  readonly columns: readonly Binding[]
  readonly made: (NamedExpr & { readonly column: ColumnRef })[]
}

type Columns = Required<Pick<Relation, 'columns' | 'parts'>>

/** `stream` is the side whose hidden columns, such as `_peer`, need no table's name before them. */
export function columnsOfBoth(
  planning: Planning,
  { at, using = [] }: JoinTable,
  sides: Record<SideName, Side>,
  stream: Side,
): { all: Columns; ofLeft: Columns } {
  const parts = [...sides.left.parts, ...sides.right.parts]
  const twin = parts.find(({ name }, i) => name && parts.slice(0, i).some(other => sameName(other.name ?? '', name)))
  if (twin) throw planning.error(at, `Two tables are called "${twin.name}". Give one an alias.`)
  const isShared = ({ name }: Binding): boolean => using.some(({ text }) => sameName(text, name))
  const hidden = [
    { name: '_time', expr: EVENT_TIME, isHidden: true },
    ...stream.columns.filter(({ name, isHidden }) => isHidden && name !== '_time'),
  ]
  const rightColumns = visible(sides.right.columns).filter(column => !isShared(column))
  const both = [...visible(sides.left.columns), ...rightColumns]
  const columns = [...both, ...hidden.filter(({ name }) => matching(both, name).length === 0)]
  const ofLeft = { columns: columns.filter(column => !rightColumns.includes(column)), parts: sides.left.parts }
  return { all: { columns, parts }, ofLeft }
}

export function carry(planning: Planning, relation: Relation, at: number, asFractions: boolean): Side {
  const made: Side['made'] = []
  const known = new Map<Expr, Expr>()
  const carried = (binding: Binding): Binding => {
    const { name, expr: given } = binding
    const members = given.op === 'call' && given.name === 'object of' ? membersOf(given) : undefined
    if (!known.has(given) && members) known.set(given, objectOf(members.map(carried)))
    if (!known.has(given)) {
      const expr = asFractions && given.type === 'BIGINT' ? coerce(planning, given, 'DOUBLE', at) : given
      const column = planning.newColumn(name, expr.type)
      planning.spend(extentOf(expr).terms, at)
      planning.times.copy(column, expr)
      if (planning.untyped.has(expr)) planning.untyped.add(column)
      made.push({ name: column.name, expr, column })
      known.set(given, column)
    }
    return { ...binding, expr: known.get(given) as Expr }
  }
  const parts = (relation.parts ?? [relation]).map(({ name, columns }) => ({ name, columns: columns.map(carried) }))
  return { parts, columns: relation.columns.map(carried), made }
}

export function namesOf({ made }: Side): Set<string> {
  return new Set(made.map(({ name }) => name))
}

export function conjunctsFor(
  planning: Planning,
  { on, using = [], mode }: JoinTable,
  joined: Relation,
  sides: Record<SideName, Side>,
  where?: Node,
): Expr[] {
  const bind = (node: Node): readonly Expr[] =>
    conjunctsOf(asCondition(planning, new Binder(planning, joined).bindPerRow(node, 'A join'), node.at))
  if (on !== undefined) return [...bind(on)]
  if (using.length > 0) {
    return using.map(({ text, at }, i) => {
      const args = Object.values(sides).map(side =>
        new Binder(planning, { ...joined, ...side, parts: undefined }).bind({
          kind: 'name',
          path: [text],
          at,
          label: text,
        }),
      )
      const isTime = mode.startsWith('asof') && i === using.length - 1 && args[0].type === 'TIMESTAMP'
      return bindCall({ planning, at, args, name: isTime ? '>=' : '=' })
    })
  }
  // WHERE is applied in full later, so what names a table further on can be left to that.
  const nodes = where?.kind === 'call' && where.name === 'and' ? where.args : where ? [where] : []
  return nodes.flatMap(node => {
    try {
      return bind(node)
    } catch (error) {
      if (error instanceof XFlowError) return []
      throw error
    }
  })
}
