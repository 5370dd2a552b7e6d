import { describe, expect, test } from 'vitest'
import { seededRandom } from '../../sim/random.ts'
import { Coefficients } from '../../src/overload/coefficients.ts'
import { bestPlan, sum } from '../../src/overload/feasible.ts'
import { keptAt, RoadMap } from '../../src/overload/road-map.ts'
import { Trail } from '../../src/overload/trail.ts'
import { classShares, curveOf } from '../../src/overload/utility.ts'
import { range } from '../support/overlays.ts'

const STRAIGHT = [
  [0, 0],
  [1, 1],
]
const straight = (worth = 1) => ({ curve: { least: 0, steps: [{ share: 1, worth }] } })

/** Each row of `table` is a resource of capacity 1, with the load of each input. */
function solve(inputs, table: number[][]): number[] {
  const faces = table.map(loads => ({
    budget: 1,
    demands: inputs.map((input, i) => ({ inputs: [input], load: loads[i] })),
  }))
  const { kept } = bestPlan(inputs, faces)
  return inputs.map(input => kept.get(input))
}

function utilityAt({ least, steps }, kept: number): number {
  let left = kept - least
  return sum(
    steps.map(({ share, worth }) => {
      const taken = Math.max(0, Math.min(share, left))
      left -= share
      return taken * worth
    }),
  )
}

describe("the papers' examples", () => {
  test('a peer that minds the next one gets 3/5 through, and one that minds only itself 1/3', () => {
    const [a, b] = [
      [1, 2],
      [3, 1],
    ]
    const together = solve([straight(), straight()], [a, b])
    expect(together[0]).toBeCloseTo(1 / 5, 3)
    expect(together[1]).toBeCloseTo(2 / 5, 3)
    expect(sum(together)).toBeCloseTo(3 / 5, 3)

    const selfish = solve([straight(), straight()], [a])
    expect(selfish).toEqual([1, 0])
    const left = solve([straight(), straight()], [b.map((load, i) => load * selfish[i])])
    expect(sum(left.map((kept, i) => kept * selfish[i]))).toBeCloseTo(1 / 3)
  })

  test('dropping on the dear branch gets 0.28 through, and dropping at the input 0.25', () => {
    // At a rate of 0.2, the shared step takes 0.2 of the capacity whichever branch drops.
    const branches = solve([straight(0.2), straight(0.2)], [[(0.2 * 2) / 0.8, (0.2 * 5) / 0.8]])
    expect(branches[0]).toBe(1)
    expect(branches[1]).toBeCloseTo(0.4)
    expect(0.2 * sum(branches)).toBeCloseTo(0.28)
    const [atInput] = solve([straight(0.4)], [[0.2 * (1 + 2 + 5)]])
    expect(0.4 * atInput).toBeCloseTo(0.25)
  })

  const semantic = { loss: STRAIGHT, least: 0, values: [{ utility: 0.2 }, { utility: 1 }] }

  test('the semantic curve has its knee at 60% delivered and a utility of 0.882', () => {
    const { steps } = curveOf(semantic, [0.4, 0.6])
    expect(steps).toHaveLength(2)
    expect(steps[0].share).toBeCloseTo(0.6)
    expect(steps[0].share * steps[0].worth).toBeCloseTo(0.882, 3)
    expect(utilityAt({ least: 0, steps }, 1)).toBeCloseTo(1)
  })

  test('dropping 20% takes half of the poor interval, and 70% all of it and half of the other', () => {
    expect(classShares(semantic, [0.4, 0.6], 0.8)).toEqual([expect.closeTo(0.5), 1])
    expect(classShares(semantic, [0.4, 0.6], 0.3)).toEqual([0, expect.closeTo(0.5)])
  })

  test('the road map drops 60% on the dear branch alone to bring a load of 80 down to 50', () => {
    const claims = [20, 50].map(load => ({ ...straight(), load, toll: 0 }))
    const price = new RoadMap(claims).priceFor(50 - 10)
    expect(claims.map(({ curve, load }) => keptAt(curve, price * load))).toEqual([1, expect.closeTo(0.4)])
  })
})

test('equal sources keep equal shares', () => {
  for (const kept of solve(
    range(5).map(() => straight()),
    [[1, 1, 1, 1, 1]],
  ))
    expect(kept).toBeCloseTo(0.2)
})

test('queries that share a link pay for it once, so the lesser keeps as much as the greater', () => {
  const [great, small, apart] = [straight(3), straight(0.1), straight(1)]
  const { kept } = bestPlan(
    [great, small, apart],
    [
      {
        budget: 0.5,
        demands: [
          { inputs: [great, small], load: 1 },
          { inputs: [apart], load: 1 },
        ],
      },
    ],
  )
  expect([great, small, apart].map(input => kept.get(input))).toEqual([expect.closeTo(0.5), expect.closeTo(0.5), 0])
})

test('the classes keep in all what the plan says, and a kept class keeps all, even one not seen yet', () => {
  const random = seededRandom(1)
  for (const _ of range(200)) {
    const values = range(4).map(() => ({ utility: [null, 0, 0.5, 1][Math.floor(4 * random())] }))
    const counts = values.map((_, i) => (i > 0 && random() < 0.2 ? 0 : random()))
    const frequencies = counts.map(count => count / sum(counts))
    const shed = {
      values,
      least: 0.01,
      loss: [
        [0, 0],
        [0.3, 0.8],
        [1, 1],
      ],
    }
    const { least, steps } = curveOf(shed, frequencies)
    const kept = least + random() * (1 - least)
    const shares = classShares(shed, frequencies, kept)
    expect(sum(shares.map((share, i) => share * frequencies[i]))).toBeCloseTo(kept, 6)
    for (const [i, share] of shares.entries())
      expect(share).toBeGreaterThanOrEqual(values[i].utility === null ? 1 : 0.01)
    for (const [i, { worth }] of steps.slice(1).entries()) expect(worth).toBeLessThanOrEqual(steps[i].worth + 1e-9)
  }
})

test('a plan is feasible, and within 4% of the best point of a fine grid', () => {
  const random = seededRandom(2)
  for (const _ of range(40)) {
    const inputs = range(3).map(() => {
      const [knee, worth] = [random(), 1 + 3 * random()]
      return {
        curve: {
          least: 0,
          steps: [
            { share: knee, worth },
            { share: 1 - knee, worth: worth * random() },
          ],
        },
      }
    })
    const table = range(3).map(() => inputs.map(() => (random() < 0.25 ? 0 : 2 * random())))
    const worstLoad = (kept: number[]) => Math.max(...table.map(([a, b, c]) => a * kept[0] + b * kept[1] + c * kept[2]))
    const utility = (kept: number[]) => sum(kept.map((share, i) => utilityAt(inputs[i].curve, share)))
    const grid = range(41).flatMap(i => range(41).map(j => [i / 40, j / 40]))
    const filled = grid.map(([x, y]) => [x, y, Math.min(1, ...table.map(([a, b, c]) => (1 - a * x - b * y) / c))])
    const best = Math.max(...filled.filter(kept => kept[2] >= 0 && worstLoad(kept) <= 1 + 1e-9).map(utility))
    const kept = solve(inputs, table)
    expect(worstLoad(kept)).toBeLessThanOrEqual(1 + 1e-9)
    expect(utility(kept)).toBeGreaterThan(0.96 * best)
  }
})

describe('a trail', () => {
  function trailOf(periodMs: number, frames: number, rows: number, untilMs: number): [Trail, number] {
    const trail = new Trail(0, 0)
    let position = 0
    for (let atMs = periodMs; atMs <= untilMs; atMs += periodMs)
      for (const _ of range(frames)) trail.add(atMs, position++, rows)
    return [trail, position]
  }

  test.each([10, 300, 1000, 20_000])(
    'has a steady rate when rows come every %i ms, and none once they stop',
    periodMs => {
      const [trail, position] = trailOf(periodMs, 4, periodMs / 2, 60_000)
      for (const laterMs of [0, periodMs / 2, periodMs]) expect(trail.rate(60_000 + laterMs, 1000)).toBeCloseTo(2000)
      // The first frame of several that come together must not make the rate dip.
      trail.add(60_000 + periodMs, position, periodMs / 2)
      expect(trail.rate(60_000 + periodMs, 1000)).toBeCloseTo(2000)
      expect(trail.rate(62_000 + 3 * periodMs, 1000)).toBe(0)
    },
  )

  test('knows how far behind a reader is, an hour on', () => {
    const [trail, head] = trailOf(100, 1, 10, 3_600_000)
    expect(trail.rowsBetween(head - 6000, head)).toBeCloseTo(60_000)
    expect(trail.ageMs(head - 50, 3_600_000)).toBe(4900)
    expect(trail.ageMs(head - 6000, 3_600_000)).toBeCloseTo(599_900)
    expect(trail.ageMs(head, 3_600_000)).toBe(0)
  })
})

test("a later stage's cost is never taken too low, though its rows come two seconds after their sources pass them", () => {
  const costs = new Coefficients()
  // Half of the sources' rows come through, at 2 ms each. A burst is let in for a second, and then shed hard.
  const passed = [2, 2, 2, 2, 1000, 0, 0, 0, 0, 0, 20, 40, 60, 60]
  for (const [second, rows] of passed.entries()) {
    const rowsIn = (passed[second - 2] ?? 0) / 2
    costs.addLater({ ms: 1000, cpuMs: 2 * rowsIn, framesMs: 0, rowsIn, bytesIn: 0, bytesOut: 0 }, rows, rows / 1000)
    if (second >= 2) expect(costs.costMs).toBeGreaterThan(0.85)
    if (second >= 9) expect(costs.costMs).toBeLessThan(1.15)
  }
})
