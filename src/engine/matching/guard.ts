// What an index can know of a predicate: conditions on single columns, one of which holds in every row that matters.

import { cellOf, conjunctsOf, type Expr, type Literal } from '../expression.ts'
import type { TypedName } from '../plan.ts'

/** Numbers are doubles and ranges are closed, so a condition may let more rows by than its predicate, but never fewer. */
export type Condition = { readonly column: TypedName } & (
  | { readonly value: number | string | null }
  | { readonly low: number; readonly high: number }
)

const MIRRORED: Readonly<Record<string, string>> = { '=': '=', '<': '>', '<=': '>=', '>': '<', '>=': '<=' }
const CANNOT_FAIL = new Set([...Object.keys(MIRRORED), '!=', 'is distinct from', 'in', 'is null', 'and', 'or', 'not'])

/** A row that meets none of these neither passes the predicate nor makes it report a failure. */
export function guardOf(predicate: Expr): Condition[] | undefined {
  const conjuncts = conjunctsOf(predicate)
  const risky = conjuncts.findIndex(conjunct => !cannotFail(conjunct))
  if (risky < 0) return narrowest(conjuncts.map(conditionsOf))
  // AND goes on to its later terms unless an earlier one is false, and NULL is not false.
  const earlier = conjuncts.slice(0, risky).map(comparisonOf)
  const guard = narrowest(earlier)
  return guard && [...guard, { column: guard[0].column, value: null }]
}

/** NaN is above every other number. */
export function onNumberLine(value: number): number {
  return Number.isNaN(value) ? Number.POSITIVE_INFINITY : value
}

function cannotFail(expr: Expr): boolean {
  return (
    expr.op !== 'call' || columnOf(expr) !== undefined || (CANNOT_FAIL.has(expr.name) && expr.args.every(cannotFail))
  )
}

function conditionsOf(expr: Expr): Condition[] | undefined {
  if (expr.op !== 'call') return undefined
  if (expr.name === 'and') return narrowest(conjunctsOf(expr).map(conditionsOf))
  if (expr.name !== 'or') return comparisonOf(expr)
  const alternatives = expr.args.map(conditionsOf)
  return alternatives.every(each => each !== undefined) ? alternatives.flat() : undefined
}

function comparisonOf(expr: Expr): Condition[] | undefined {
  if (expr.op !== 'call' || !(expr.name === 'in' || Object.hasOwn(MIRRORED, expr.name))) return undefined
  const isMirrored = expr.name !== 'in' && expr.args[0].op === 'literal'
  const [operand, ...constants] = isMirrored ? expr.args.toReversed() : expr.args
  const column = columnOf(operand)
  if (column === undefined || !constants.every(isConstant)) return undefined
  const values = constants.map(cellOf).map(cell => (typeof cell === 'string' ? cell : Number(cell)))
  const name = isMirrored ? MIRRORED[expr.name] : expr.name
  if (name === 'in' || name === '=') return values.map(value => ({ column, value }))
  if (typeof values[0] === 'string') return undefined
  const bound = onNumberLine(values[0])
  return [name.startsWith('<') ? { column, low: -Infinity, high: bound } : { column, low: bound, high: Infinity }]
}

function isConstant(expr: Expr): expr is Literal {
  return expr.op === 'literal' && expr.value !== null
}

/** An integer that is compared with a fraction is cast, which changes no value that the index sees. */
function columnOf(expr: Expr): TypedName | undefined {
  if (expr.op === 'column') return expr.type === 'JSON' ? undefined : expr
  const isWidening = expr.op === 'call' && expr.name === 'cast' && expr.type === 'DOUBLE'
  return isWidening && expr.args[0].type === 'BIGINT' && expr.args[0].op === 'column' ? expr.args[0] : undefined
}

/** Of guards that all hold: one of values before one of ranges, and the ranges of one column as their overlap. */
function narrowest(all: readonly (Condition[] | undefined)[]): Condition[] | undefined {
  const guards = all.filter(guard => guard !== undefined)
  const ofValues = guards.find(guard => guard.every(condition => 'value' in condition))
  if (ofValues !== undefined) return ofValues
  const ranges = guards.flatMap(guard => (guard.length === 1 && 'low' in guard[0] ? guard[0] : []))
  const overlaps = [...new Map(ranges.map(({ column }) => [column.name, column])).values()].map(column => {
    const own = ranges.filter(range => range.column.name === column.name && range.column.type === column.type)
    return {
      column,
      low: own.reduce((bound, { low }) => Math.max(bound, low), -Infinity),
      high: own.reduce((bound, { high }) => Math.min(bound, high), Infinity),
    }
  })
  const best = overlaps.find(({ low, high }) => Number.isFinite(high - low)) ?? overlaps.at(0)
  return best === undefined ? guards.at(0) : [best]
}
