import { expect, test } from 'vitest'
import { changeRateOf, pollRates } from '../../src/connectors/feeds/freshness.ts'
import { PollBudget } from '../../src/connectors/feeds/poll-budget.ts'
import { dice } from '../ingest/support.ts'

const HOUR_MS = 3_600_000
const sum = (values: number[]): number => values.reduce((total, value) => total + value, 0)
const sourcesOf = (interests: number[]) =>
  interests.map((share, i) => ({ changeRate: i + 1, interest: share / sum(interests) }))

function perceived(sources: { changeRate: number; interest: number }[], rates: number[]): number {
  return sum(
    sources.map(
      ({ changeRate, interest }, i) => (interest * -Math.expm1(-changeRate / rates[i]) * rates[i]) / changeRate,
    ),
  )
}

test.each([
  { interests: [1, 1, 1, 1, 1], rates: [1.15, 1.36, 1.35, 1.14, 0] },
  { interests: [1, 2, 3, 4, 5], rates: [0.33, 0.67, 1, 1.33, 1.67] },
  { interests: [5, 4, 3, 2, 1], rates: [1.68, 1.83, 1.49, 0, 0] },
])('the published rates for interests $interests', ({ interests, rates }) => {
  for (const [i, rate] of pollRates(sourcesOf(interests), 5).entries())
    expect(Math.abs(rate - rates[i])).toBeLessThan(0.01)
})

test('minding interest raises perceived freshness from 0.268 to 0.317', () => {
  const sources = sourcesOf([1, 2, 3, 4, 5])
  expect(perceived(sources, pollRates(sources, 5))).toBeCloseTo(0.317, 2)
  expect(perceived(sources, pollRates(sourcesOf([1, 1, 1, 1, 1]), 5))).toBeCloseTo(0.268, 2)
})

test('the whole budget is spent, and moving some of it gains nothing', () => {
  const roll = dice(3)
  for (let round = 0; round < 100; round++) {
    const sources = Array.from({ length: 1 + roll(5) }, () => ({
      changeRate: 2 ** (roll(20) - 10),
      interest: 1 + roll(9),
    }))
    const rates = pollRates(sources, 1)
    expect(sum(rates)).toBeCloseTo(1, 5)
    const [from, to] = [roll(rates.length), roll(rates.length)]
    const moved = rates.map((rate, i) => rate + ((Number(i === to) - Number(i === from)) * rates[from]) / 10)
    expect(perceived(sources, moved)).toBeLessThan(perceived(sources, rates) + 1e-6)
  }
})

test('a change rate is recovered from uneven polls that miss changes', () => {
  const roll = dice(4)
  const observations = Array.from({ length: 3000 }, () => (1 + roll(10)) / 10).map(gap => ({
    gap,
    hasChanged: roll(1e6) / 1e6 > Math.exp(-2 * gap),
  }))
  expect(Math.abs(changeRateOf(observations) - 2)).toBeLessThan(0.15)
})

test('a budget favours feeds that change and are read, and starves none', () => {
  let [now, readers] = [0, 1]
  const budget = new PollBudget(60, () => now)
  const [busy, still, unread] = [() => readers, () => 1, () => 0].map(count => budget.join(count))
  const pollsAnHour = () => [busy, still, unread].map(pace => HOUR_MS / pace.periodMs())
  for (let poll = 0; poll < 40; poll++)
    for (const pace of [busy, still, unread])
      pace.observe({ gap: 180_000, hasChanged: pace !== still && poll % 2 === 0 })
  const rates = pollsAnHour()
  expect(sum(rates)).toBeCloseTo(60)
  expect(rates[0]).toBeGreaterThan(2 * Math.max(rates[1], rates[2]))
  expect(Math.min(...rates)).toBeGreaterThan(4.99)
  ;[now, readers] = [10_000, 0]
  expect(pollsAnHour()[0]).toBeCloseTo(pollsAnHour()[2])
  for (const pace of [still, unread]) pace.leave()
  expect(busy.periodMs()).toBeCloseTo(60_000, 0)
})
