// Building calls: conversions between types, and the folding of constants.

import { cellAt } from '../data/column.ts'
import { describeExpr } from '../engine/describe.ts'
import { compile } from '../engine/evaluate/compile.ts'
import { type Call, call, type Expr, type ExprType, literal } from '../engine/expression.ts'
import { castOf } from '../engine/functions/cast.ts'
import { Reports } from '../engine/reports.ts'
import type { CastNode } from './ast.ts'
import { unknownName } from './errors.ts'
import type { Planning } from './planning.ts'
import { SQL_TYPES } from './types.ts'

const ONE_ROW = { length: 1, times: new Float64Array(1), columns: new Map() }
/** Longer text is left to be computed, so that a plan is never much larger than its query. */
const FOLDED_LENGTH_MAX = 256

/** The value of a call of constants. One that fails stays a call, and is reported for each row that needs it. */
export function folded(expr: Call): Expr {
  if (!expr.args.every(arg => arg.op === 'literal')) return expr
  const reports = new Reports()
  const cell = cellAt(compile(expr)({ batch: ONE_ROW, reports }), 0)
  return reports.isEmpty && String(cell).length <= FOLDED_LENGTH_MAX ? literal(cell, expr.type) : expr
}

export function convert(
  planning: Planning,
  form: 'cast' | 'try_cast' | 'read as',
  expr: Expr,
  to: ExprType,
  at: number,
): Expr {
  if (expr.type === 'NULL') return literal(null, to)
  if (castOf(expr.type, to) === undefined) {
    const hint = to === 'TIMESTAMP' ? ' Use to_timestamp(seconds) or epoch_ms(milliseconds).' : ''
    throw planning.error(at, `Cannot cast ${expr.type} to ${to}.${hint}`)
  }
  // The text of 2 is '2', but '2.0' if its column turns out to hold fractions.
  if (expr.type === 'BIGINT' && expr.op !== 'literal' && to === 'VARCHAR') planning.needsWholeSchema = true
  const converted = folded(call(form, [expr], to))
  const isBadLiteral = expr.op === 'literal' && converted.op === 'call' && to !== 'VARCHAR' && to !== 'JSON'
  if (isBadLiteral) throw planning.error(at, `Cannot convert ${describeExpr(expr)} to ${to}.`)
  return converted
}

/** A conversion that the query does not spell out. */
export function coerce(planning: Planning, expr: Expr, to: ExprType, at: number): Expr {
  return expr.type === to ? expr : convert(planning, expr.type === 'JSON' ? 'read as' : 'cast', expr, to, at)
}

export function bindCast(planning: Planning, { type: name, isTry, at }: CastNode, operand: Expr): Expr {
  const target = SQL_TYPES.get(name.text.toLowerCase())
  if (target === undefined) throw planning.error(name.at, unknownName('type', name.text, [...SQL_TYPES.keys()]))
  const { type, range, label } = target
  // A BIGINT column may have come to hold fractions, which a cast must round.
  const isIdle = operand.type === type && type !== 'BIGINT'
  const value = isIdle ? operand : convert(planning, isTry ? 'try_cast' : 'cast', operand, type, at)
  const integer = (number: number | bigint): Expr => literal(number, 'BIGINT')
  if (range) return folded(call(isTry ? 'try range check' : 'range check', [value, ...range.map(integer)], type))
  if (label === '"DATE"') return folded(call('date_trunc', [literal('day', 'VARCHAR'), value], type))
  if (label !== 'DECIMAL') return value
  const [, scale = name.modifiers.length === 0 ? 3 : 0] = name.modifiers
  return folded(call('round', [value, integer(Math.trunc(scale))], type))
}
