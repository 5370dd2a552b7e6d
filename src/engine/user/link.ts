// A plan only names users' functions. The peer that runs it attaches its own code to a copy of the plan, under a
// symbol, which no encoding carries. So the code cannot travel, and peers in one process do not see each other's.

import { XFlowError } from '../../data/errors.ts'
import type { Definitions, UserFunction } from './definitions.ts'
import { idOf } from './signature.ts'

const LINK = Symbol('user function')

/** Takes a plan, a stage or any other plain data that holds their parts. */
export function linked<Plan>(plan: Plan, functions: readonly UserFunction[]): Plan {
  const byId = new Map<unknown, UserFunction>(functions.map(each => [idOf(each.signature), each]))
  const link = (value: unknown): unknown => {
    if (Array.isArray(value)) return value.map(link)
    if (typeof value !== 'object' || value === null) return value
    const copy = Object.fromEntries(Object.entries(value).map(([key, part]) => [key, link(part)]))
    const called = byId.get(copy.op === 'call' ? copy.name : copy.function)
    return called ? { ...copy, [LINK]: called } : copy
  }
  return functions.length === 0 ? plan : (link(plan) as Plan)
}

/** The code for a call, an aggregate or a step of a linked plan. */
export function definitionAt<Kind extends keyof Definitions>(part: object, id: string, kind: Kind): Definitions[Kind] {
  const called = (part as { [LINK]?: UserFunction })[LINK]
  if (called?.signature.kind === kind) return called.definition as Definitions[Kind]
  throw new XFlowError('query', `This peer has no function ${id}. List its module with --functions.`)
}
