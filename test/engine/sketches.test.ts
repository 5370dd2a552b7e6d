// The errors and sizes that docs/aggregates.md states.

import { describe, expect, test } from 'vitest'
import type { Schema } from '../../src/data/schema.ts'
import type { GroupTable } from '../../src/engine/aggregate/group-table.ts'
import { readInput } from '../connectors/support.ts'
import { rowsOf } from '../ingest/support.ts'
import type { Row } from '../support/duckdb.ts'
import { range } from '../support/overlays.ts'
import { Dice } from '../support/random-queries.ts'
import { Parts, resultsOf, wireOf } from './aggregate-support.ts'
import { frameOf, reportsOf, runFrames, runRows } from './harness.ts'

const SCHEMA: Schema = [
  { name: 'ts', type: 'TIMESTAMP', timeOffsetMs: 0 },
  { name: 'v', type: 'DOUBLE' },
  { name: 'text', type: 'VARCHAR' },
]
const FRACTIONS = [0, 0.01, 0.25, 0.5, 0.75, 0.9, 0.99, 0.999, 1]

function tableOf(calls: string, rows: readonly Row[], sources = 1): GroupTable {
  const parts = new Parts(`SELECT ${calls} FROM s`, SCHEMA)
  return parts.merged(range(sources).map(source => parts.of(rows.filter((_, i) => i % sources === source))))
}

const answersOf = (calls: string, rows: readonly Row[], sources = 1) => resultsOf(tableOf(calls, rows, sources))[0]
const listFrom = (call: string, rows: readonly Row[], sources = 1) => JSON.parse(String(answersOf(call, rows, sources)))

function expectCloseQuantiles(values: readonly number[], sources = 1): void {
  const calls = FRACTIONS.map(fraction => `approx_quantile(v, ${fraction})`).join()
  const sorted = Float64Array.from(values).sort()
  for (const [i, answer] of answersOf(
    calls,
    values.map(v => ({ v })),
    sources,
  ).entries()) {
    const exact = sorted.find((_, place) => (place + 1) / sorted.length >= FRACTIONS[i]) as number
    expect(Math.abs(Number(answer) - exact)).toBeLessThanOrEqual(Math.abs(exact) / 128)
  }
}

function expectTop(k: number, rows: readonly Row[], sources = 1): void {
  const counts = new Map<unknown, number>()
  for (const { text } of rows) if (text !== null) counts.set(text, (counts.get(text) ?? 0) + 1)
  const greatest = [...counts.values()].sort((a, b) => b - a)
  const listed = listFrom(`approx_top_k(text, ${k})`, rows, sources)
  expect(new Set(listed).size).toBe(k)
  for (const i of range(k)) expect(counts.get(listed[i])).toBeGreaterThanOrEqual(greatest[i] - 0.003 * rows.length)
}

test('approx_count_distinct is exact for few values, and has its standard error and no bias for more', () => {
  const errorsAt = (count: number): number[] =>
    range(12).flatMap(trial => {
      const rows = range(count, trial * count).map(v => ({ v, text: `10.0.${v >> 8}.${v & 255}` }))
      return answersOf('approx_count_distinct(v), approx_count_distinct(text)', rows).map(n => Number(n) / count - 1)
    })
  expect(errorsAt(256).filter(error => error !== 0)).toEqual([])
  const errors = [257, 3000, 12_000].flatMap(errorsAt)
  expect(Math.max(...errors.map(Math.abs))).toBeLessThan(0.05)
  expect(Math.hypot(...errors) / Math.sqrt(errors.length)).toBeLessThan(0.0163)
  expect(Math.abs(errors.reduce((sum, error) => sum + error) / errors.length)).toBeLessThan(0.005)
})

test('approx_quantile is within 1/128 for either sign, and exact for few values', () => {
  const dice = new Dice(1)
  expectCloseQuantiles(range(5000).map(() => dice.pick([-1, 0, 1, 1]) * 1.002 ** (dice.below(10_000) - 5000)))
  expectCloseQuantiles(range(5000).map(() => dice.below(400) - 200))
  expect(
    answersOf(
      'approx_quantile(v, 0.5)',
      range(128, 1000).map(v => ({ v })),
    ),
  ).toEqual([1063])
})

test('approx_top_k finds the frequent values in a long tail, and is exact for few values', () => {
  const dice = new Dice(2)
  expectTop(
    10,
    range(30_000).map(ts => ({ ts, text: `p${Math.floor(1.001 ** dice.below(12_000))}` })),
    5,
  )
  expect(
    listFrom(
      'approx_top_k(text, 3)',
      [...'dcbcabd'].map(text => ({ text })),
    ),
  ).toEqual(['b', 'c', 'd'])
})

test('approx_top_k says so when rows share a time and it has lost a frequent value', () => {
  const rows = range(12_000).map(i => ({ ts: 0, text: i % 2 === 0 ? `frequent ${i % 10}` : `rare ${i}` }))
  const sql = 'SELECT approx_top_k(text, 5) AS top FROM s'
  expect(runRows(sql, SCHEMA, rows)).toEqual([{ top: null }])
  expect(reportsOf(runFrames(sql, SCHEMA, [frameOf(SCHEMA, rows)]))).toEqual([expect.stringContaining('lost track')])
})

test('sample gives all of a small group in order of time, and otherwise favours no rows', () => {
  expect(
    listFrom(
      'sample(v, 5)',
      [3, 1, null, 1].map(v => ({ v, ts: -Number(v) })),
    ),
  ).toEqual([3, 1, 1])
  const share = (rows: Row[]): number => listFrom('sample(v, 1000)', rows, 3).filter(v => v < 1).length / 1000
  expect(share(range(10_000).map(ts => ({ ts, v: ts / 2000 })))).toBeCloseTo(0.2, 1)
  expect(share(range(10_000).map(i => ({ ts: 0, v: i % 5 === 0 ? 0 : 1 })))).toBeCloseTo(0.2, 1)
})

test.each([
  ['approx_count_distinct(text)', 6000],
  ['approx_quantile(v, 0.5)', 12_000],
  ['approx_top_k(text, 10)', 16_000],
  ['sample(text, 10)', 400],
])('%s stays small', (call, bytesMax) => {
  const rows = range(20_000).map(ts => ({ ts, v: 1.03 ** (ts - 10_000), text: `t${ts}` }))
  expect(wireOf(tableOf(call, rows.slice(0, 2))).length).toBeLessThan(100)
  const table = new Parts(`SELECT ${call} FROM s`, SCHEMA).of(rows)
  expect(wireOf(table).length).toBeLessThan(bytesMax)
  expect(table.bytes).toBeLessThan(200_000)
})

const path = `${process.env.XFLOW_DATA}/streams/apache_access.log`
const log = process.env.XFLOW_DATA ? rowsOf(await readInput({ path })) : []

describe.skipIf(log.length === 0).each([1, 100])('on a real log, from %i sources', sources => {
  const columnOf = (name: string): Row[] => log.map(row => ({ ts: row.time, text: row[name] ?? null }))

  test.each(['client', 'path', 'referrer', 'agent'])('the count, top and sample of %s', name => {
    const rows = columnOf(name)
    const present = rows.flatMap(({ text }) => text ?? [])
    const [count] = answersOf('approx_count_distinct(text)', rows, sources)
    expect(Math.abs(Number(count) / new Set(present).size - 1)).toBeLessThan(0.05)
    expectTop(10, rows, sources)
    const share = (texts: unknown[]): number => texts.filter(text => String(text).length % 2).length / texts.length
    expect(share(listFrom('sample(text, 1000)', rows, sources))).toBeCloseTo(share(present), 1)
  })

  test('the quantiles of bytes', () => {
    expectCloseQuantiles(
      log.flatMap(({ bytes }) => (bytes === undefined ? [] : Number(bytes))),
      sources,
    )
  })
})
