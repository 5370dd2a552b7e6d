// Which names in a query are left for users' functions to define.

import { AGGREGATES } from '../engine/aggregate/catalogue.ts'
import { ANALYTICS } from '../engine/plan.ts'
import { USER_NAME } from '../engine/user/signature.ts'
import { WINDOW_SHAPES } from './ast.ts'
import { isScalar } from './bind-call.ts'
import { parseStatement } from './parse-query.ts'

/** The parser gives these a meaning of their own before a parenthesis. */
const SYNTAX = 'cast try_cast date extract if ifnull unnest table descriptor interval exists'.split(' ')
const RESERVED = new Set([...SYNTAX, ...ANALYTICS, ...WINDOW_SHAPES.map(shape => shape.toLowerCase())])

export function isBuiltIn(name: string): boolean {
  return isScalar(name) || AGGREGATES.has(name) || RESERVED.has(name)
}

/** The functions and operators that a query calls and that are not built in. */
export function userFunctionsOf(sql: string): string[] {
  const names = new Set<string>()
  // A set also yields what is added on the way, and takes the parts that a CASE shares only once.
  const parts = new Set<object>([parseStatement(sql)])
  for (const part of parts) {
    const { kind, name } = part as { kind?: string; name?: unknown }
    if (kind === 'call' || kind === 'operator') names.add(String(name))
    for (const inner of Object.values(part)) if (typeof inner === 'object' && inner !== null) parts.add(inner)
  }
  return [...names].filter(name => USER_NAME.test(name) && !isBuiltIn(name)).sort()
}
