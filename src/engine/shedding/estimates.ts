// Horvitz-Thompson estimates and their bounds, as functions for the planner's use. A kept row of weight w stands for
// e = w - 1 others. The sums over those are NULL where nothing was shed, and the plain result then stays as it is.

import type { Cell } from '../../data/column.ts'
import type { ExprType } from '../expression.ts'
import type { Functions, Overload } from '../functions/overload.ts'
import { integerCell, isExactInteger } from '../values.ts'

/** Standard deviations. */
const Z = 4
/** However light the shedding, a row that is lost is lost whole. With less than this, a bound could not cover one. */
const UNSEEN_MIN = 1 / 4

/** Fewer values than this say too little of how large the others are for any bound to be given. */
const VALUES_MIN = 5

/** A score interval: unlike z√V it allows for rows that left no trace, each of which could add `reach`. */
function boundOf(variance: number, unseen: number, reach: number): number {
  const allowance = (Z * Math.max(unseen, UNSEEN_MIN) * reach) / 2
  return Z * (Math.sqrt(Math.max(0, variance) + allowance ** 2) + allowance)
}

/** To six digits. Even a total over no rows at all is above zero, and none that is marked rounds to one. */
function shareOf(unseen: number, n: number, e: number): number {
  const seen = Math.max(n, 1)
  return Math.min(0.999999, Number((seen / (seen + Math.max(e, unseen))).toPrecision(6)))
}

function scaledInteger([seen, extra]: readonly Cell[]): Cell {
  if (typeof extra !== 'number' || seen === null || typeof seen === 'string') return seen
  const isWhole = isExactInteger(seen) && Number.isFinite(extra)
  return isWhole ? integerCell(BigInt(seen) + BigInt(Math.round(extra))) : Number(seen) + extra
}

/** A function of numbers that is NULL if one of the first `needed` is, and takes any other NULL for zero. */
function ofNumbers(needed: number, compute: (...args: number[]) => number): Overload[] {
  const apply = (args: readonly Cell[]): Cell =>
    args.slice(0, needed).includes(null) ? null : compute(...args.map(Number))
  return [{ params: new Array<ExprType>(compute.length).fill('DOUBLE'), returns: 'DOUBLE', takesNulls: true, apply }]
}

export const ESTIMATES: Functions = {
  'scaled total': [
    { params: ['BIGINT', 'DOUBLE'], returns: 'BIGINT', takesNulls: true, apply: scaledInteger },
    ...ofNumbers(1, (seen, extra) => (extra === 0 ? seen : seen + extra)),
  ],
  'scaled mean': ofNumbers(1, (mean, n, e, ex) => (e === 0 ? mean : (mean * n + ex) / (n + e))),
  'sampled share': ofNumbers(1, shareOf),
  'known reach': [
    { params: ['DOUBLE', 'DOUBLE'], returns: 'DOUBLE', apply: ([reach, n]) => (Number(n) < VALUES_MIN ? null : reach) },
  ],
  'total bound': ofNumbers(2, (unseen, reach, wexx) => boundOf(wexx, unseen, reach)),
  // A ratio's error is about that of the total of its rows' distances from it, over their number.
  'mean bound': ofNumbers(
    3,
    (unseen, reach, mean, n, e, we, wex, wexx) =>
      boundOf(wexx - 2 * mean * wex + mean ** 2 * we, unseen, reach) / (n + e),
  ),
}
