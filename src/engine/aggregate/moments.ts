// Sums, averages and deviations: all are functions of a count, an exact sum and an exact sum of squares.

import type { Cell, Column, NumberColumn } from '../../data/column.ts'
import type { ExprType } from '../expression.ts'
import { FAILED, type Outcome } from '../functions/overload.ts'
import type { Reports } from '../reports.ts'
import { buildColumn } from '../values.ts'
import { type Accumulator, doublesAt, type State } from './accumulator.ts'
import { Count } from './count.ts'
import { ExactSums, productError, roundedSum } from './exact-sum.ts'
import type { RowCounts } from './group-index.ts'

export interface Statistic {
  readonly needsSquares?: boolean
  /** From a count above zero, and the terms of the two sums. */
  readonly of: (count: number, sum: number[], squares: number[]) => Outcome
}

export const SUM: Statistic = { of: (_, sum) => roundedSum(sum) }
export const MEAN: Statistic = { of: (count, sum) => roundedSum(sum) / count }
export const WHOLE_MEAN: Statistic = { of: (count, sum) => Math.floor(roundedSum(sum) / count) }

export const INTEGER_SUM: Statistic = {
  of: (_, sum) => {
    const rounded = roundedSum(sum)
    if (Number.isSafeInteger(rounded) || !Number.isInteger(rounded)) return rounded
    const residue = roundedSum([...sum, -rounded])
    return Number.isInteger(residue) ? BigInt(rounded) + BigInt(residue) : rounded
  },
}

/** `lostDegrees` is 1 for a sample and 0 for a population. */
export function spread(lostDegrees: 0 | 1, finish: (variance: number) => number): Statistic {
  const of: Statistic['of'] = (count, sum, squares) => {
    if (count <= lostDegrees) return null
    // n·Σx² − (Σx)² cancels badly once rounded, so it is rounded only at the end.
    const terms = squares.flatMap(term => [count * term, productError(count, term)])
    for (const a of sum) for (const b of sum) terms.push(-a * b, -productError(a, b))
    const variance = roundedSum(terms) / (count * (count - lostDegrees))
    return Number.isFinite(variance) ? finish(Math.max(variance, 0)) : FAILED
  }
  return { needsSquares: true, of }
}

export class Moments implements Accumulator {
  readonly #count = new Count()
  readonly #sums = new ExactSums()
  readonly #squares = new ExactSums()
  readonly #statistic: Statistic
  readonly #type: ExprType

  constructor(statistic: Statistic, type: ExprType) {
    this.#statistic = statistic
    this.#type = type
  }

  get bytes(): number {
    return this.#count.bytes + this.#sums.bytes + this.#squares.bytes
  }

  grow(capacity: number): void {
    this.#count.grow(capacity)
    this.#sums.grow(capacity)
    if (this.#statistic.needsSquares) this.#squares.grow(capacity)
  }

  add(slots: Uint32Array, argument: Column | undefined, others?: readonly Column[], rowCounts?: RowCounts): void {
    const { values, nulls, residues } = argument as NumberColumn
    this.#count.add(slots, argument, others, rowCounts)
    this.#sums.addAll(slots, values, nulls)
    if (residues) this.#sums.addAll(slots, residues, nulls)
    if (!this.#statistic.needsSquares) return
    for (let row = 0; row < slots.length; row++) {
      if (nulls?.[row]) continue
      this.#squares.add(slots[row], values[row] * values[row])
      this.#squares.add(slots[row], productError(values[row], values[row]))
    }
  }

  state(slots: Uint32Array): State {
    const limbsOf = (name: string, { limbs }: ExactSums): [string, Column][] =>
      limbs.map((limb, i) => [`${name}${i}`, doublesAt(limb, slots)])
    const squares = this.#statistic.needsSquares ? limbsOf('squares', this.#squares) : []
    return new Map([...this.#count.state(slots), ...limbsOf('sum', this.#sums), ...squares])
  }

  merge(slots: Uint32Array, state: State): void {
    this.#count.merge(slots, state)
    for (const [name, column] of state) {
      const { values, nulls } = column as NumberColumn
      const sums = name.startsWith('sum') ? this.#sums : this.#squares
      if (name !== 'count') sums.addAll(slots, values, nulls)
    }
  }

  result(slots: Uint32Array, reports: Reports): Column {
    const { of, needsSquares } = this.#statistic
    const cells = Array.from(slots, (slot): Cell => {
      const count = this.#count.counts[slot]
      const outcome =
        count === 0 ? null : of(count, this.#sums.termsAt(slot), needsSquares ? this.#squares.termsAt(slot) : [])
      if (outcome === FAILED) reports.add('nulled', 'variance', () => 'a variance or deviation is out of range')
      return outcome ?? null
    })
    return buildColumn(this.#type, cells)
  }
}
