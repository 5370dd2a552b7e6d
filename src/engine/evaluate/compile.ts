// Turns an expression into closures that each work on whole columns.

import type { Cell } from '../../data/column.ts'
import { XFlowError } from '../../data/errors.ts'
import { type Call, cellOf, type Expr, SETTING } from '../expression.ts'
import { castOf, readingOf } from '../functions/cast.ts'
import { FUNCTIONS } from '../functions/index.ts'
import { overloadFor } from '../functions/overload.ts'
import { userScalar } from '../user/scalar.ts'
import { isUserId } from '../user/signature.ts'
import { constantColumn, isNullAt, isTextType } from '../values.ts'
import { applyCellwise, cellFunctionOf } from './cellwise.ts'
import { caseOf, coalesce, onlyWhen } from './conditional.ts'
import { convertColumn, readColumn } from './convert.ts'
import { fused } from './fused.ts'
import { conditionOf, connective, isLogical } from './logic.ts'
import type { Condition, Evaluator } from './scope.ts'
import { compileSetting } from './setting.ts'

/** Throws if the expression is not well typed, which only one from the network can be. */
export function compile(expr: Expr): Evaluator {
  switch (expr.op) {
    case 'time':
      return ({ batch }) => ({ type: 'TIMESTAMP', values: batch.times })
    case 'column':
      return scope => readColumn(expr.name, expr.type, scope)
    case 'literal': {
      const cell = cellOf(expr)
      return ({ batch }) => constantColumn(expr.type, cell, batch.length)
    }
    case 'call': {
      const evaluator = (SPECIAL_FORMS.get(expr.name) ?? compileFunction)(expr)
      if (evaluator) return evaluator
      const types = expr.args.map(arg => arg.type).join(', ')
      throw new XFlowError(
        'query',
        `This peer has no function ${expr.name}(${types}). Run the same version everywhere.`,
      )
    }
  }
}

export function compileCondition(expr: Expr): Condition {
  return conditionOf(expr, compile)
}

/** Gives nothing if the types do not fit. */
type Form = (expr: Call) => Evaluator | undefined

const isUniform = ({ args, type }: Call): boolean => args.length > 0 && args.every(arg => arg.type === type)
const isCase = ({ args, type }: Call): boolean =>
  args.length % 2 === 1 && args.every((arg, i) => arg.type === (i % 2 === 0 && i + 1 < args.length ? 'BOOLEAN' : type))

const SPECIAL_FORMS = new Map<string, Form>([
  ['and', compileLogic],
  ['or', compileLogic],
  ['not', compileLogic],
  ['is null', ({ args, type }) => (args.length === 1 && type === 'BOOLEAN' ? nullTest(compile(args[0])) : undefined)],
  ['case', compileCase],
  ['coalesce', expr => (isUniform(expr) ? coalesce(expr.type, expr.args.map(compile)) : undefined)],
  ['in', compileIn],
  [SETTING, compileSetting],
  ['cast', compileConversion],
  ['try_cast', compileConversion],
  ['read as', compileConversion],
])

function compileLogic(expr: Call): Evaluator | undefined {
  return isLogical(expr) ? connective(expr, compile) : undefined
}

/** Its arguments are conditions and results in turn, and last the result for all other rows. */
function compileCase(expr: Call): Evaluator | undefined {
  if (!isCase(expr)) return undefined
  const { args, type } = expr
  const branches = Array.from({ length: args.length >> 1 }, (_, i) => ({
    when: compileCondition(args[2 * i]),
    result: compile(args[2 * i + 1]),
  }))
  const otherwise = args[args.length - 1]
  const isMask = branches.length === 1 && otherwise.op === 'literal' && otherwise.value === null && !isTextType(type)
  return isMask ? onlyWhen(branches[0]) : caseOf(type, branches, compile(otherwise))
}

function nullTest(operand: Evaluator): Evaluator {
  return scope => {
    const column = operand(scope)
    const values = new Float64Array(scope.batch.length)
    for (let row = 0; row < values.length; row++) values[row] = isNullAt(column, row) ? 1 : 0
    return { type: 'BOOLEAN', values }
  }
}

/** IN with a list of constants. */
function compileIn({ args: [operand, ...list], type }: Call): Evaluator | undefined {
  const constants = list.filter(item => item.op === 'literal')
  if (type !== 'BOOLEAN' || list.length === 0 || constants.length < list.length) return undefined
  const members = new Set(constants.map(cellOf))
  const otherwise = members.has(null) ? null : 0
  const evaluate = compile(operand)
  const apply = (args: readonly Cell[]): Cell => (members.has(args[0]) ? 1 : otherwise)
  return scope => applyCellwise({ name: 'in', returns: type, apply, describeFailure: String }, [evaluate(scope)], scope)
}

function compileConversion({ name, args, type: to }: Call): Evaluator | undefined {
  if (args.length !== 1) return undefined
  const from = args[0].type
  const strict = name === 'read as' ? readingOf(from, to) : castOf(from, to)
  if (strict === undefined) return undefined
  const conversion: typeof strict = name === 'try_cast' ? value => strict(value) ?? null : strict
  const operand = compile(args[0])
  return scope => convertColumn(operand(scope), { from, to, conversion }, scope)
}

function compileFunction(expr: Call): Evaluator | undefined {
  const overload = overloadFor(
    isUserId(expr.name) ? [userScalar(expr)] : FUNCTIONS.get(expr.name),
    expr.args,
    expr.type,
  )
  if (overload === undefined) return undefined
  if (overload.formula) return fused(expr, compile)
  const fn = cellFunctionOf(expr, overload)
  const operands = expr.args.map(arg => (arg.op === 'literal' ? cellOf(arg) : compile(arg)))
  return scope => {
    const args = operands.map(operand => (typeof operand === 'function' ? operand(scope) : operand))
    return applyCellwise(fn, args, scope)
  }
}
