import { afterAll, describe, expect, test } from 'vitest'
import { nameOfPath, type Schema } from '../../src/data/schema.ts'
import { splitIntoStages } from '../../src/engine/index.ts'
import { planQuery, type QueryPlan, streamsOf } from '../../src/sql/index.ts'
import { runRows } from '../engine/harness.ts'
import { expectSameRows, openOracle } from '../support/duckdb.ts'
import { Dice, ROW_SCHEMA, randomRows } from '../support/random-queries.ts'

const oracle = await openOracle()
afterAll(() => oracle.close())
const ROWS = randomRows(new Dice(1), 40)
await oracle.load('s', ROW_SCHEMA, ROWS)

const plan = (sql: string): QueryPlan => planQuery(sql, [{ name: 's', schema: ROW_SCHEMA }], { bounded: false })

test.each([
  'SELECT count(*), COUNT(n), Sum(s.n), max(n) + 1, round(avg(x), 2), min(upper(k)) FROM s',
  "SELECT N, s.k, geo.zone, -n, - 3, 1.50, 1e3, 'it''s', NULL, true, n / 2, k || 'x', n::VARCHAR, CAST(n AS double) FROM s",
  "SELECT NOT ok, NOT n = 1, n <> 1, n IN (1, 2), n NOT BETWEEN 1 AND 2, k LIKE 'a', k NOT ILIKE 'a', k IS NOT NULL FROM s",
  'SELECT ok AND ok AND ok OR ok, ok IS TRUE, CASE n WHEN 1 THEN 2 END, ifnull(n, 1), nullif(n, 1), trim(k), left(k, 1) FROM s',
  "SELECT extract(year FROM ts), hour(ts), ts + INTERVAL '1 second', date_trunc('hour', ts), substring(k, 1, 1) FROM s",
  'SELECT n, n, n + 1 AS n, 2 + 3 * 4 - -n % 2, -2 ^ 2 FROM s',
  'SELECT n + 1 AS a, a * 2 b, FROM s WHERE b > 4 -- a comment\n /* another */ ;',
  'SELECT n + 1 AS n, n * 2 AS m FROM s WHERE n > 7',
  'SELECT k, sum(n) AS n FROM s GROUP BY 1 HAVING n > 60',
  "SELECT upper(k) || '!' AS u, 5 AS five, sum(n) + 1 AS total FROM s GROUP BY ALL",
  'SELECT (n % 2) + 1 AS parity FROM s GROUP BY n % 2 HAVING max(x) > 0',
  'SELECT t.* EXCLUDE (geo, ts), geo.* FROM s t',
  'SELECT q.g.zone, a FROM (SELECT geo AS g, n FROM s) AS q(g, a)',
  'WITH s AS (SELECT n FROM s), b(m) AS (SELECT n + 1 FROM s) SELECT * FROM b UNION ALL (SELECT n / 2 FROM s)',
  'SELECT n FROM s UNION ALL SELECT k FROM s UNION ALL SELECT NULL FROM s',
  'SELECT geo.zone, count(*) AS c FROM (SELECT * FROM s UNION ALL SELECT * FROM s) WHERE geo.zone > 0 GROUP BY 1',
])('names and rows are those of DuckDB: %s', async sql => {
  const expected = await oracle.query(`SELECT * FROM (\n${sql.replace(';', '')}\n)`)
  expect(
    plan(sql)
      .schema.map(({ name }) => name)
      .sort(),
  ).toEqual(Object.keys(expected[0]).sort())
  expectSameRows(runRows(sql, ROW_SCHEMA, ROWS), expected)
})

describe('names', () => {
  const schemaOf = (...paths: string[][]): Schema => paths.map(path => ({ name: nameOfPath(path), type: 'BIGINT' }))

  test.each(['time', 'date', 'timestamp', 'user', 'end', 'interval', 'order', 'left', 'constructor', '__proto__'])(
    '%s names a column without quotes',
    name => {
      const sql = `SELECT ${name}, CASE WHEN ${name} > 0 THEN ${name} END AS c FROM s WHERE ${name} = 3 GROUP BY ${name}`
      expect(runRows(sql, schemaOf([name]), [{ [name]: 3 }]).map(Object.entries)).toEqual([
        [
          [name, 3],
          ['c', 3],
        ],
      ])
    },
  )

  test('a path prefers the nested field and a quoted name the literal key, and each falls back on the other', () => {
    const schema = schemaOf(['a', 'b'], ['a.b'], ['c.d'], ['e', 'f'])
    const rows = [{ a: { b: 1 }, 'a.b': 2, 'c.d': 3, e: { f: 4 } }]
    expect(runRows('SELECT a.b AS w, "a.b" AS x, c.d AS y, "e.f" AS z FROM s', schema, rows)).toEqual([
      { w: 1, x: 2, y: 3, z: 4 },
    ])
  })

  test('* rebuilds objects and leaves out _time and _peer, which a subquery still has', () => {
    const schema = schemaOf(['a', 'b', 'c'], ['a', 'd'])
    const rows = [{ ts: 5, a: { b: { c: 2n ** 60n } } }, { ts: 6 }]
    expect(runRows('SELECT * FROM s', schema, rows)).toEqual([
      { a: '{"b":{"c":1152921504606846976},"d":null}' },
      { a: null },
    ])
    expect(runRows('SELECT _time, _peer FROM (SELECT 1 FROM s)', schema, rows)[0]).toEqual({
      _time: new Date(5),
      _peer: null,
    })
  })

  test('lists count from 1, and their elements act as what they hold', () => {
    const sql = "SELECT tags[1] = 'a' AS isA, tags[2] + 1 AS next, tags[-1].k || '' AS k, len(tags) AS n FROM s"
    expect(runRows(sql, [{ name: 'tags', type: 'JSON' }], [{ tags: '["a",1.5,{"k":"v"}]' }])).toEqual([
      { isA: true, next: 2.5, k: 'v', n: 3 },
    ])
  })

  test('streamsOf leaves out WITH names, where they are in scope', () => {
    const sql =
      "WITH a AS (SELECT 1 FROM a), b AS (SELECT 1 FROM A) SELECT 1 FROM b UNION ALL SELECT 1 FROM TUMBLE(Logs, '1s')"
    expect(streamsOf(sql)).toEqual(['a', 'Logs'])
  })
})

describe('plans', () => {
  const stepsOf = (sql: string): unknown => splitIntoStages(plan(sql).root).map(({ kind, steps }) => [kind, ...steps])

  test('conditions reach the scans through subqueries, windows and unions, and HOP goes by panes', () => {
    const union = 'SELECT k, n * 2 AS m, word FROM s UNION ALL SELECT word, n, k FROM s'
    expect(
      stepsOf(
        `SELECT k, count(*) AS c FROM HOP((${union}), '10s', '1m') WHERE m > 4 GROUP BY window_end, k HAVING c > 1`,
      ),
    ).toEqual([
      [
        'aggregate',
        'scan s (k) where (n * 2) > 4',
        'select k',
        'scan s (word) where n > 4',
        'select word AS k',
        'union of 2 inputs',
        'aggregate count_star() by k per window of 60s every 10s',
        'filter count_star() > 1',
        'select k, count_star() AS c',
      ],
    ])
  })

  test('each aggregate has a stage of its own', () => {
    expect(stepsOf('SELECT max(c) AS top FROM (SELECT count(*) AS c, sum(x) FROM s GROUP BY k)')).toEqual([
      ['aggregate', 'scan s (k)', 'aggregate count_star() by k'],
      ['aggregate', 'aggregate max(c)', 'select max(c) AS top'],
    ])
  })

  test('the schema says which columns follow event time', () => {
    const offsetsOf = (sql: string): unknown => plan(sql).schema.map(({ timeOffsetMs }) => timeOffsetMs)
    expect(offsetsOf("SELECT ts, _time - INTERVAL '1s', date_trunc('day', ts) FROM s")).toEqual([0, -1000, undefined])
    expect(offsetsOf("SELECT window_start, window_end, max(ts) FROM TUMBLE(s, '1s') GROUP BY ALL")).toEqual([
      -999,
      1,
      undefined,
    ])
  })

  test.each([
    ['SELECT k, sum(n) FROM s GROUP BY k', true, false],
    ["SELECT sum(n) FROM s EMIT EVERY INTERVAL '1s'", false, false],
    ["SELECT sum(n) FROM TUMBLE(s, '1s') GROUP BY window_start", false, false],
    ["SELECT sum(n) FROM TUMBLE(s, '1s')", true, false],
    ['SELECT geo.zone, n % 2, n / 2 FROM s', false, false],
    ['SELECT * FROM s', false, true],
    ['SELECT geo FROM s', false, true],
    ['SELECT n // 2 FROM s', false, true],
    ["SELECT 'n=' || n FROM s", false, true],
  ])('%s: needs the end %s, needs the whole schema %s', (sql, needsEnd, needsWholeSchema) => {
    expect(plan(sql)).toMatchObject({ needsEnd, needsWholeSchema })
  })
})
