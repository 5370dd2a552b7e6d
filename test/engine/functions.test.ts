// Every function against DuckDB, on every combination of some awkward values.

import { afterAll, expect, test } from 'vitest'
import type { Schema, Type } from '../../src/data/schema.ts'
import { AGGREGATES } from '../../src/engine/aggregate/catalogue.ts'
import { FUNCTIONS } from '../../src/engine/functions/index.ts'
import { expectSameRows, isSameValue, openOracle, type Row } from '../support/duckdb.ts'
import { EVERY_CALL } from './aggregate-support.ts'
import { frameOf, rowsOf, runFrames, runRows } from './harness.ts'

const oracle = await openOracle()
afterAll(() => oracle.close())

const times = (...texts: string[]): number[] => texts.map(text => Date.parse(`${text}Z`))
const INTEGERS = [0, 1, -1, 7, -15, 250, 2 ** 53 - 1, 2n ** 53n + 1n, -(2n ** 53n) - 3n, 2n ** 63n - 1n, -(2n ** 63n)]
const DOUBLES = [0, -0, 1, -1, 0.5, 2.5, -3.5, 0.1, 1234.5678, 1e-7, 1e16, 1e300, Infinity, -Infinity, Number.NaN]
const TEXTS = ['', 'a', 'abcabc', ' a b ', 'A,b,,c', 'éÉß', '😀a😀', '\uffee', 'a%_\\', 'İΣ', 'x\ny']
const TIMES = times(
  ...['2026-01-01T00:00:00', '2024-02-29T13:04:05.670', '2021-01-03T23:59:59.999', '2026-03-31T12:00:00'],
  ...['1970-01-01T00:00:00', '1969-12-31T23:59:58.500'],
)

/** The columns that the expressions below may name. */
const COLUMNS: Record<string, readonly [Type, readonly unknown[]]> = {
  i: ['BIGINT', INTEGERS],
  i2: ['BIGINT', INTEGERS],
  n: ['BIGINT', [0, 1, 2, -1, -2, 5, -9, 65]],
  n2: ['BIGINT', [0, 1, 3, -1, -2, 12]],
  d: ['DOUBLE', DOUBLES],
  d2: ['DOUBLE', DOUBLES],
  r: ['DOUBLE', [0, 1.5, -2.25, 59, 1234.5]],
  s: ['VARCHAR', TEXTS],
  s2: ['VARCHAR', ['', 'a', 'bc', ',', '😀', ' a', '%a%', '_b%', 'a\\%%', '%']],
  b: ['BOOLEAN', [true, false]],
  b2: ['BOOLEAN', [true, false]],
  t: ['TIMESTAMP', TIMES],
  t2: ['TIMESTAMP', TIMES],
  j: ['JSON', ['[1,"x",null,{"a":[2,"]"]}]', '{"a":{"b":9007199254740993},"c,":"\\"é"}', '[]', '{}', '"x"', '1.5']],
  numeral: [
    'VARCHAR',
    [
      '12',
      ' -7 ',
      '+5',
      '2.5',
      '-2.5',
      '.5',
      '5.',
      '1e2',
      '0x1F',
      '1_000',
      '',
      'x',
      'inf',
      'true',
      'N',
      '1',
      '9007199254740993',
      '9223372036854775808',
    ],
  ],
  stamp: [
    'VARCHAR',
    ['2026-01-02', '2026-1-2 3:04:05', '2026-01-02T03:04:05.678Z', '2026/01/02 03:04', '2026-02-30', 'soon'],
  ],
}

const each = (names: string, args: string): string[] => names.split(' ').map(name => `${name}(${args})`)
const infix = (operators: string, a: string, b: string): string[] => operators.split(' ').map(op => `${a} ${op} ${b}`)
const UNITS = 'millisecond second minute hour day week month quarter year decade'.split(' ')

const EXPRESSIONS = [
  ...infix('+ - * / // % & | = <> < <= > >=', 'i', 'i2'),
  ...infix('+ - * / // % ^ ** = < >=', 'd', 'd2'),
  ...infix('+ * // % << >>', 'n', 'n2'),
  ...infix('= < >= || LIKE ILIKE', 's', 's2'),
  ...infix('AND OR = <', 'b', 'b2'),
  ...infix('- = <', 't', 't2'),
  ...[
    '-i',
    '+i',
    '~i',
    '-d',
    'i < d',
    'n + d',
    'i << n',
    'NOT b',
    'NOT i < 1',
    'b IS NOT TRUE',
    'd IS DISTINCT FROM d2',
  ],
  ...['i IN (1, 9007199254740993)', 'd IN (0, 0.5)', 'n NOT IN (n2, 1)', 'n NOT BETWEEN n2 AND 2', 's IS NOT NULL'],
  ...['CASE WHEN b THEN i ELSE n END', "CASE n WHEN 1 THEN s WHEN 2 THEN 'x' END", 'if(b, d, 1)', 'nullif(i, i2)'],
  ...each('coalesce ifnull greatest least add subtract multiply mod xor', 'i, i2'),
  ...each('greatest least pow power atan2 log', 'd, d2'),
  ...each('abs sign round trunc', 'i'),
  ...each('abs sign round trunc floor ceil ceiling sqrt cbrt exp ln log log2 log10 isnan isinf isfinite', 'd'),
  ...each('sin cos tan asin acos atan degrees radians', 'd'),
  ...[
    'pi()',
    'round(d, n::INTEGER)',
    'round(n * 25, n2::INTEGER)',
    'trunc(d, n2::INTEGER)',
    'trunc(n * 25, n2::INTEGER)',
  ],
  ...each('length len char_length character_length strlen lower lcase upper ucase reverse', 's'),
  ...each('trim ltrim rtrim ascii unicode ord', 's'),
  ...each('trim ltrim rtrim contains starts_with prefix ends_with suffix strpos instr greatest concat', 's, s2'),
  ...each('left right repeat substr substring', 's, n'),
  ...each('lpad rpad', 's, n::INTEGER, s2'),
  ...each('replace translate', "s, s2, 'xy'"),
  ...each('string_split str_split split', 's, s2').map(call => `${call}[2]::VARCHAR`),
  ...[
    'substring(s, n, n2)',
    'substring(s FROM 2 FOR n)',
    'split_part(s, s2, n)',
    'position(s2 IN s)',
    'chr(n::INTEGER)',
  ],
  ...["trim(LEADING 'a' FROM s)", "concat_ws(s2, s, n, 'z')", 's || n', "url_decode('a%20%C3%A9+' || n)"],
  ...['s[n]', 's[n:n2]', 'list_extract(s, n)', 'array_extract(s, n)', 'list_slice(s, n, n2)', 'array_slice(s, n, n2)'],
  ...each('list_contains array_contains', "string_split(s, ','), s2"),
  ...[
    "len(string_split(s, ','))",
    "array_length(string_split(s, ','))",
    "s NOT LIKE s2 ESCAPE '\\'",
    "s ~ 'a.*'",
    "s !~ '.'",
  ],
  ...["regexp_matches(s, '^a|B', 'i')", "regexp_full_match(s, '\\w+')", "regexp_extract(s, '(b)(z)?', 2)"],
  ...["regexp_extract(s, '[^a]+')", "regexp_replace(s, '(a)', '<\\1\\0>')", "regexp_replace(s, 'b*', '-', 'g')"],
  ...each('year isoyear quarter month week weekofyear day dayofmonth dayofweek isodow dayofyear decade', 't'),
  ...each(
    'hour minute second millisecond microsecond epoch epoch_ms epoch_us epoch_ns dayname monthname last_day',
    't',
  ),
  ...UNITS.flatMap(unit => [`date_trunc('${unit}', t)`, `date_diff('${unit}', t, t2)`, `date_part('${unit}s', t)`]),
  ...["datetrunc('day', t)", "datediff('day', t, t2)", "datepart('dow', t)", 'extract(epoch FROM t)', 'epoch(t - t2)'],
  ...["t + INTERVAL '1 month 2 days'", 't - INTERVAL 1 YEAR', "t + INTERVAL '1.5 hours'", 't + INTERVAL (n) MINUTE'],
  ...["t - INTERVAL '01:02:03'", "t + n * INTERVAL '250 ms'", "t - t2 > INTERVAL '1' DAY", "t > '2024-03-01'"],
  ...each('to_milliseconds to_seconds to_minutes to_hours to_days', 'n::INTEGER').map(call => `t + ${call}`),
  ...["time_bucket(INTERVAL '7 hours', t)", "time_bucket(INTERVAL '1 day', t, t2)", 'epoch_ms(n)', 'to_timestamp(r)'],
  ...['make_date(2024, n2, n)', 'make_timestamp(2024, 2, 29, n2, n, r)'],
  ...["strftime(t, '%Y-%m-%d %H:%M:%S.%g|%f %y %j %a %A %b %B %-d %I%p %u %w %V %G %z %% %T')"],
  ...each('strptime try_strptime', "stamp, '%Y-%m-%d %H:%M:%S'"),
  ...[
    "strptime('10/Oct/2000:13:55:36 -0700', '%d/%b/%Y:%H:%M:%S %z')",
    "strptime('1/2/69 12:30 AM', '%d/%m/%y %I:%M %p')",
  ],
  ...[
    "json_extract(j, '$.a.b')",
    "json_extract(j, '/3/a/1')",
    "json_extract_string(j, '$[3].a[1]')",
    'j -> n2',
    'j ->> n2',
  ],
  ...["j ->> 'c,'", "j -> '$[#-1]'", 'json_array_length(j)', 'json_keys(j)[1]::VARCHAR'],
  ...['BIGINT', 'INTEGER', 'DOUBLE', 'BOOLEAN', 'VARCHAR'].flatMap(type =>
    ['i', 'b', 'numeral', 'd'].map(column => `CAST(${column} AS ${type})`),
  ),
  ...[
    'TRY_CAST(numeral AS TINYINT)',
    'stamp::TIMESTAMP',
    't::VARCHAR',
    't::DATE',
    'r::DECIMAL(9, 1)',
    "TIMESTAMP '2026-01-01'",
  ],
]

function tableFor(sql: string): { schema: Schema; rows: Row[] } {
  const words = new Set(sql.replace(/'[^']*'/g, '').match(/\w+/g))
  const used = Object.entries(COLUMNS).filter(([name]) => words.has(name))
  const combinations = used.reduce<Row[]>(
    (rows, [name, [, values]]) => rows.flatMap(row => [...values, null].map(value => ({ ...row, [name]: value }))),
    [{}],
  )
  const schema: Schema = [{ name: 'id', type: 'BIGINT' }, ...used.map(([name, [type]]) => ({ name, type }))]
  return { schema, rows: combinations.map((row, id) => ({ ...row, id })) }
}

test('functions give what DuckDB gives, and NULL where it raises an error', async () => {
  const differences: unknown[] = []
  const loaded = new Set<string>()
  for (const sql of EXPRESSIONS) {
    const { schema, rows } = tableFor(sql)
    const table = schema.map(({ name }) => name).join('_')
    if (!loaded.has(table)) await oracle.load(table, schema, rows)
    loaded.add(table)
    const expected = await oracle.query(`SELECT TRY(${sql}) AS v FROM ${table} ORDER BY id`)
    // Rows also go one at a time, since a batch without large integers takes other paths.
    const together = runRows(`SELECT ${sql} AS v FROM s`, schema, rows)
    const apart = rowsOf(
      runFrames(
        `SELECT ${sql} AS v FROM s`,
        schema,
        rows.map(row => frameOf(schema, [row])),
      ),
    )
    const wrong = rows.findIndex((_, i) => [together, apart].some(actual => !isSameValue(actual[i].v, expected[i].v)))
    if (wrong >= 0) differences.push([sql, rows[wrong], ...[together, apart, expected].map(all => all[wrong].v)])
  }
  expect(differences).toEqual([])
})

const AGGREGATE_CALLS = [
  ...each('count sum avg mean min max', 'i'),
  ...each('count sum avg min max stddev stddev_samp stddev_pop variance var_samp var_pop', 'r'),
  ...each('count_if sum bool_and bool_or min', 'b'),
  ...['min(d)', 'max(d)', 'sum(d)', 'min(s)', 'max(s)', 'count(s)', 'min(t)', 'max(t - t2)', 'avg(t)', 'count(*)'],
]

test.each(AGGREGATE_CALLS)('%s gives what DuckDB gives over all, one and none of the values', async sql => {
  const { schema, rows } = tableFor(sql)
  await oracle.load('s', schema, rows)
  for (const rest of ['', 'GROUP BY id', 'GROUP BY id % 3', 'WHERE id < 0']) {
    const query = `SELECT ${sql} FROM s ${rest}`
    expectSameRows(runRows(query, schema, rows), await oracle.query(query), query)
  }
})

test.each(['i', 'd', 's', 'b', 't'])('column %s groups as in DuckDB', async column => {
  const { schema, rows } = tableFor(`${column}, n`)
  await oracle.load('s', schema, rows)
  const query = `SELECT ${column}, count(*) FROM s GROUP BY ALL`
  expect(runRows(query, schema, rows).length).toBe((await oracle.query(query)).length)
  const sorted = await oracle.query(`${query} ORDER BY 1`)
  expect(runRows(query, schema, rows).filter((row, i) => !isSameValue(row[column], sorted[i][column]))).toEqual([])
})

test('the lists above leave out no function', () => {
  const tested = [...EXPRESSIONS, ...AGGREGATE_CALLS, ...EVERY_CALL].join(' ').toLowerCase().match(/\w+/g)
  expect(
    [...FUNCTIONS.keys(), ...AGGREGATES.keys()].filter(name => /^\w+$/.test(name) && !tested?.includes(name)),
  ).toEqual([])
})
