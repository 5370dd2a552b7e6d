// The type names of SQL, and which types turn into which without a CAST.

import type { Expr, ExprType } from '../engine/expression.ts'
import { paramsFor, type Signature } from '../engine/functions/overload.ts'
import type { TypeName } from './ast.ts'

export interface SqlType {
  /** As DuckDB writes it in the name of a column. */
  readonly label: string
  readonly type: ExprType
  readonly range?: readonly [low: number, high: number | bigint]
}

const signed = (bits: number): SqlType['range'] => [-(2 ** (bits - 1)), 2 ** (bits - 1) - 1]

const SPELLINGS: Record<string, SqlType> = {
  'boolean bool': { label: 'BOOLEAN', type: 'BOOLEAN' },
  tinyint: { label: 'TINYINT', type: 'BIGINT', range: signed(8) },
  'smallint int2': { label: 'SMALLINT', type: 'BIGINT', range: signed(16) },
  'integer int int4': { label: 'INTEGER', type: 'BIGINT', range: signed(32) },
  'bigint int8 int64 long': { label: 'BIGINT', type: 'BIGINT' },
  'double float8': { label: '"DOUBLE"', type: 'DOUBLE' },
  'float real float4': { label: 'FLOAT', type: 'DOUBLE' },
  'decimal numeric': { label: 'DECIMAL', type: 'DOUBLE' },
  'varchar text string char': { label: 'VARCHAR', type: 'VARCHAR' },
  'timestamp datetime': { label: 'TIMESTAMP', type: 'TIMESTAMP' },
  timestamptz: { label: '"TIMESTAMP WITH TIME ZONE"', type: 'TIMESTAMP' },
  date: { label: '"DATE"', type: 'TIMESTAMP' },
  interval: { label: 'INTERVAL', type: 'INTERVAL' },
  json: { label: '"JSON"', type: 'JSON' },
}

export const SQL_TYPES: ReadonlyMap<string, SqlType> = new Map(
  Object.entries(SPELLINGS).flatMap(([names, type]) => names.split(' ').map(name => [name, type] as const)),
)

export function typeLabel({ text, modifiers }: TypeName): string {
  const label = SQL_TYPES.get(text.toLowerCase())?.label ?? text
  return label === 'DECIMAL' && modifiers.length > 0 ? `${label}(${modifiers.join(', ')})` : label
}

/** A quoted literal has no type of its own yet: '2026-01-01' is a timestamp where one is wanted. */
const isUntyped = (expr: Expr): boolean => expr.op === 'literal' && expr.type === 'VARCHAR'

/** What a JSON value is first taken for. A BIGINT reading keeps fractions, so it suits all numbers. */
const JSON_READINGS: readonly ExprType[] = ['BIGINT', 'DOUBLE', 'VARCHAR', 'TIMESTAMP', 'BOOLEAN']

function coercionCost(expr: Expr, to: ExprType): number {
  const from = expr.type
  if (from === to) return 0
  if (from === 'NULL' || (from === 'BIGINT' && to === 'DOUBLE')) return 1
  if (isUntyped(expr)) return 2
  if (from === 'JSON' && JSON_READINGS.includes(to)) return 2 + JSON_READINGS.indexOf(to)
  return from === 'VARCHAR' && (to === 'TIMESTAMP' || to === 'JSON') ? 10 : Infinity
}

/** The overload that needs the least coercion, and the first of them in a tie. */
export function bestOverload<T extends Signature>(overloads: readonly T[], args: readonly Expr[]): T | undefined {
  const costs = overloads.map(
    overload =>
      paramsFor(overload, args.length)?.reduce((cost, type, i) => cost + coercionCost(args[i], type), 0) ?? Infinity,
  )
  const least = Math.min(...costs)
  return least === Infinity ? undefined : overloads[costs.indexOf(least)]
}

const NUMBERS: readonly ExprType[] = ['BOOLEAN', 'BIGINT', 'DOUBLE']

/** The one type that all of these can take, if any. NULL fits every type. */
export function widestType(types: readonly ExprType[]): ExprType | undefined {
  const distinct: ExprType[] = [...new Set(types)].filter(type => type !== 'NULL')
  if (distinct.length <= 1) return distinct[0] ?? 'NULL'
  return distinct.every(type => NUMBERS.includes(type)) ? NUMBERS.findLast(type => distinct.includes(type)) : undefined
}

/** The type in which values are compared or chosen from. JSON and quoted literals give way, and so may all text. */
export function commonType(exprs: readonly Expr[], textGivesWay: boolean): ExprType | undefined {
  const givesWay = (expr: Expr): boolean =>
    expr.type === 'JSON' || isUntyped(expr) || (textGivesWay && expr.type === 'VARCHAR')
  const firm = widestType(exprs.filter(expr => !givesWay(expr)).map(({ type }) => type))
  if (firm !== 'NULL') return firm
  return (['VARCHAR', 'JSON'] as const).find(type => exprs.some(expr => expr.type === type)) ?? 'BIGINT'
}
