import { expect, test } from 'vitest'
import { seededRandom } from '../../sim/random.ts'
import {
  atRisk,
  distribute,
  exchange,
  improve,
  meanCorrelation,
  offload,
  redistribute,
  unevenPairs,
} from '../../src/overload/balancing/correlation.ts'
import { byBestFit, forecastOf, Holt } from '../../src/overload/balancing/forecast.ts'
import { Layout } from '../../src/overload/balancing/layout.ts'
import { distributeResiliently } from '../../src/overload/balancing/resilient.ts'
import { meanOf, varianceOf } from '../../src/overload/balancing/series.ts'
import { range } from '../support/overlays.ts'

const layoutOf = (loads: number[][], hosts: number[], capacities = [1, 1]) =>
  new Layout(
    capacities.map(capacity => ({ capacity, fixed: loads[0].map(() => 0) })),
    loads,
    hosts,
  )

/** Two chains of two operators of cost 1, one chain on each node. */
const chains = (one: number[], other: number[]) => layoutOf([one, one, other, other], [0, 0, 1, 1])

test.each([
  ['redistribution', layout => redistribute(layout, [0, 1])],
  ['selective exchange', layout => exchange(layout, [0, 1])],
  ['improvement', layout => expect(improve(layout, [0, 1], exchange)).toBe(true)],
  ['global distribution', distribute],
])('%s cuts both chains, so that loads of 2cr and 4cr become 3cr always', (_, method) => {
  const layout = chains([1, 2], [2, 1])
  expect(layout.totals.flat()).toEqual([2, 4, 4, 2])
  method(layout)
  expect(layout.totals.flat()).toEqual([3, 3, 3, 3])
})

test('resilient distribution cuts both chains, which doubles the feasible area', () => {
  const rates = range(120).map(i => (i + 0.5) / 120)
  const areaOf = ({ totals }: Layout) =>
    meanOf(rates.flatMap(x => rates.map(y => Number(totals.every(([one, other]) => one * x + other * y <= 1)))))
  const layout = chains([1, 0], [0, 1])
  expect(areaOf(layout)).toBe(0.25)
  distributeResiliently(layout)
  expect(areaOf(layout)).toBeCloseTo(0.5, 2)
})

test('one-way balancing moves the one operator that lowers the variance', () => {
  const [a, b] = [
    [0.1, 0.2],
    [0.2, 0.1],
  ]
  const layout = layoutOf([b, a, a, a, b], [0, 0, 0, 0, 1])
  expect(unevenPairs(layout)).toEqual([[0, 1]])
  offload(layout, [1, 0])
  expect(layout.on(1).map(operator => layout.loads[operator])).toEqual([a, b])
  expect(meanOf(layout.totals.map(varianceOf))).toBeCloseTo(0.00125, 9)
})

test('a node is at risk by its bursts, and an improvement that is none is undone', () => {
  const layout = layoutOf(
    [
      [0.2, 0.6],
      [0.2, 0.6],
      [0.4, 0.5],
    ],
    [0, 0, 1],
  )
  expect(atRisk(layout)).toEqual([0])
  expect(improve(layout, [0, 1], each => each.move(0, 1))).toBe(false)
  expect(layout.hosts).toEqual([0, 0, 1])
})

test('nodes are filled in step with their capacities, and their loads rise and fall together', () => {
  const random = seededRandom(1)
  const waves = range(8)
    .map(() => 10 * random())
    .map(phase => range(10).map(t => ((t + phase) % 10 < 5 ? 0.08 : 0.02)))
  const loads = waves.flatMap(wave => range(8).map(() => wave))
  const layout = layoutOf(
    loads,
    loads.map(() => 0),
    [1, 1, 2],
  )
  distribute(layout)
  expect(layout.totals.map(meanOf)).toEqual([0.8, 0.8, 1.6].map(load => expect.closeTo(load, 1)))
  expect(meanCorrelation(layout)).toBeGreaterThan(0.8)
})

test("Holt's forecast", () => {
  const holt = new Holt(10, { alpha: 0.5, gamma: 0.5 })
  for (const sample of [12, 14, 16]) holt.add(sample)
  expect([holt.level, holt.trend, holt.ahead(3)]).toEqual([14.9375, 1.65625, 19.90625])
})

test('a ramp is foreseen, a step is not taken for one, and bursts that come and go count as their mean', () => {
  expect(forecastOf(range(30))).toBeGreaterThan(40)
  for (const at of range(24)) expect(forecastOf(range(30).map(t => (t < at ? 1 : 4)))).toBe(4)
  for (const phase of range(10)) expect(forecastOf(range(30, phase).map(t => (t % 10 < 5 ? 4 : 1)))).toBeCloseTo(2.5, 1)
})

test('best fit takes the tightest bin that is large enough, and else the largest', () => {
  const bins = [5, 1, 3, 2].map(room => ({ room }))
  expect(byBestFit(bins, 3).map(({ room }) => room)).toEqual([3, 5, 2, 1])
})
