// Turns an expression into closures that each work on whole columns. No code is generated.

import { type Cell, type Column, isText, type NumberColumn } from '../../data/column.ts'
import { XFlowError } from '../../data/errors.ts'
import { describeExpr } from '../describe.ts'
import { type Call, cellOf, type Expr, literal, SETTING } from '../expression.ts'
import { castOf, readingOf } from '../functions/cast.ts'
import { FUNCTIONS } from '../functions/index.ts'
import { type Overload, overloadFor } from '../functions/overload.ts'
import { userScalar } from '../user/scalar.ts'
import { isUserId } from '../user/signature.ts'
import { buildColumn, constantColumn, isNullAt, storedType } from '../values.ts'
import { type Argument, applyCellwise, type CellFunction } from './cellwise.ts'
import { caseOf, coalesce, connective } from './conditional.ts'
import { convertColumn, readColumn } from './convert.ts'
import type { Evaluator } from './scope.ts'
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

/** Gives nothing if the types do not fit. */
type Form = (expr: Call) => Evaluator | undefined

const isUniform = ({ args, type }: Call): boolean => args.length > 0 && args.every(arg => arg.type === type)
const isLogical = (expr: Call): boolean => expr.type === 'BOOLEAN' && isUniform(expr)
const isCase = ({ args, type }: Call): boolean =>
  args.length % 2 === 1 && args.every((arg, i) => arg.type === (i % 2 === 0 && i + 1 < args.length ? 'BOOLEAN' : type))

const SPECIAL_FORMS = new Map<string, Form>([
  ['and', expr => (isLogical(expr) ? connective(0, expr.args.map(compile)) : undefined)],
  ['or', expr => (isLogical(expr) ? connective(1, expr.args.map(compile)) : undefined)],
  ['not', expr => (isLogical(expr) ? negation(compile(expr.args[0])) : undefined)],
  ['is null', ({ args, type }) => (args.length === 1 && type === 'BOOLEAN' ? nullTest(compile(args[0])) : undefined)],
  ['case', expr => (isCase(expr) ? caseOf(expr.type, expr.args.map(compile)) : undefined)],
  ['coalesce', expr => (isUniform(expr) ? coalesce(expr.type, expr.args.map(compile)) : undefined)],
  ['in', compileIn],
  [SETTING, compileSetting],
  ['cast', compileConversion],
  ['try_cast', compileConversion],
  ['read as', compileConversion],
])

function negation(operand: Evaluator): Evaluator {
  return scope => {
    const column = operand(scope) as NumberColumn
    const values = new Float64Array(scope.batch.length)
    for (let row = 0; row < values.length; row++) values[row] = 1 - column.values[row]
    return { type: 'BOOLEAN', values, nulls: column.nulls }
  }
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
  const fn: CellFunction = {
    name: expr.name,
    returns: overload.returns,
    takesNulls: overload.takesNulls,
    apply: overload.apply,
    describeFailure: cells => {
      const failed = describeExpr({ ...expr, args: cells.map((cell, i) => literal(cell, expr.args[i].type)) })
      const reason = overload.explain?.(cells)
      return `cannot compute ${failed}${reason ? `: ${reason}` : ''}`
    },
  }
  const operands = expr.args.map(arg => (arg.op === 'literal' ? cellOf(arg) : compile(arg)))
  return scope => {
    const args = operands.map(operand => (typeof operand === 'function' ? operand(scope) : operand))
    return applyKernel(overload, args, scope.batch.length) ?? applyCellwise(fn, args, scope)
  }
}

function applyKernel(
  { kernel, params, returns }: Overload,
  args: readonly Argument[],
  length: number,
): Column | undefined {
  if (kernel === undefined || args.includes(null)) return undefined
  const [a, b] = args.map((arg, i) => (typeof arg === 'object' && arg !== null ? arg : buildColumn(params[i], [arg])))
  if (isText(a) || isText(b) || a.residues || b.residues) return undefined
  const values = kernel(a, b, length)
  return values && { type: storedType(returns) as NumberColumn['type'], values, nulls: eitherNull(a.nulls, b.nulls) }
}

function eitherNull(a: Uint8Array | undefined, b: Uint8Array | undefined): Uint8Array | undefined {
  if (a === undefined || b === undefined) return a ?? b
  const either = new Uint8Array(a.length)
  for (let row = 0; row < either.length; row++) either[row] = a[row] | b[row]
  return either
}
