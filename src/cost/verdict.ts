// Judges a move from the few brokers and queries that it touches, and the totals of all the others.
import { type Excess, totalExcess } from './bounds.ts'
import type { Tally } from './folds.ts'
import { type Model, type Results, type Standing, valuesIn } from './model.ts'
import { difference } from './numbers.ts'

/** An extreme is mostly others' work, so noise in this much of it counts against a gain. */
const EXTREME_STAKE = 0.3

export interface Verdict {
  /** The fall in cost or, on a plateau of MIN or MAX, in the cost over the values that change. */
  readonly gain: number
  /** The size of the cost that the query has a hand in: a gain that is small beside it may be noise. */
  readonly stake: number
  /** The fall in violation. */
  readonly repaired: number
  /** Violation would rise if every bound were 10% tighter. */
  readonly strains: boolean
}

/** One broker or query before a move, after it, and if the moving query had no footprint at all. */
export interface Change {
  /** None for a query that is new. */
  readonly before: Standing | undefined
  readonly after: Standing
  readonly without: Standing
}

type Moment = keyof Change
type Outcomes = Readonly<Record<Moment, Results>>

/** `untouched` has each of the system's aggregates over all that is not among the changes. */
export function judge(model: Model, changes: readonly Change[], untouched: readonly Tally[]): Verdict {
  const whole = atEachMoment(moment => {
    const standings = changes.map(change => change[moment])
    return model.systemFolds.map((fold, slot) =>
      fold.result(fold.merge(untouched[slot], fold.tally(valuesIn(standings, slot)))),
    )
  })
  const fall = (outcomes: Outcomes): number => difference(model.cost(outcomes.before), model.cost(outcomes.after))
  const deciding = fall(whole) === 0 ? tieBreak(model, changes, whole) : whole

  const excessAt = (moment: Moment): Excess =>
    totalExcess([model.systemExcess(whole[moment]), ...changes.flatMap(change => change[moment] ?? [])])
  const [before, after] = [excessAt('before'), excessAt('after')]
  return {
    gain: fall(deciding),
    stake: stakeIn(model, deciding),
    repaired: difference(before.violation, after.violation),
    strains: difference(after.strain, before.strain) > 0,
  }
}

function atEachMoment(results: (moment: Moment) => Results): Outcomes {
  return { before: results('before'), after: results('after'), without: results('without') }
}

/** Takes each MIN and MAX over only the values that change, which breaks a tie on the next-worst values. */
function tieBreak({ systemFolds }: Model, changes: readonly Change[], whole: Outcomes): Outcomes {
  const changing = systemFolds.map(({ isExtreme }, slot) =>
    changes.filter(({ before, after }) => isExtreme && differ(before?.values[slot], after.values[slot])),
  )
  return atEachMoment(moment =>
    systemFolds.map((fold, slot) => {
      const standings = changing[slot].map(change => change[moment])
      return standings.length > 0 ? fold.result(fold.tally(valuesIn(standings, slot))) : whole[moment][slot]
    }),
  )
}

function differ(one: number | undefined, other: number | undefined): boolean {
  return one === undefined || other === undefined ? one !== other : difference(one, other) !== 0
}

function stakeIn({ cost, systemFolds }: Model, { before, without }: Outcomes): number {
  const standing = cost(before)
  const distanceTo = (results: Results): number => Math.abs(difference(standing, cost(results)))
  const extremes = systemFolds.map(({ isExtreme }, slot) => (isExtreme ? distanceTo(before.with(slot, 0)) : 0))
  return Math.max(distanceTo(without), EXTREME_STAKE * Math.max(0, ...extremes))
}
