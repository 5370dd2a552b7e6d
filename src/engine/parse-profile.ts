import * as v from 'valibot'
import { XFlowError } from '../data/errors.ts'
import { COLUMN_NAME_LENGTH_MAX, COLUMNS_MAX } from '../data/limits.ts'
import { VALUES_MAX } from '../data/qos.ts'
import { TYPES } from '../data/schema.ts'
import type { Expr } from './expression.ts'
import { EXPRESSION_DEPTH_MAX, PLAN_TERMS_MAX, TEXT_LENGTH_MAX } from './limits.ts'
import type { Profile, ShedRule } from './plan.ts'
import { compiledClasses, compiledProfile } from './profile.ts'

const Name = v.pipe(v.string(), v.maxLength(COLUMN_NAME_LENGTH_MAX))
const ExprType = v.picklist([...TYPES, 'INTERVAL'])

/** One level of an expression. The levels are walked by hand, so that their number is checked on the way down. */
const Term = v.variant('op', [
  v.object({ op: v.literal('column'), type: ExprType, name: Name }),
  v.object({ op: v.literal('time'), type: v.literal('TIMESTAMP') }),
  v.object({
    op: v.literal('literal'),
    type: ExprType,
    value: v.nullable(v.pipe(v.string(), v.maxLength(TEXT_LENGTH_MAX))),
  }),
  v.object({ op: v.literal('call'), type: ExprType, name: Name, args: v.array(v.unknown()) }),
])

export const TypedNameShape = v.object({ name: Name, type: ExprType })

const Length = v.pipe(v.number(), v.safeInteger(), v.minValue(1))

export const ShedRuleShape: v.GenericSchema<unknown, ShedRule> = v.pipe(
  v.object({
    query: Name,
    classes: v.pipe(v.array(v.pipe(v.unknown(), v.transform(parseCondition))), v.maxLength(VALUES_MAX)),
    paneMs: v.nullable(Length),
    blockMs: v.optional(Length),
  }),
  v.check(rule => compiledClasses(rule) !== undefined),
)

const Outline = v.object({
  // A stream has the columns of all of its sources, and so may have more than any one of them.
  columns: v.pipe(v.array(TypedNameShape), v.maxLength(4 * COLUMNS_MAX)),
  predicate: v.optional(v.unknown()),
  shed: v.optional(ShedRuleShape),
})

function invalid(reason: string): XFlowError {
  return new XFlowError('network', `A peer sent a plan that is not valid: ${reason}.`)
}

function parsed<T>(schema: v.GenericSchema<unknown, T>, value: unknown): T {
  const result = v.safeParse(schema, value, { abortEarly: true })
  if (!result.success) throw invalid(result.issues[0].message.slice(0, 200))
  return result.output
}

export function parseExpr(root: unknown): Expr {
  let terms = 0
  const parse = (value: unknown, depth: number): Expr => {
    // Pushing predicates down joins them, which adds a level to what the query could write.
    if (depth > EXPRESSION_DEPTH_MAX + 1 || ++terms > PLAN_TERMS_MAX) throw invalid('its predicate is too large')
    const term = parsed(Term, value)
    return term.op === 'call' ? { ...term, args: term.args.map(arg => parse(arg, depth + 1)) } : term
  }
  return parse(root, 1)
}

function parseCondition(value: unknown): Expr {
  const condition = parseExpr(value)
  if (condition.type !== 'BOOLEAN') throw invalid('its predicate is not a condition')
  return condition
}

/** Checks a profile from the network, down to the types of its predicate. */
export function parseProfile(value: unknown): Profile {
  const { columns, predicate, shed } = parsed(Outline, value)
  const hasPredicate = predicate !== undefined && predicate !== null
  const profile = { columns, ...(hasPredicate && { predicate: parseCondition(predicate) }), ...(shed && { shed }) }
  compiledProfile(profile)
  return profile
}
