import type { ExprType } from '../expression.ts'
import { compareNumbers, isTextType, textOrderOf, type Value } from '../values.ts'
import { type Formula, type Functions, type Overload, overValues } from './overload.ts'

export const ORDERED_TYPES = ['BIGINT', 'DOUBLE', 'VARCHAR', 'TIMESTAMP', 'BOOLEAN', 'INTERVAL', 'JSON'] as const

function orderOf(type: ExprType): (a: Value, b: Value) => number {
  return (isTextType(type) ? textOrderOf(type) : compareNumbers) as (a: Value, b: Value) => number
}

/** Each comparison's answers for a left side that is less, equal and greater. */
export const ANSWERS: ReadonlyMap<string, readonly number[]> = new Map([
  ['=', [0, 1, 0]],
  ['!=', [1, 0, 1]],
  ['<', [1, 0, 0]],
  ['<=', [1, 1, 0]],
  ['>', [0, 0, 1]],
  ['>=', [0, 1, 1]],
])

/** Without a branch. NaN is above every other number. */
const isBelow = (a: string, b: string): string =>
  `(Number(${a} < ${b}) | (Number(${a} === ${a}) & Number(${b} !== ${b})))`

function formulaOf([less, equal, greater]: readonly number[]): Formula {
  const unlikeEqual = (a: string, b: string): string[] => [
    ...(less === equal ? [] : [isBelow(a, b)]),
    ...(greater === equal ? [] : [isBelow(b, a)]),
  ]
  return { of: (a, b) => `${equal} ^ (${unlikeEqual(a, b).join(' | ')})` }
}

function comparison(answers: readonly number[]): Overload[] {
  const answer = (order: number): number => answers[1 + Math.sign(order)]
  return ORDERED_TYPES.map(type => {
    const compare = orderOf(type)
    return {
      params: [type, type],
      returns: 'BOOLEAN',
      apply: args => answer(compare(args[0] as Value, args[1] as Value)),
      formula: isTextType(type) ? undefined : formulaOf(answers),
    }
  })
}

function distinctFrom(type: ExprType): Overload {
  const compare = orderOf(type)
  return {
    params: [type, type],
    returns: 'BOOLEAN',
    takesNulls: true,
    apply: ([a, b]) => Number(a === null || b === null ? a !== b : compare(a, b) !== 0),
  }
}

function extreme(direction: 1 | -1): Overload[] {
  return ORDERED_TYPES.map(type => {
    const compare = orderOf(type)
    const better = (a: Value, b: Value): Value => (compare(b, a) * direction > 0 ? b : a)
    return overValues(type, values => (values.length === 0 ? null : values.reduce(better)))
  })
}

/** The arguments of each of these are first brought to one type. */
export const COMPARISONS: Functions = {
  ...Object.fromEntries([...ANSWERS].map(([name, answers]) => [name, comparison(answers)])),
  'is distinct from': ORDERED_TYPES.map(distinctFrom),
  greatest: extreme(1),
  least: extreme(-1),
}
