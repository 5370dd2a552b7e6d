import { describe, expect, test } from 'vitest'
import { parseObjective } from '../../src/cost/index.ts'
import type { World } from '../../src/cost/records.ts'
import { broker, link, node, operator, preset } from './support.ts'

// One tree, a → b → c, and an idle peer d. A filter on b feeds a join on c; a second query is all on a.
const a = broker('a', { cpu: 0.1, labels: { price: 2, 'Per-GB.eu': 7 } })
const b = broker('b', { cpu: 0.5, capacity: 4, labels: { price: 3 } })
const [c, d] = [broker('c', { cpu: 0.3 }), broker('d')]
const [ab, bc] = [link(b, 10, 1000), link(c, 30, 200)]
const filter = operator(b, {
  rowsInPerSecond: 100,
  rowsOutPerSecond: 20,
  bytesInPerSecond: 1000,
  bytesOutPerSecond: 200,
  load: 0.25,
  processingMs: 2,
  queue: 3,
  stateBytes: 64,
  upstream: [[ab]],
  downstream: [[bc], []],
})
const join = operator(c, { bytesOutPerSecond: 50, load: 0.1, processingMs: 5, upstream: [[ab, bc], [bc]] })
const local = operator(a, { bytesOutPerSecond: 10, load: 0.04, processingMs: 1, upstream: [[]] })
const WORLD: World = {
  brokers: [a, b, c, d],
  queries: [[filter, join], [local]],
  nodes: [{ ...link(a, 0, 0), path: [], children: [ab] }, node([ab], [bc]), node([ab, bc])],
}

const costOf = (text: string, world = WORLD): number => parseObjective(text).evaluate(world).cost
const violationOf = (text: string): number => parseObjective(`minimize 0\n${text}`).evaluate(WORLD).violation

describe("the paper's examples, as printed", () => {
  test('average query latency', () => {
    const text = `op_l= sum(l, UPSTREAM OPERATOR) + proc_l
      q_l= sum(op_l, OPERATORS)
      system cost= avg(q_l, QUERIES)`
    expect(costOf(text)).toBe((10 + 2 + ((40 + 30) / 2 + 5) + 1) / 2)
  })

  test('average outgoing bandwidth', () => {
    const text = `v_out= sum(in_rate, VIRTUAL CHILDREN)
      n_out= sum(v_out, VIRTUAL NODES)
            +sum(op_out, OPERATORS)
      system cost = avg(n_out, BROKERS)`
    expect(costOf(text)).toBe((1000 + 10 + (200 + 200) + 50 + 0) / 4)
  })

  test('maximum load', () => {
    expect(costOf('node load= sum(load, OPERATORS)\nsystem cost= max(node load, BROKERS)')).toBe(0.25)
  })
})

test.each([
  ['network-usage', 16, true, false],
  ['bandwidth', 1200, true, false],
  ['latency', 26.5, false, true],
  ['max-load', 0.25, false, true],
])('the preset %s', (name, cost, separable, readsBrokers) => {
  const objective = parseObjective(preset(name))
  expect(objective).toMatchObject({ text: preset(name), separable, readsBrokers })
  expect(objective.evaluate(WORLD)).toEqual({ cost, violation: 0 })
})

test.each([
  ['sum(mean load, BROKERS)', 5.5],
  ['sum(variance, BROKERS)', 1 + 0.25 + 1],
  ['sum(sum(variance, OPERATORS), QUERIES)', 1 + 0.25 + 1 + 1 + 1],
  ['correlation', (1 - 1 - 1) / 3],
  ['max(exposure, BROKERS)', 5],
  ['sum(forecast, BROKERS)', 7.5],
])('over time and by stream: %s', (expression, cost) => {
  const wave = (one: number, other: number) => Array.from({ length: 20 }, (_, i) => (i < 10 ? one : other))
  const operators = [
    operator(a, { series: wave(0, 2), streams: [3, 0], forecast: 7 }),
    operator(b, { series: wave(0, 1) }),
    ...[wave(2, 0), wave(2, 0), wave(0, 2)].map(series => operator(c, { series })),
    operator(a, { load: 0.5, streams: [0, 4] }),
    operator(d, { series: wave(0.5, 0.5) }),
  ]
  const world = { brokers: [a, b, c, d], queries: [operators], nodes: [] }
  expect(parseObjective(`minimize ${expression}`).evaluate(world).cost).toBeCloseTo(cost, 9)
})

test.each([
  ['rows in', 100],
  ['rows_out', 20],
  ['bytes in', 1000],
  ['bytes out', 200],
  ['load', 0.25],
  ['processing', 2],
  ['queue', 3],
  ['state', 64],
  ['selectivity', 0.2],
  ['cpu per row', 10],
  ['cpu', 0.5],
  ['capacity', 4],
  ['label(price)', 3],
  ['sum(delay, UPSTREAM OPERATORS)', 10],
  ['max(rate, DOWNSTREAM OPERATORS)', 100],
  ['avg(cpu, downstream operator)', 0.15],
])("an operator's %s", (expression, value) => {
  const world = { ...WORLD, queries: [[filter]] }
  expect(costOf(`minimize sum(sum(${expression}, OPERATORS), QUERIES)`, world)).toBeCloseTo(value, 12)
})

test.each([
  ['max(max(sum(delay, PATH TO ROOT), VIRTUAL NODES), BROKERS)', 40],
  ['sum(sum(min(rate, PATH VIRTUAL ROOT), virtual node), broker)', 1200],
  ['sum(sum(sum(label(price, 1), VIRTUAL CHILDREN), VIRTUAL NODES), BROKERS)', 4],
  ['min(sum(1, OPERATORS), QUERIES)', 1],
  ['min(sum(1, OPERATORS), BROKERS)', 0],
  ['max(-1 - cpu, BROKERS)', -1],
  ['sum(label(price, -1), BROKERS)', 3],
  ['sum(label(Per-GB.eu) + label(constructor), BROKERS)', 7],
  ['100 * max(node load, BROKERS) + 0.5 * sum(1, QUERIES)', 26],
  ['1 + 2 * 3 - 8 / 4 / 2 - -1', 7],
  ['(1 + 2) * 50% + 1e2 + .5', 102],
  ['abs(-2) + sqrt(9) + pow(2, 3) + least(4, 1) + greatest(4, 9)', 23],
  ['1 / 0 + 0 / 0 + sqrt(-1) + pow(-8, 0.5)', 0],
  ['pow(10, 400) - 1e999', 0],
])('%s', (expression, value) => {
  expect(costOf(`minimize ${expression}`)).toBeCloseTo(value, 12)
})

test('an empty aggregate is 0', () => {
  const text = 'minimize min(1, BROKERS) + max(-1, QUERIES) + avg(1, QUERIES) + sum(1, BROKERS)'
  expect(costOf(text, { brokers: [], queries: [], nodes: [] })).toBe(0)
})

test('a measurement that is not a number counts as 0', () => {
  const world = { ...WORLD, queries: [[operator(a, { load: Number.NaN }), local]] }
  expect(costOf('minimize sum(node load, BROKERS)', world)).toBe(0.04)
})

test('layout and case are free, and a definition may follow its use', () => {
  const text = '\ufeff# first\r\nSYSTEM  COST = Max(\r\n  Busy_Time, # why\r\n  Brokers) *\r\n 2; busy time = cpu\r\n'
  expect(costOf(text)).toBe(1)
})

test("the paper's names may be redefined", () => {
  expect(costOf('l = 3\nnode load = cpu\nminimize l * max(node load, BROKERS)')).toBe(1.5)
})

test.each([
  ['require node load <= 5%', 4 + 1],
  ['(node load, <=, 5%)', 5],
  ['constraint: (node load, <=, 0.05)', 5],
  ['require (node load + 0) * 100 <= 5', 5],
  ['require node load <= 25%', 0],
  ['require node load < 25%', 1e-6],
  ['require cpu >= 0.2', 0.5 + 1],
  ['require cpu > 0', 1e-6],
  ['require cpu != 0.5', 1],
  ['require cpu <= label(price, 9) / 10', 0.2 / 0.3],
  ['require queue <= 0', 3],
  ['require sum(cpu, BROKERS) <= 0.6', 0.5],
  ['require sum(delay, PATH TO ROOT) <= 20', 1],
  ['require rate <= 500', 1],
  ['require processing <= 4', 0.25],
  ['require cpu <= 0.05 for each operator', 1 + 9 + 5],
  ['require sum(1, OPERATORS) <= 1 for each broker', 0],
  ['require load <= 5%', 5],
  ['require 0.1 + 0.2 <= 0.3', 0],
  ['require sum(1, OPERATORS) <= 1 for each query', 1],
  ['query size = sum(1, OPERATORS)\nrequire query size <= 1', 1],
  ['require sum(sum(delay, UPSTREAM OPERATORS), OPERATORS) <= 30 for each query', 0.5],
  ['require rate <= 500\nrequire processing <= 4', 1.25],
])('violation of: %s', (text, violation) => {
  expect(violationOf(text)).toBeCloseTo(violation, 9)
})

test('a constraint on a name is at the level where the cost uses that name', () => {
  const over = (scope: string): number =>
    parseObjective(`size = sum(1, OPERATORS)\nminimize max(size, ${scope})\nrequire size <= 1`).evaluate(WORLD)
      .violation
  expect([over('QUERIES'), over('BROKERS')]).toEqual([1, 0])
})

test.each([
  ['sum(label(price) * sum(rate, VIRTUAL NODES), BROKERS)', true, true],
  ['avg(node load / capacity, BROKERS) - 2 * avg(pow(max(state, OPERATORS), 2), QUERIES)', true, true],
  ['sum(sum(state, OPERATORS), QUERIES) / 2\nrequire delay < 9', true, false],
  ['sum(sum(cpu per row, OPERATORS), QUERIES)', true, true],
  ['sum(pow(node load, 2), BROKERS)', false, true],
  ['sum(avg(state, OPERATORS), BROKERS)', false, true],
  ['max(sum(state, OPERATORS), QUERIES)', false, true],
  ['sum(cpu, BROKERS)', false, true],
  ['sum(forecast, BROKERS)', true, true],
  ['sum(variance, BROKERS)', false, true],
  ['0\nrequire node load < 1', false, true],
  ['0\nrequire processing < 1', false, true],
])('traits of: %s', (expression, separable, readsBrokers) => {
  expect(parseObjective(`minimize ${expression}`)).toMatchObject({ separable, readsBrokers })
})
