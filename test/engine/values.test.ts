// Drifting schemas, failures in single rows, and exactness.

import { describe, expect, test } from 'vitest'
import type { Frame } from '../../src/data/frame.ts'
import type { Schema, Type } from '../../src/data/schema.ts'
import { Dice } from '../support/random-queries.ts'
import { frameOf, reportsOf, rowsOf, runFrames, runRows } from './harness.ts'

const schemaOf = (type: Type): Schema => [{ name: 'v', type }]
const frameWith = (type: Type, ...values: unknown[]): Frame =>
  frameOf(
    schemaOf(type),
    values.map(v => ({ v })),
  )
const valuesOf = (frames: readonly Frame[]): unknown[] => rowsOf(frames).flatMap(Object.values)

describe('a column planned as BIGINT', () => {
  const frames = [frameWith('BIGINT', 2, 7), frameWith('DOUBLE', 2, 3.5)]

  test.each([
    ['SELECT sum(v), max(v), min(v), avg(v) FROM s', [14.5, 7, 2, 3.625]],
    ['SELECT v, count(*) FROM s GROUP BY v', [2, 2, 3.5, 1, 7, 1]],
    ['SELECT v * 3, v::BIGINT, v::VARCHAR FROM s WHERE v > 3', [21, 7, '7', 10.5, 4, '3.5']],
  ])('may bring fractions: %s', (sql, expected) => {
    expect(valuesOf(runFrames(sql, schemaOf('BIGINT'), frames))).toEqual(expected)
  })

  test('is DOUBLE in the results that hold a fraction', () => {
    const [{ batch }] = runFrames('SELECT sum(v) AS total FROM s', schemaOf('BIGINT'), frames).filter(
      frame => frame.batch.length > 0,
    )
    expect(batch.columns.get('total')?.type).toBe('DOUBLE')
  })

  test('may be absent, or text at another source', () => {
    const drifted = [frameWith('NULL', 1), frameWith('VARCHAR', '1.5', 'high', 'high')]
    const output = runFrames('SELECT v FROM s WHERE v IS NULL OR v > 0', schemaOf('BIGINT'), drifted)
    expect(valuesOf(output)).toEqual([null, 1.5, null, null])
    expect(reportsOf(output)).toEqual(["2 nulled: cannot convert 'high' in column v to BIGINT"])
  })
})

test.each<[string, Frame, unknown[]]>([
  ['SELECT v + 1 FROM s WHERE v > 5', frameWith('DOUBLE', 5, 5.5), [6.5]],
  ['SELECT sum(v), max(v)::BIGINT FROM s', frameWith('BIGINT', 9, 10), [19, 10]],
  ["SELECT upper(v) FROM s WHERE v = 'a' OR v LIKE 'b%'", frameWith('VARCHAR', 'a', 'bc', 'd'), ['A', 'BC']],
  ['SELECT count(*) FROM s WHERE v', frameWith('BOOLEAN', true, false), [1]],
  ['SELECT year(v) FROM s', frameWith('TIMESTAMP', 0), [1970]],
  ['SELECT v, coalesce(v, 0) FROM s', frameWith('BIGINT', 3, null), ['3', 3, null, 0]],
])('a field that had shown no value works once values come: %s', (sql, frame, expected) => {
  expect(valuesOf(runFrames(sql, schemaOf('NULL'), [frame]))).toEqual(expected)
})

describe('a failure', () => {
  const reportsFor = (expression: string): string[] =>
    reportsOf(runFrames(`SELECT ${expression} FROM s`, schemaOf('VARCHAR'), [frameWith('VARCHAR', '0', 'x', 'x', '3')]))

  test('is counted for each row, with the first as its example', () => {
    expect(reportsFor('ln(v::DOUBLE)')).toEqual([
      "2 nulled: cannot convert 'x' to DOUBLE",
      '1 nulled: cannot compute ln(0.0)',
    ])
    expect(reportsFor('repeat(v, 1000000000)')).toEqual(["4 nulled: cannot compute repeat('0', 1000000000)"])
  })

  test.each([
    "CASE WHEN v = 'x' THEN 0 WHEN v::INT > 0 THEN ln(v::INT) END",
    "v <> 'x' AND v::INT > 0",
    "v = 'x' OR v::INT > 0",
    'coalesce(length(v), v::INT)',
    'TRY_CAST(v AS INT)',
  ])('is not reported where the value is not needed: %s', expression => {
    expect(reportsFor(expression)).toEqual([])
  })
})

test('sums and deviations are exact in any order', () => {
  const dice = new Dice(1)
  const wild = dice.some(200, 200, () => (dice.below(2 ** 30) / 7) * 10 ** (dice.below(120) - 60))
  const values = [...wild, ...wild.map(value => -value), 0.1, 2 ** -70]
  const results = dice.some(5, 5, () => {
    const rows = values.map(v => ({ v, ts: dice.below(20_000) })).sort((a, b) => a.ts - b.ts)
    const sql =
      "SELECT sum(v), stddev(v) FROM HOP(s, INTERVAL '1s', INTERVAL '1m') GROUP BY window_start HAVING count(*) = 402"
    return runRows(sql, schemaOf('DOUBLE'), rows).map(row => Object.values(row).join(' '))
  })
  expect([...new Set(results.flat())]).toEqual([expect.stringMatching(/^0\.1 /)])
})

test('a variance does not suffer from a large mean', () => {
  expect(
    valuesOf(
      runFrames('SELECT variance(v) FROM s', schemaOf('DOUBLE'), [frameWith('DOUBLE', 1e15 + 1, 1e15 + 2, 1e15 + 3)]),
    ),
  ).toEqual([1])
})

test('patterns that make a backtracking matcher explode are matched', () => {
  const sql = `SELECT v LIKE '${'%a'.repeat(30)}%b', v LIKE '${'%a_'.repeat(30)}b', regexp_matches(v, '(a+)+b') FROM s`
  expect(valuesOf(runFrames(sql, schemaOf('VARCHAR'), [frameWith('VARCHAR', 'a'.repeat(5000))]))).toEqual([
    false,
    false,
    false,
  ])
})
