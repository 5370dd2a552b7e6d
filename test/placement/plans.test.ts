import { expect, test } from 'vitest'
import { aheadMs, plansFor } from '../../src/placement/plans/k-ahead.ts'
import { settle } from '../../src/placement/plans/leases.ts'
import { hostsIn } from '../../src/placement/trees/tree.ts'
import { range } from '../support/overlays.ts'
import { Dice } from '../support/random-queries-dice.ts'

test("the example of Papaemmanouil, Basu and Banerjee's section 3.3.1", () => {
  // o1 could go to n5, and o2 to n6 or n9. Then q1 goes on to o4, and q2 to o3.
  const delays = { 'n5 n6': 10, 'n5 n9': 30, 'n6 o4': 5, 'n6 o3': 15, 'n9 o4': 5, 'n9 o3': 5 }
  const ahead = (last, k) => aheadMs('n5', [['n6', 'n9'], [last]], k, (from, to) => delays[`${from} ${to}`])
  expect([ahead('o4', 1), ahead('o3', 1), ahead('o4', 2), ahead('o3', 2)]).toEqual([10, 10, 15, 25])
})

/** A tree of up to four operators, any of which may end a query of its own. */
function problemOf(seed: number) {
  const dice = new Dice(seed)
  const sites = range(4)
  const matrix = sites.map(from => sites.map(to => (from === to ? 0 : 1 + dice.below(20))))
  const operators = []
  const tree = depth => {
    if (depth > 0 && (operators.length === 4 || dice.oneIn(3)))
      return { source: dice.pick(sites), rate: 1 + dice.below(99) }
    const demands = range(depth === 0 ? 1 + dice.below(2) : dice.below(2)).map(() => ({
      site: dice.pick(sites),
      boundMs: 10 + dice.below(30),
    }))
    const candidates = sites.filter(site => site === depth % 4 || !dice.oneIn(4))
    const operator = {
      id: String(operators.length),
      selectivity: dice.below(10) / 10,
      load: dice.below(3),
      demands,
      candidates,
      inputs: [],
    }
    operators.push(operator)
    operator.inputs = range(1 + dice.below(2)).map(() => tree(depth + 1))
    return operator
  }
  const root = tree(0)
  const delayMs = (from, to) => matrix[from][to]
  return {
    root,
    operators,
    planning: { delayMs, candidatesFor: node => node.candidates, demandsOn: node => node.demands },
  }
}

function feasibleByBruteForce({ root, operators, planning: { delayMs } }, spare = Infinity) {
  const all = operators.reduce(
    (some, { candidates }) => some.flatMap(hosts => candidates.map(site => [...hosts, site])),
    [[]],
  )
  return all.flatMap(hosts => {
    let isFeasible = hosts.every(
      site => operators.reduce((sum, { load }, i) => sum + (hosts[i] === site ? load : 0), 0) <= spare,
    )
    let usage = 0
    const walk = node => {
      if (!node.inputs) return { site: node.source, rate: node.rate, latencyMs: 0 }
      const [site, inputs] = [hosts[node.id], node.inputs.map(walk)]
      const latencyMs = Math.max(...inputs.map(input => input.latencyMs + delayMs(input.site, site)))
      const rate = node.selectivity * inputs.reduce((sum, input) => sum + input.rate, 0)
      for (const input of inputs) usage += input.rate * delayMs(input.site, site)
      for (const demand of node.demands) {
        usage += rate * delayMs(site, demand.site)
        isFeasible &&= latencyMs + delayMs(site, demand.site) <= demand.boundMs
      }
      return { site, rate, latencyMs }
    }
    const { latencyMs } = walk(root)
    return isFeasible ? { hosts, usage, latencyMs } : []
  })
}

const hostsOf = plan => [...hostsIn(plan)].sort().map(([, site]) => site)

test('k-ahead search never removes a feasible plan, and looking further removes the others sooner', () => {
  const [weighed, feasible] = [[0, 0, 0, 0, 0], []]
  for (const problem of range(Number(process.env.SEEDS ?? 300), 1).map(problemOf)) {
    const expected = feasibleByBruteForce(problem, 4).map(({ hosts }) => hosts.join())
    feasible.push(expected.length)
    for (const k of [1, 2, 3, 4]) {
      const thin = plans => {
        weighed[k] += plans.length
        return plans
      }
      const plans = plansFor(problem.root, { ...problem.planning, k, thin, spareAt: () => 4 })
      expect(plans.map(plan => hostsOf(plan).join()).sort()).toEqual(expected.sort())
    }
  }
  expect([feasible.includes(0), Math.max(...feasible) > 20, weighed[1] > weighed[2], weighed[2] > weighed[3]]).toEqual([
    true,
    true,
    true,
    true,
  ])
})

test('for each feasible plan, dominance leaves one on the same last host that is as cheap and as fast', () => {
  let removed = 0
  for (const problem of range(Number(process.env.SEEDS ?? 300), 1).map(problemOf)) {
    const [all, kept] = [feasibleByBruteForce(problem), plansFor(problem.root, { ...problem.planning, k: 3 })]
    removed += all.length - kept.length
    for (const { hosts, usage, latencyMs } of all)
      expect(
        kept.some(plan => plan.site === hosts[0] && plan.usage <= usage + 1e-9 && plan.latencyMs <= latencyMs),
      ).toBe(true)
  }
  expect(removed).toBeGreaterThan(100)
})

test('a lease is needless, granted or refused by where the shared operator is going', () => {
  const planned = { at: ({ peer }) => ({ near: 10, far: 50 })[peer] }
  const [near, far] = ['near', 'far'].map(peer => ({ stage: 0, peer, budgetMs: 20 }))
  const requests = [
    { broken: near, wish: near },
    { broken: far, wish: near },
    { wish: near },
    { broken: far, wish: far },
    { broken: far },
  ]
  expect(requests.map(request => settle(request, planned))).toEqual([
    'redundant',
    'parallel',
    'parallel',
    'conflict',
    'conflict',
  ])
})
