// The sums that estimates are made of. A row of weight w stands for e = w - 1 others that were shed.

import { type Column, isText, type NumberColumn } from '../../data/column.ts'
import type { ExprType } from '../expression.ts'
import { ORDERED_TYPES } from '../functions/comparison.ts'
import { isNullAt } from '../values.ts'
import { roundedSum } from './exact-sum.ts'
import { Moments, type Statistic } from './moments.ts'
import type { AggregateOverload } from './overload.ts'

/** Each is named by its factors, of which x is the value. */
const TERMS = ['e', 'ex', 'we', 'wex', 'wexx'] as const
export type Term = (typeof TERMS)[number]

const SUM_IF_ANY: Statistic = { of: (_, sum) => (sum.length === 0 ? null : roundedSum(sum)) }

/** Used within one call. A new array for each sum and batch would cost more than the sums do. */
let terms = new Float64Array(0)

/** Over the rows that have both a value and a weight. So it costs next to nothing while none is shed. */
class WeightedSum extends Moments {
  readonly #term: Term

  constructor(term: Term) {
    super(SUM_IF_ANY, 'DOUBLE')
    this.#term = term
  }

  override add(slots: Uint32Array, argument: Column | undefined, others: readonly Column[] = []): void {
    const { values: weights, nulls: unweighted } = others[0] as NumberColumn
    if (argument === undefined || unweighted?.includes(0) === false) return
    const { length } = slots
    if (terms.length < length) terms = new Float64Array(length)
    const values = terms
    for (let row = 0; row < length; row++) values[row] = weights[row] - 1
    for (const factor of this.#term.replace('e', '')) {
      const by = factor === 'w' ? weights : (argument as NumberColumn).values
      for (let row = 0; row < length; row++) values[row] *= by[row]
    }
    if (unweighted) for (let row = 0; row < length; row++) if (unweighted[row] === 1) values[row] = 0
    if (isText(argument) || argument.nulls)
      for (let row = 0; row < length; row++) if (isNullAt(argument, row)) values[row] = 0
    super.add(slots, { type: 'DOUBLE', values })
  }
}

/** They take a value and a weight. */
export const WEIGHTED_SUMS: Record<string, AggregateOverload[]> = Object.fromEntries(
  TERMS.map(term => {
    const types: readonly ExprType[] = term.includes('x') ? ['DOUBLE'] : ORDERED_TYPES
    const create = (): WeightedSum => new WeightedSum(term)
    return [`weighted ${term}`, types.map(type => ({ params: [type, 'DOUBLE'], returns: 'DOUBLE', create }))]
  }),
)
