import { expect, test } from 'vitest'
import { canonicalForms, splitIntoStages } from '../../src/engine/index.ts'
import { planQuery } from '../../src/sql/index.ts'

const schema = [
  { name: 'ts', type: 'TIMESTAMP', timeOffsetMs: 0 },
  ...['a', 'b'].map(name => ({ name, type: 'BIGINT' })),
  ...['k', 'j'].map(name => ({ name, type: 'VARCHAR' })),
]
const STREAMS = ['s', 't'].map(name => ({ name, schema }))
const textsOf = sql =>
  canonicalForms(splitIntoStages(planQuery(sql, STREAMS, { bounded: false }).root, true)).map(({ text }) => text)

const WINDOW = "TUMBLE(s, INTERVAL '10 seconds')"
const BASE = `SELECT window_start, k, count(*) AS n, sum(a) AS total FROM ${WINDOW} WHERE a > 5 AND (k = 'x' OR b <> 2) GROUP BY ALL`

test.each([
  `SELECT sum(x.a), COUNT(*) AS rows, x.K AS key, window_end FROM TUMBLE(S, ts, INTERVAL '10000 milliseconds') x WHERE (2 != b OR 'x' = k) AND 5 < a GROUP BY k, window_end`,
  `WITH big AS (SELECT ts, a AS v, b, k AS name FROM s WHERE a > 5) SELECT window_start, name, count(*), sum(v) FROM TUMBLE(big, ts, INTERVAL '10 seconds') WHERE name = 'x' OR b <> 2 GROUP BY ALL`,
  `${BASE} HAVING count(*) > 3`,
  BASE.replace('count(*) AS n, sum(a) AS total', 'sum(a) / count(*) AS mean'),
  `SELECT window_start, max(n + total) FROM TUMBLE((${BASE.replace('window_start', 'window_start AS t')}), t, INTERVAL '1 minute') GROUP BY ALL`,
])('the same first stage: %s', sql => {
  expect(textsOf(sql)[0]).toBe(textsOf(BASE)[0])
})

test('whatever could change a row, or the order of rows, changes the form', () => {
  const changes = [
    ['a > 5', 'a >= 5'],
    ['a > 5', '5 > a'],
    ['a > 5', 'b > 5'],
    ["'x'", "'X'"],
    [' OR ', ' AND '],
    ['sum(a)', 'sum(b)'],
    ['sum(a)', 'max(a)'],
    ['sum(a)', 'sum(a - b)'],
    ['sum(a)', 'sum(b - a)'],
    ['count(*)', 'count(a)'],
    ['10 seconds', '20 seconds'],
    ['TUMBLE(s,', "HOP(s, INTERVAL '5 seconds',"],
    ['TUMBLE(s,', 'TUMBLE(t,'],
    [' k, ', ' j, '],
    [' k, ', ' k, j, '],
    [' k, ', ' j, k, '],
  ]
  const others = [
    'SELECT a, b FROM s',
    'SELECT a FROM s',
    'SELECT a + 1 FROM s',
    'SELECT a, b FROM s UNION ALL SELECT a, b FROM t',
    'SELECT a, b FROM s UNION ALL SELECT b, a FROM t',
  ]
  const texts = [BASE, ...changes.map(([from, to]) => BASE.replace(from, to)), ...others].map(sql => textsOf(sql)[0])
  expect(new Set(texts).size).toBe(texts.length)
})

test('the order of a list makes no difference', () => {
  const [one, other, third] = ["k IN ('x', 'y')", "k IN ('y', 'x', 'y')", "k IN ('x', 'z')"].map(
    condition => textsOf(`SELECT a FROM s WHERE ${condition}`)[0],
  )
  expect([one === other, one === third]).toEqual([true, false])
})
