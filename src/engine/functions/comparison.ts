import type { ExprType } from '../expression.ts'
import { compareNumbers, isTextType, textOrderOf, type Value } from '../values.ts'
import { type Functions, type Kernel, type Overload, overValues, rowMask } from './overload.ts'

export const ORDERED_TYPES = ['BIGINT', 'DOUBLE', 'VARCHAR', 'TIMESTAMP', 'BOOLEAN', 'INTERVAL', 'JSON'] as const

function orderOf(type: ExprType): (a: Value, b: Value) => number {
  return (isTextType(type) ? textOrderOf(type) : compareNumbers) as (a: Value, b: Value) => number
}

/** A comparison, given by its answers for a left side that is less, equal and greater. */
function comparison(less: number, equal: number, greater: number): Overload[] {
  const answer = (order: number): number => (order < 0 ? less : order > 0 ? greater : equal)
  const kernel: Kernel = (a, b, length) => {
    const [x, y, xMask, yMask, out] = [a.values, b.values, rowMask(a), rowMask(b), new Float64Array(length)]
    for (let row = 0; row < length; row++) {
      const left = x[row & xMask]
      const right = y[row & yMask]
      if (left < right) out[row] = less
      else if (left > right) out[row] = greater
      else out[row] = left === right ? equal : answer(compareNumbers(left, right))
    }
    return out
  }
  return ORDERED_TYPES.map(type => {
    const compare = orderOf(type)
    return {
      params: [type, type],
      returns: 'BOOLEAN',
      apply: args => answer(compare(args[0] as Value, args[1] as Value)),
      kernel: isTextType(type) ? undefined : kernel,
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
  '=': comparison(0, 1, 0),
  '!=': comparison(1, 0, 1),
  '<': comparison(1, 0, 0),
  '<=': comparison(1, 1, 0),
  '>': comparison(0, 0, 1),
  '>=': comparison(0, 1, 1),
  'is distinct from': ORDERED_TYPES.map(distinctFrom),
  greatest: extreme(1),
  least: extreme(-1),
}
