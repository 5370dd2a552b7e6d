// Checks what a user's module exports. docs/functions.md describes the format.

import * as v from 'valibot'
import { parseDuration } from '../../data/durations.ts'
import { XFlowError } from '../../data/errors.ts'
import { fingerprintOf } from '../profile.ts'
import { USER_NAME, USER_TYPES, type UserSignature } from './signature.ts'

export type Code = (...args: unknown[]) => unknown

const TYPE_RULE = `must be one of ${USER_TYPES.join(', ')}`
const COLUMNS_RULE = "must give each column's name and type, such as { total: 'DOUBLE' }"

const Type = v.pipe(v.string(TYPE_RULE), v.toUpperCase(), v.picklist(USER_TYPES, TYPE_RULE))
const Args = v.array(Type, "must be a list of types, such as ['VARCHAR']")
const Code = v.custom<Code>(
  value => typeof value === 'function' && value.constructor.name === 'Function',
  'must be a plain function, neither async nor a generator',
)
const TakesNulls = v.optional(v.boolean('must be true or false'))
const Version = v.optional(v.union([v.string(), v.number()], 'must be a number or text'))

const Scalar = v.strictObject({ version: Version, args: Args, returns: Type, takesNulls: TakesNulls, call: Code })

const Aggregate = v.strictObject({
  version: Version,
  args: v.pipe(Args, v.minLength(1, 'must have at least one type')),
  returns: Type,
  init: Code,
  add: Code,
  merge: v.optional(Code),
  result: Code,
})

const Operator = v.strictObject({
  version: Version,
  args: Args,
  columns: v.pipe(
    v.record(v.pipe(v.string(), v.regex(/^[a-z]\w{0,63}$/i, 'is not a plain name')), Type, COLUMNS_RULE),
    v.minEntries(1, COLUMNS_RULE),
  ),
  timeout: v.union([v.string(), v.number()], "must be a duration, such as '5m'"),
  takesNulls: TakesNulls,
  init: Code,
  step: Code,
  end: v.optional(Code),
})

export interface Definitions {
  readonly scalar: v.InferOutput<typeof Scalar>
  readonly aggregate: v.InferOutput<typeof Aggregate>
  readonly operator: v.InferOutput<typeof Operator>
}

export interface UserFunction {
  readonly signature: UserSignature
  readonly definition: Definitions[keyof Definitions]
}

/** `source` stands for the module's text. It tells definitions apart unless they declare a version. */
export function userFunctionOf(name: string, exported: unknown, source: string): UserFunction {
  if (name === 'default')
    throw invalid(name, 'cannot be exported: give each function a name, as in export const f = {…}')
  if (!USER_NAME.test(name)) throw invalid(name, 'needs a name of up to 64 lower-case letters, digits and _')
  const definition = definitionOf(name, exported)
  const outline = outlineOf(name, definition)
  const digest = fingerprintOf(JSON.stringify([outline, 'merge' in definition, definition.version ?? { source }]))
  return { signature: { ...outline, name, digest }, definition }
}

function definitionOf(name: string, exported: unknown): UserFunction['definition'] {
  const has = (field: string): boolean => typeof exported === 'object' && exported !== null && field in exported
  const shape = has('call') ? Scalar : has('add') ? Aggregate : has('step') ? Operator : undefined
  if (shape === undefined)
    throw invalid(name, 'must be an object with call (a scalar function), add (an aggregate) or step (an operator)')
  const result = v.safeParse(shape, exported)
  if (result.success) return result.output
  const [issue] = result.issues
  const field = v.getDotPath(issue)
  if (issue.type !== 'strict_object') throw invalid(`${name}.${field}`, issue.message)
  if (issue.expected !== 'never') throw invalid(name, `lacks ${field}`)
  throw invalid(name, `cannot have ${field}: it takes ${Object.keys(shape.entries).join(', ')}`)
}

function outlineOf(name: string, definition: UserFunction['definition']) {
  const params = definition.args
  if ('call' in definition) return { kind: 'scalar', params, returns: definition.returns } as const
  if ('add' in definition) return { kind: 'aggregate', params, returns: definition.returns } as const
  const timeoutMs = Math.round(parseDuration(`${name}.timeout`, definition.timeout))
  if (timeoutMs < 1 || !Number.isFinite(timeoutMs)) throw invalid(`${name}.timeout`, 'must be finite, and 1ms or more')
  const columns = Object.entries(definition.columns).map(([name, type]) => ({ name, type }))
  return { kind: 'operator', params, columns, timeoutMs } as const
}

function invalid(subject: string, complaint: string): XFlowError {
  return new XFlowError('usage', `${subject} ${complaint}`)
}
