import type { Cell } from '../../src/data/column.ts'
import type { Parameter } from '../../src/sql/parameters.ts'

/** A result's values in the order of its columns. Times are milliseconds, and booleans 0 and 1. */
export type Result = readonly Cell[]

export interface Origin {
  readonly stream: string
  readonly peer: string
}

/** Sees every row that is published, and says what one query should have given. */
export interface Oracle {
  /** The order of its results' values, if that may differ from the query's, as it can for `*`. */
  readonly columns?: readonly string[]
  see(rows: readonly object[], origin: Origin): void
  /** Takes the query's parameters with their changes, if there were any. */
  answer(parameters?: readonly Parameter[]): Result[]
  /** The event time of a result of its last answer. */
  readonly timeOf?: (result: Result) => number | undefined
}

/** For answers written by hand: groups of results, each found by its leading values and updated in place. */
export class Tally {
  readonly #groups = new Map<string, { keys: Result; totals: number[] }>()
  readonly #initial: readonly number[]

  constructor(initial: readonly number[]) {
    this.#initial = initial
  }

  get results(): Result[] {
    return [...this.#groups.values()].map(({ keys, totals }) => [...keys, ...totals])
  }

  totalsOf(...keys: Cell[]): number[] {
    const key = keys.join('\n')
    const known = this.#groups.get(key)
    if (known !== undefined) return known.totals
    const totals = [...this.#initial]
    this.#groups.set(key, { keys, totals })
    return totals
  }
}
