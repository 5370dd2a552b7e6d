// A table as the planner sees it, and how names are found in it.

import { call, type Expr, literal } from '../engine/expression.ts'
import type { PlanNode, RunsStep, WindowSpec } from '../engine/plan.ts'
import type { WindowTable } from './ast.ts'

export interface Binding {
  readonly name: string
  /** Over the columns of the relation's node. A subquery adds no node: its expressions are used in place. */
  readonly expr: Expr
  /** `*` leaves it out. */
  readonly isHidden?: boolean
}

export interface Relation {
  readonly node: PlanNode
  readonly columns: readonly Binding[]
  /** The name that its columns may be qualified with. */
  readonly name?: string
  /** For a join: its tables, with the columns that they have in it. */
  readonly parts?: readonly Pick<Relation, 'name' | 'columns'>[]
  /** Windows that only the aggregate above can make. The node does not have their bounds. */
  readonly pending?: Pending
}

export interface Pending {
  readonly at: number
  readonly shape: WindowTable['shape'] | 'SLACK'
  readonly start: Expr
  readonly end: Expr
  readonly windows: { readonly runs: RunsStep['shape'] } | { readonly panes: Omit<WindowSpec, 'startName' | 'endName'> }
}

export const sameName = (a: string, b: string): boolean => a.toLowerCase() === b.toLowerCase()

/** Those with exactly this name or, failing that, with it in another letter case. More than one is ambiguous. */
export function matching<T extends { readonly name: string }>(candidates: readonly T[], name: string): T[] {
  const exact = candidates.find(candidate => candidate.name === name)
  return exact ? [exact] : candidates.filter(candidate => sameName(candidate.name, name))
}

export function visible(columns: readonly Binding[]): Binding[] {
  return columns.filter(({ isHidden }) => !isHidden)
}

/** Repeated names get a number, as DuckDB gives them. */
export function withUniqueNames(columns: readonly Binding[]): Binding[] {
  const repeats = new Map<string, number>()
  return columns.map(column => {
    let { name } = column
    while (repeats.has(name)) {
      const count = (repeats.get(column.name) ?? 0) + 1
      repeats.set(column.name, count)
      name = `${column.name}_${count}`
    }
    repeats.set(name, 0)
    return { ...column, name }
  })
}

function asJson(expr: Expr): Expr {
  return expr.type === 'JSON' ? expr : call('read as', [expr], 'JSON')
}

const members = new WeakMap<Expr, readonly Binding[]>()

/** A nested object, rebuilt from its members. `otherwise` is for the rows where the field was not an object. */
export function objectOf(fields: readonly Binding[], otherwise?: Expr): Expr {
  const args = fields.flatMap(({ name, expr }) => [literal(JSON.stringify(name), 'JSON'), asJson(expr)])
  const object = call('object of', args, 'JSON')
  const expr = otherwise ? call('coalesce', [object, asJson(otherwise)], 'JSON') : object
  members.set(expr, fields)
  return expr
}

/** What `objectOf` was given, so that `a.b` reads one column and never builds `a`. */
export function membersOf(expr: Expr): readonly Binding[] | undefined {
  return members.get(expr)
}

/** The names of the columns and of all that is nested in them. */
export function namesIn(columns: readonly Binding[]): string[] {
  return columns.flatMap(({ name, expr }) => [name, ...namesIn(membersOf(expr) ?? []).map(inner => `${name}.${inner}`)])
}
