import { describe, expect, test } from 'vitest'
import { parseObjective, type Verdict } from '../../src/cost/index.ts'
import type { Footprint } from '../../src/cost/records.ts'
import { broker, ledgerOf, loads, operator, preset } from './support.ts'

const MAX_LOAD = preset('max-load')
const TOTAL_LOAD = 'minimize sum(node load, BROKERS)'
const NEUTRAL: Partial<Verdict> = { gain: 0, repaired: 0, strains: false }

describe('under a MAX', () => {
  const queries = { big: loads({ a: 90 }), one: loads({ b: 30 }), two: loads({ b: 20 }), small: loads({ c: 10 }) }

  test('relieving the worst broker gains only down to the next worst', () => {
    expect(ledgerOf(MAX_LOAD, queries).weigh('big', loads({ a: 45, d: 45 }))).toMatchObject({
      gain: 40,
      stake: 40 + 90 / 2,
    })
  })

  test('a plateau is decided by the brokers that change', () => {
    const ledger = ledgerOf(MAX_LOAD, queries)
    expect(ledger.weigh('two', loads({ c: 20 }))).toMatchObject({ gain: 20, stake: 20 + 50 / 2 })
    expect(ledger.weigh('small', loads({ b: 10 })).gain).toBe(-10)
    expect(ledger.weigh('small', loads({ d: 10 }))).toMatchObject(NEUTRAL)
    expect([ledger.cost, ledger.share('big'), ledger.share('two'), ledger.share('unknown')]).toEqual([90, 40, 20, 0])
  })

  test('a broker that is touched but unchanged does not hide a gain', () => {
    const ledger = ledgerOf(MAX_LOAD, { ...queries, two: loads({ a: 1, b: 20 }) })
    expect(ledger.weigh('two', loads({ a: 1, c: 20 })).gain).toBe(20)
  })

  test('a sliver of the worst broker has more than its own share at stake', () => {
    const ledger = ledgerOf(MAX_LOAD, { big: loads({ a: 99 }), sliver: loads({ a: 1 }) })
    expect(ledger.weigh('sliver', loads({ b: 1 }))).toMatchObject({ gain: 1, stake: 11 })
  })
})

test("a query's share of an average is its own part, however typical it is", () => {
  const taking = (processingMs: number): Footprint => ({
    operators: [operator(broker('a'), { processingMs })],
    nodes: [],
  })
  const ledger = ledgerOf(preset('latency'), { one: taking(40), two: taking(40) })
  expect(ledger.share('one')).toBe(20)
  expect(ledger.weigh('one', taking(30))).toMatchObject({ gain: 5, stake: 20 })
})

test('naming a new broker neither lowers an average nor stays in the ledger', () => {
  const ledger = ledgerOf('minimize avg(node load, BROKERS)', { one: loads({ a: 8 }) })
  expect(ledger.weigh('one', loads({ a: 4, b: 4 }))).toMatchObject(NEUTRAL)
  expect(ledger.cost).toBe(8)
})

test('a new query is weighed as an addition', () => {
  expect(ledgerOf(TOTAL_LOAD, { one: loads({ a: 8 }) }).weigh('two', loads({ a: 3 })).gain).toBe(-3)
})

test('rounding is no gain and no repair', () => {
  const ledger = ledgerOf(`${TOTAL_LOAD}\nrequire node load <= 0.1`, { one: loads({ a: 0.1 }, { a: 0.2 }, { a: 0.3 }) })
  expect(ledger.weigh('one', loads({ a: 0.3 }, { a: 0.2 }, { a: 0.1 }))).toMatchObject(NEUTRAL)
})

test('a move repairs, breaks or strains a bound', () => {
  const ledger = ledgerOf(`${TOTAL_LOAD}\nrequire node load <= 100`, { one: loads({ a: 150 }), two: loads({ b: 50 }) })
  expect(ledger.violation).toBe(0.5)
  expect(ledger.weigh('one', loads({ a: 75, c: 75 }))).toMatchObject({ repaired: 0.5, strains: false })
  expect(ledger.weigh('two', loads({ a: 50 }))).toMatchObject({ repaired: -0.5, strains: true })
  expect(ledger.weigh('two', loads({ c: 95 }))).toMatchObject({ repaired: 0, strains: true })
  expect(ledger.weigh('two', loads({ c: 85 }))).toMatchObject({ repaired: 0, strains: false })
})

test("a broker's cpu follows the load that comes and goes", () => {
  const ledger = ledgerOf('minimize max(cpu, BROKERS)', { one: loads({ a: 0.5 }) })
  ledger.setBroker(broker('a', { cpu: 0.25 }), [])
  ledger.setBroker(broker('b', { cpu: 0.125 }), [])
  expect(ledger.weigh('one', loads({ b: 0.5 })).gain).toBe(0.125)
})

test('a fresh summary counts at once, and a malformed one is no background', () => {
  const summary = parseObjective(MAX_LOAD).summarize(loads({ b: 7 }))
  const ledger = ledgerOf(MAX_LOAD, { one: loads({ a: 5 }) })
  const gainWith = (given: number[]): number => {
    ledger.setBroker(broker('b'), given)
    return ledger.weigh('one', loads({ a: 3, b: 2 })).gain
  }
  const malformed = [[], [...summary, 1], summary.map(() => Number.NaN)]
  expect([summary, ...malformed].map(gainWith)).toEqual([-2, 2, 2, 2])
})

test("weighing reads no other query's records", () => {
  const { proxy, revoke } = Proxy.revocable(operator(broker('a'), { load: 5 }), {})
  const ledger = ledgerOf(MAX_LOAD, { other: { operators: [proxy], nodes: [] }, one: loads({ a: 3 }) })
  revoke()
  expect(ledger.weigh('one', loads({ b: 3 })).gain).toBe(3)
})
