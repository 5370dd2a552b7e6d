// Typed expressions, as plain data: peers exchange these and never code.

import type { Cell } from '../data/column.ts'
import type { Type } from '../data/schema.ts'
import { integerCell } from './values.ts'

/** An INTERVAL is a number of milliseconds. It exists inside a plan only, never in a schema. */
export type ExprType = Type | 'INTERVAL'

export interface ColumnRef {
  readonly op: 'column'
  readonly type: ExprType
  readonly name: string
}

export interface EventTime {
  readonly op: 'time'
  readonly type: 'TIMESTAMP'
}

export interface Literal {
  readonly op: 'literal'
  readonly type: ExprType
  /** Numbers are text too, since JSON has no NaN and no 64-bit integers. */
  readonly value: string | null
}

/** A function of the catalogue, or one of the special forms. The arguments already have the types it takes. */
export interface Call {
  readonly op: 'call'
  readonly type: ExprType
  readonly name: string
  readonly args: readonly Expr[]
}

export type Expr = ColumnRef | EventTime | Literal | Call

export const EVENT_TIME: EventTime = { op: 'time', type: 'TIMESTAMP' }

/** The call that a parameter is. Its arguments are all literals, and yet it depends on its row's time. */
export const SETTING = '$'

export function hasSetting(expr: Expr): boolean {
  return expr.op === 'call' && (expr.name === SETTING || expr.args.some(hasSetting))
}

export function columnRef(name: string, type: ExprType): ColumnRef {
  return { op: 'column', type, name }
}

export function literal(cell: Cell, type: ExprType): Literal {
  if (cell === null) return { op: 'literal', type, value: null }
  return { op: 'literal', type, value: Object.is(cell, -0) ? '-0' : String(cell) }
}

export function call(name: string, args: readonly Expr[], type: ExprType): Call {
  return { op: 'call', type, name, args }
}

export function cellOf({ type, value }: Literal): Cell {
  if (value === null || type === 'VARCHAR' || type === 'JSON') return value
  return type === 'BIGINT' && /^-?\d{16,40}$/.test(value) ? integerCell(BigInt(value)) : Number(value)
}

/** A timestamp moved by a fixed time. */
export function shifted(time: Expr, byMs: number): Expr {
  return byMs === 0 ? time : call('+', [time, literal(byMs, 'INTERVAL')], 'TIMESTAMP')
}

export function conjunctsOf(predicate: Expr | undefined): readonly Expr[] {
  if (predicate === undefined) return []
  return predicate.op === 'call' && predicate.name === 'and' ? predicate.args.flatMap(conjunctsOf) : [predicate]
}

export function conjunction(conjuncts: readonly Expr[]): Expr {
  return conjuncts.length === 1 ? conjuncts[0] : call('and', conjuncts, 'BOOLEAN')
}

/** Every mention of a column, repeats included. */
export function columnsIn(expr: Expr): ColumnRef[] {
  if (expr.op === 'call') return expr.args.flatMap(columnsIn)
  return expr.op === 'column' ? [expr] : []
}

/** Replaces the outermost parts for which `replacement` has an answer. */
export function rewrite(expr: Expr, replacement: (part: Expr) => Expr | undefined): Expr {
  const replaced = replacement(expr)
  if (replaced !== undefined || expr.op !== 'call') return replaced ?? expr
  return { ...expr, args: expr.args.map(arg => rewrite(arg, replacement)) }
}

/** Equal for equal expressions, however they were encoded on their way here. */
export function canonicalText(expr: Expr): string {
  if (expr.op === 'time') return 'time'
  if (expr.op === 'literal') return `${expr.type} ${JSON.stringify(expr.value)}`
  const args = expr.op === 'call' ? `(${expr.args.map(canonicalText).join()})` : ''
  return `${expr.type}:${JSON.stringify(expr.name)}${args}`
}
