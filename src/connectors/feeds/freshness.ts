// How often to poll each of several sources so that their readers find them fresh most often: perceived freshness.

const BISECTIONS = 50

export interface Polled {
  /** How often it changes, in the unit of the budget. */
  readonly changeRate: number
  /** How much it is read, in any unit. */
  readonly interest: number
}

/** One poll, and whether the source had changed in the time since the one before. */
export interface Observation {
  readonly gap: number
  readonly hasChanged: boolean
}

/**
 * The rates that add up to the budget and maximise the sum of interest × freshness. At that point one more poll gains
 * the same wherever it is spent, so this looks for that gain. What changes too fast for its interest gets none.
 */
export function pollRates(sources: readonly Polled[], budget: number): number[] {
  const ratesAt = (gain: number): number[] => sources.map(source => rateAt(source, gain, budget))
  const total = (rates: number[]): number => rates.reduce((sum, rate) => sum + rate, 0)
  const most = Math.max(...sources.map(({ interest, changeRate }) => interest / changeRate))
  const [low, high] = bisect(most * 1e-18, most, gain => total(ratesAt(gain)) > budget)
  // The total leaps where a source drops out, so the budget may lie between the two.
  const [more, fewer] = [ratesAt(low), ratesAt(high)]
  const share = Math.min(1, (budget - total(fewer)) / (total(more) - total(fewer))) || 0
  return fewer.map((rate, i) => rate + share * (more[i] - rate))
}

/** With r changes between polls, freshness is (1 − e^−r) / r, and rises with the rate by (1 − (1 + r) e^−r) / λ. */
function rateAt({ changeRate, interest }: Polled, gain: number, budget: number): number {
  if (interest / changeRate <= gain) return 0
  const gainsMore = (rate: number): boolean => {
    const r = changeRate / rate
    return (interest * (-Math.expm1(-r) - r * Math.exp(-r))) / changeRate > gain
  }
  return bisect(budget * 1e-9, 2 * budget, gainsMore)[0]
}

/**
 * The likeliest rate of changes that come at random, though a poll cannot tell one change from several. Half a poll
 * of each outcome is added, so that it is neither nought nor infinite.
 */
export function changeRateOf(observations: readonly Observation[]): number {
  const meanGap = observations.reduce((sum, { gap }) => sum + gap, 0) / observations.length
  const slope = (rate: number, { gap, hasChanged }: Observation): number =>
    hasChanged ? gap / Math.expm1(rate * gap) : -gap
  const prior = (rate: number): number => (slope(rate, { gap: meanGap, hasChanged: true }) - meanGap) / 2
  const isTooLow = (rate: number): boolean =>
    observations.reduce((sum, observation) => sum + slope(rate, observation), prior(rate)) > 0
  return bisect(1e-6 / meanGap, 1e6 / meanGap, isTooLow)[0]
}

/** Narrows a range of positive numbers, which may span many orders of magnitude. */
function bisect(least: number, most: number, isTooLow: (value: number) => boolean): [number, number] {
  let [low, high] = [least, most]
  for (let step = 0; step < BISECTIONS; step++) {
    const middle = Math.sqrt(low * high)
    if (isTooLow(middle)) low = middle
    else high = middle
  }
  return [low, high]
}
