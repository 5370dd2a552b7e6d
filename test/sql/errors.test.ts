import { expect, test } from 'vitest'
import { XFlowError } from '../../src/data/errors.ts'
import { LocalRun, parseProfile } from '../../src/engine/index.ts'
import { planQuery } from '../../src/sql/index.ts'
import { runRows } from '../engine/harness.ts'
import { ORDERED_QUERIES } from '../support/ordered-queries.ts'
import { Dice, ROW_SCHEMA, randomQuery, randomRows } from '../support/random-queries.ts'

const STREAMS = [
  { name: 's', schema: ROW_SCHEMA },
  { name: 'fresh', schema: [] },
  { name: 'access', schema: ['status', 'id', 'ID'].map(name => ({ name, type: 'BIGINT' as const })) },
]

/** The message for a wrong query, or nothing for a right one. Any other kind of failure is thrown on. */
function complaintAbout(sql: string): string | undefined {
  try {
    for (const { profile } of new LocalRun(planQuery(sql, STREAMS, { bounded: false }).root).scans)
      parseProfile(profile)
    return undefined
  } catch (error) {
    if (error instanceof XFlowError && error.code === 'query') return error.message
    throw new Error(`${sql.slice(0, 2000)} failed`, { cause: error })
  }
}

test('an error shows its place', () => {
  expect(complaintAbout('SELECT 1,\n\tstatsu\nFROM access')?.split('\n')).toEqual([
    'Unknown column "statsu". Did you mean "status"?',
    '  line 2, column 2:',
    '   statsu',
    '   ^',
  ])
})

// ▸ marks where the caret should point.
test.each([
  ['SELECT 1 FROM ▸acess', 'Did you mean "access"?'],
  ['SELECT ▸zone FROM s', 'Did you mean "geo.zone"?'],
  ['SELECT ▸nonesuch FROM access', 'The columns are: status, id, ID'],
  ['SELECT ▸Id FROM access', 'could be "id" or "ID"'],
  ['SELECT ▸uper(k) FROM s', 'Did you mean "upper"?'],
  ['SELECT n::▸bigitn FROM s', 'Did you mean "bigint"?'],
  ['SELECT ▸window_start FROM s', 'TUMBLE or HOP'],
  ['SELECT ▸upper(n) FROM s', 'upper does not take (BIGINT)'],
  ['SELECT n ▸< ts FROM s', 'Cannot mix BIGINT and TIMESTAMP'],
  ["SELECT ts ▸> 'soon' FROM s", "Cannot convert 'soon' to TIMESTAMP"],
  ["SELECT ▸regexp_matches(k, '(') FROM s", 'missing closing )'],
  ["SELECT ▸date_trunc('fortnight', ts) FROM s", 'not a unit of time'],
  ['SELECT max(n), 1 + ▸n FROM s', '"n" must be in GROUP BY'],
  ['SELECT n FROM s WHERE count(*) ▸> 1', 'WHERE cannot use an aggregate'],
  ['SELECT ▸max(count(*)) FROM s', 'cannot hold another'],
  ['SELECT n FROM s GROUP BY ▸2', 'from 1 to 1'],
  ['SELECT n FROM s UNION ALL ▸SELECT n, k FROM s', 'same number of columns'],
  ["SELECT n FROM TUMBLE(s, ▸date_trunc('day', ts), '1s')", '--time'],
  ["SELECT n FROM TUMBLE(s, ▸INTERVAL '1 month')", 'no fixed length'],
  ["SELECT n FROM TUMBLE(s, ▸INTERVAL '0s')", 'from 1 millisecond'],
  ['SELECT n FROM TUMBLE(s, ▸10)', 'Expected a length of time'],
  ["SELECT n FROM HOP(s, ▸INTERVAL '1ms', INTERVAL '1h')", 'more than 10000 panes'],
  ["SELECT n FROM s EMIT EVERY ▸INTERVAL '1s'", 'needs an aggregate without a window'],
  ["SELECT ▸'open FROM s", 'no closing quote'],
  ['SELECT n FROM s WHERE▸', 'the query ends here'],
  ['SELECT 1 FROM ▸my-logs', 'needs double quotes'],
  ['SELECT s.n FROM s ▸LEFT JOIN s t ON s.n = t.n', 'Bound it in time'],
  ['SELECT n FROM s ORDER BY ▸n', 'Sort within a window'],
  ['SELECT n FROM s LIMIT ▸n', 'Expected a whole number'],
  ['SELECT ▸DISTINCT n FROM s', 'add WITHIN'],
  ['SELECT n FROM s QUALIFY ▸true', 'QUALIFY goes with OVER'],
  ['SELECT ▸sum(n) OVER () FROM s', 'To aggregate, use GROUP BY'],
  ["SELECT n FROM ▸SESSION(s, '1s')", 'a GROUP BY of its own'],
  ['SELECT n FROM s WHERE k = ▸"GET"', "write 'GET'"],
  ['SELECT n FROM s WHERE k = ▸‘GET’', 'straight quotes'],
  ["SELECT n FROM ▸'s.csv'", '--input'],
  ["SELECT count(*) FROM s GROUP BY ▸TUMBLE(ts, INTERVAL '1' MINUTE)", 'FROM TUMBLE('],
  ['SELECT n FROM s GROUP BY ▸ROLLUP(n)', 'Grouping sets'],
  ["SELECT ts ▸AT TIME ZONE 'CET' FROM s", 'Time zones'],
  ["SELECT n FROM s WHERE k ▸SIMILAR TO 'a'", 'Use ~'],
  ["SELECT ▸printf('%d', n) FROM s", 'printf() is not supported'],
  ['SELECT ▸* FROM fresh', 'has had no rows'],
  ["SELECT ▸status FROM TUMBLE(fresh, '1s')", 'has had no rows'],
  ['SELECT ▸now() FROM s', 'now() is not supported'],
  ['SELECT n FROM s WHERE n IN (▸SELECT n FROM s)', 'in FROM only'],
])('%s', (marked, expected) => {
  const complaint = complaintAbout(marked.replace('▸', ''))
  expect(complaint).toContain(expected)
  expect(complaint).toContain(`column ${marked.indexOf('▸') + 1}:`)
})

const chain = (count: number, link: (i: number) => string): string =>
  Array.from({ length: count }, (_, i) => link(i)).join()

test.each([
  ['length', `SELECT '${'x'.repeat(70_000)}' FROM s`, 'the limit is 65536'],
  ['parentheses', `SELECT ${'('.repeat(10_000)}n${')'.repeat(10_000)} FROM s`, 'nested too deeply'],
  ['signs', `SELECT ${'- '.repeat(10_000)}n FROM s`, 'nested too deeply'],
  ['sums', `SELECT n${'+n'.repeat(10_000)} FROM s`, 'more than 256 levels'],
  ['casts', `SELECT n${'::INT'.repeat(10_000)} FROM s`, 'more than 256 levels'],
  ['subqueries', `${'SELECT n FROM ('.repeat(3000)}SELECT n FROM s${')'.repeat(3000)}`, 'nested too deeply'],
  ['aliases', `SELECT n a0, ${chain(60, i => `a${i} + a${i} a${i + 1}`)} FROM s`, 'too large'],
  [
    'CASE subjects',
    `SELECT ${'CASE '.repeat(60)}n${' WHEN 1 THEN 1 WHEN 2 THEN 2 END'.repeat(60)} FROM s`,
    'too large',
  ],
  [
    'WITH names in a row',
    `WITH w0 AS (SELECT n FROM s), ${chain(999, i => `w${i + 1} AS (SELECT n FROM w${i})`)} SELECT n FROM w999`,
    'more than 64 deep',
  ],
  [
    'WITH names that double',
    `WITH w0 AS (SELECT n FROM s), ${chain(25, i => `w${i + 1} AS (SELECT n FROM w${i} UNION ALL SELECT n FROM w${i})`)} SELECT n FROM w25`,
    'too large',
  ],
])('there is a limit on %s', (_, sql, expected) => {
  expect(complaintAbout(sql)).toContain(expected)
})

test('10,000 conditions in a row are no deep tree', () => {
  const sql = `SELECT n FROM s WHERE ok${' OR ok'.repeat(10_000)}`
  expect(complaintAbout(sql)).toBeUndefined()
  expect(runRows(sql, ROW_SCHEMA, [{ n: 1, ok: true }, { n: 2 }])).toEqual([{ n: 1 }])
})

test('a damaged query is refused as a wrong query, or it runs', () => {
  const strays =
    "( ) , . * ' \" [ ] :: - NULL AS INTERVAL CASE SELECT geo _time 1e999 '' 😀 ALL JSON [1] .a -> count(*)".split(' ')
  const outcomes = new Set<string>()
  for (let seed = 0; seed < Number(process.env.SEEDS ?? 80) * 20; seed++) {
    const dice = new Dice(seed)
    const words =
      (seed % 2 === 0 ? randomQuery(dice, ['s']) : dice.pick(ORDERED_QUERIES)(dice)).sql.match(
        /'[^']*'|\w+|[^\w\s(),]+|\S/g,
      ) ?? []
    words.splice(
      dice.below(words.length),
      dice.below(2) + dice.below(2),
      ...dice.some(0, 1, () => dice.pick(dice.oneIn(2) ? strays : words)),
    )
    const sql = words.join(' ')
    const complaint = complaintAbout(sql)
    if (complaint === undefined) expect(() => runRows(sql, ROW_SCHEMA, randomRows(dice, 3)), sql).not.toThrow()
    else expect(complaint, sql).toMatch(/\n {2}line 1, column \d+:\n.*\n +\^$/)
    outcomes.add(complaint === undefined ? 'ran' : 'refused')
  }
  expect(outcomes).toEqual(new Set(['ran', 'refused']))
})
