// SUM, AVG, MIN and MAX, each as a partial result that peers can merge and take apart again.
import { difference, ratio } from './numbers.ts'

/** A partial result. Its length is fixed by its fold. */
export type Tally = readonly number[]

export interface Fold {
  /** MIN and MAX: most values have no effect on the result, so there are plateaus. */
  readonly isExtreme: boolean
  readonly empty: Tally
  tally(values: readonly number[]): Tally
  merge(one: Tally, other: Tally): Tally
  /** What is left without a part. The two may have been measured at different times, so it stops at nothing. */
  remove(whole: Tally, part: Tally): Tally
  /** 0 if there are no values. */
  result(tally: Tally): number
}

/** Values above and below zero are added up apart, so that neither total can be taken past zero by a removal. */
function sumsBySign(values: readonly number[]): [number, number] {
  const sums: [number, number] = [0, 0]
  for (const value of values) sums[value < 0 ? 1 : 0] += Math.abs(value)
  return sums
}

const SUM: Fold = {
  isExtreme: false,
  empty: [0, 0],
  tally: sumsBySign,
  merge: (one, other) => one.map((total, i) => total + other[i]),
  remove: (whole, part) => whole.map((total, i) => Math.max(0, difference(total, part[i]))),
  result: ([above, below]) => difference(above, below),
}

const AVG: Fold = {
  isExtreme: false,
  empty: [0, 0, 0],
  tally: values => [...sumsBySign(values), values.length],
  merge: SUM.merge,
  remove: (whole, part) => (whole[2] > part[2] ? SUM.remove(whole, part) : AVG.empty),
  result: tally => ratio(SUM.result(tally), tally[2]),
}

/** Its tally is the number of values and the top two of them, with 0 where there is none. */
function extreme(sign: 1 | -1): Fold {
  const topOf = (tally: Tally): number[] => tally.slice(1, 1 + Math.min(tally[0], 2))
  const tally = (values: readonly number[], count = values.length): Tally => {
    let [first, second] = [-Infinity, -Infinity]
    for (const value of values) {
      second = Math.max(second, Math.min(first, sign * value))
      first = Math.max(first, sign * value)
    }
    return [count, values.length > 0 ? sign * first : 0, values.length > 1 ? sign * second : 0]
  }
  return {
    isExtreme: true,
    empty: [0, 0, 0],
    tally,
    merge: (one, other) => tally([...topOf(one), ...topOf(other)], one[0] + other[0]),
    remove(whole, part) {
      const own = topOf(part)
      const foreign = topOf(whole).find((value, i) => i >= own.length || sign * difference(value, own[i]) > 0)
      return tally(foreign !== undefined && whole[0] > part[0] ? [foreign] : [])
    },
    result: ([, first]) => first,
  }
}

export const FOLDS = { sum: SUM, avg: AVG, min: extreme(-1), max: extreme(1) }
export type FoldName = keyof typeof FOLDS
