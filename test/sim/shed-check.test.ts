// Runs that shed are right, and are found wrong once their results are doctored.
import { beforeAll, expect, test } from 'vitest'
import { faultCount } from '../../sim/check/verdict.ts'
import { Deployment } from '../../sim/run/deployment.ts'
import type { Subscriber } from '../../sim/run/subscriber.ts'
import { rowsOf } from '../../src/client/rows.ts'
import { fromFile, TWO_SITES } from './support.ts'

const WINDOWS = "FROM TUMBLE(readings, INTERVAL '1 second') GROUP BY ALL"
const QUERIES = {
  rows: { sql: 'SELECT time, machine, celsius FROM readings', shed: 'keep celsius > 90' },
  totals: { sql: `SELECT window_start, machine, count(*) AS n ${WINDOWS}`, qos: { version: 1, least: '20%' } },
  windows: { sql: `SELECT window_start, count(*) AS n ${WINDOWS}`, shed: 'window' },
  exact: { sql: 'SELECT time FROM readings WHERE celsius > 94' },
}

let deployment: Deployment

beforeAll(async () => {
  const queries = Object.entries(QUERIES).map(([name, query]) => ({ name, client: 'office', ...query }))
  const sources = [{ ...TWO_SITES.sources[0], rate: 300 }]
  deployment = new Deployment(await fromFile({ queries, sources, workPerSecond: 3000 }), 1)
  await deployment.start()
  await deployment.sim.time.runFor(15_000)
  await deployment.finish()
})

const subscriberOf = (name: string) => deployment.subscribers.find(({ spec }) => spec.name === name)

/** The kinds of fault that are found after a change, which is then undone. */
function faultsAfter(name: string, doctor: (delivered: Subscriber) => unknown): string[] {
  const subscriber = subscriberOf(name)
  const { exact, marks, leftOut, lastToldAt } = subscriber
  Object.assign(subscriber, { exact: [...exact], marks: new Map(marks), leftOut: [...leftOut] })
  doctor(subscriber)
  const verdict = subscriber.verdict(deployment.ledger.entries)
  Object.assign(subscriber, { exact, marks, leftOut, lastToldAt })
  return Object.keys(verdict).filter(kind => verdict[kind].length > 0)
}

const firstSampled = ({ exact, marks }: Subscriber) => exact.find(result => marks.has(result))
const remove = ({ exact }: Subscriber, result) => exact.splice(exact.indexOf(result), 1)

test('every query is right, and those that may shed have', () => {
  for (const subscriber of deployment.subscribers) {
    expect([subscriber.failure, faultCount(subscriber.verdict(deployment.ledger.entries))]).toEqual([undefined, 0])
  }
  const [rows, totals, windows, exact] = deployment.subscribers
  expect(Math.min(rows.marks.size, totals.marks.size, windows.exact.length, windows.leftOut.length)).toBeGreaterThan(1)
  expect(exact.marks.size).toBe(0)
})

test.each<[string, string, (it: Subscriber) => unknown, string[]]>([
  ['a sampled row that is lost', 'rows', it => remove(it, firstSampled(it)), ['lost']],
  [
    'a lost row of the class that is kept',
    'rows',
    it =>
      remove(
        it,
        it.exact.findLast(row => Number(row[2]) > 90),
      ),
    ['lost'],
  ],
  ['a sampled row that is repeated', 'rows', it => it.exact.push(firstSampled(it)), ['repeated']],
  ['a share of 1', 'rows', it => it.marks.set(firstSampled(it), { sampled: 1, error: {} }), ['unexpected']],
  ['drops that were not reported', 'rows', it => Object.assign(it, { lastToldAt: -Infinity }), ['lost']],
  ['estimates with no mark', 'totals', it => it.marks.clear(), ['unexpected']],
  [
    'an estimate that is within its bound, but not what the logs give',
    'totals',
    it => {
      const result = firstSampled(it)
      const other = result.with(2, Number(result[2]) + 1)
      it.exact[it.exact.indexOf(result)] = other
      it.marks.set(other, it.marks.get(result))
    },
    ['unexpected', 'lost'],
  ],
  [
    'an estimate with no bound',
    'totals',
    it => it.marks.set(firstSampled(it), { sampled: 0.5, error: {} }),
    ['outOfBounds'],
  ],
  [
    'one gross miss',
    'totals',
    it => it.marks.set(firstSampled(it), { sampled: 0.5, error: { n: 0.01 } }),
    ['outOfBounds'],
  ],
  ['windows that were not reported', 'windows', it => it.leftOut.splice(0), ['lost']],
  [
    'a window that is reported, though nothing in it was dropped',
    'windows',
    it => it.leftOut.push([-Infinity, Infinity]) && it.exact.pop(),
    ['lost'],
  ],
  ['a window that lacks a row', 'windows', it => it.exact.push(it.exact.pop().with(1, 299.5)), ['unexpected', 'lost']],
  ['a loss where none is allowed', 'exact', it => it.exact.pop(), ['lost']],
])('the checker notices %s', (_, name, doctor, faults) => {
  expect(faultsAfter(name, doctor)).toEqual(faults)
})

test('one narrow miss of a bound is chance, and several are a fault', () => {
  const published = deployment.ledger.entries.flatMap(({ frame }) => [
    ...rowsOf(frame, deployment.producers[0].spec.schema),
  ])
  const missing = (count: number) => (it: Subscriber) => {
    const errors = [...it.marks.keys()].map(result => {
      const own = published.filter(
        ({ time, machine }) => Math.floor(Number(time) / 1000) * 1000 === result[0] && machine === result[1],
      )
      return { result, n: Math.abs(own.length - Number(result[2])) }
    })
    for (const { result, n } of errors.filter(({ n }) => n > 0).slice(0, count))
      it.marks.set(result, { sampled: 0.5, error: { n: n / 1.5 } })
  }
  expect([1, 3].map(count => faultsAfter('totals', missing(count)))).toEqual([[], ['outOfBounds']])
})
