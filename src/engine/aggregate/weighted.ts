// The sums that estimates are made of. A row of weight w stands for e = w - 1 others that were shed.

import type { Column, NumberColumn } from '../../data/column.ts'
import type { ExprType } from '../expression.ts'
import { ORDERED_TYPES } from '../functions/comparison.ts'
import { isNullAt } from '../values.ts'
import { Moments, SUM } from './moments.ts'
import type { AggregateOverload } from './overload.ts'

/** Each is named by its factors, of which x is the value. */
const TERMS = {
  e: (w: number) => w - 1,
  ex: (w: number, x: number) => (w - 1) * x,
  we: (w: number) => w * (w - 1),
  wex: (w: number, x: number) => w * (w - 1) * x,
  wexx: (w: number, x: number) => w * (w - 1) * x * x,
}
export type Term = keyof typeof TERMS

/** Over the rows that have both a value and a weight. So it costs next to nothing while none is shed. */
class WeightedSum extends Moments {
  readonly #term: (w: number, x: number) => number

  constructor(term: (w: number, x: number) => number) {
    super(SUM, 'DOUBLE')
    this.#term = term
  }

  override add(slots: Uint32Array, argument: Column | undefined, others: readonly Column[] = []): void {
    const weights = others[0] as NumberColumn
    if (argument === undefined || weights.nulls?.includes(0) === false) return
    const [values, nulls] = [new Float64Array(slots.length), new Uint8Array(slots.length)]
    const xs = 'values' in argument ? argument.values : values
    for (let row = 0; row < slots.length; row++) {
      if (weights.nulls?.[row] === 1 || isNullAt(argument, row)) nulls[row] = 1
      else values[row] = this.#term(weights.values[row], xs[row])
    }
    super.add(slots, { type: 'DOUBLE', values, nulls })
  }
}

/** They take a value and a weight. */
export const WEIGHTED_SUMS: Record<string, AggregateOverload[]> = Object.fromEntries(
  Object.entries(TERMS).map(([name, term]) => {
    const types: readonly ExprType[] = name.includes('x') ? ['DOUBLE'] : ORDERED_TYPES
    const create = (): WeightedSum => new WeightedSum(term)
    return [`weighted ${name}`, types.map(type => ({ params: [type, 'DOUBLE'], returns: 'DOUBLE', create }))]
  }),
)
