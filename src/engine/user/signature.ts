// What may be known of a user's function anywhere: enough to plan a query with it, and none of its code.

import * as v from 'valibot'
import type { Expr } from '../expression.ts'

export const USER_TYPES = ['BOOLEAN', 'BIGINT', 'DOUBLE', 'TIMESTAMP', 'VARCHAR', 'JSON'] as const
export type UserType = (typeof USER_TYPES)[number]

export const PEER_FUNCTIONS_MAX = 64
/** Their ids all go into the name of the query's trees. */
export const QUERY_FUNCTIONS_MAX = 16
export const USER_NAME = /^[a-z][a-z0-9_]{0,63}$/

const Type = v.picklist(USER_TYPES)
const Common = {
  name: v.pipe(v.string(), v.regex(USER_NAME)),
  /** Differs between definitions that could give different results. */
  digest: v.pipe(v.string(), v.regex(/^\w{1,16}$/)),
  params: v.array(Type),
}

export const UserSignature = v.variant('kind', [
  v.object({ kind: v.picklist(['scalar', 'aggregate']), ...Common, returns: Type }),
  v.object({
    kind: v.literal('operator'),
    ...Common,
    columns: v.array(v.object({ name: v.string(), type: Type })),
    timeoutMs: v.pipe(v.number(), v.integer(), v.minValue(1)),
  }),
])
export type UserSignature = v.InferOutput<typeof UserSignature>

/** What a plan calls it. No built-in function has a name like this. */
export function idOf({ name, digest }: UserSignature): string {
  return `${name}@${digest}`
}

export function isUserId(name: string): boolean {
  return name.includes('@')
}

export function callsUserCode(expr: Expr): boolean {
  return expr.op === 'call' && (isUserId(expr.name) || expr.args.some(callsUserCode))
}
