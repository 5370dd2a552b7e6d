import { afterAll, expect, test } from 'vitest'
import { evaluate } from '../../sim/check/naive.ts'
import { cellAt } from '../../src/data/column.ts'
import type { Schema } from '../../src/data/schema.ts'
import { Grouping } from '../../src/engine/aggregate/group-table.ts'
import { Panes } from '../../src/engine/aggregate/panes.ts'
import { columnRef, literal } from '../../src/engine/expression.ts'
import { Reports } from '../../src/engine/reports.ts'
import { planQuery } from '../../src/sql/index.ts'
import { expectSameRows, isSameValue, openOracle, type Row } from '../support/duckdb.ts'
import { Dice } from '../support/random-queries.ts'
import {
  OF_ANY_TYPE,
  OF_COUNTERS,
  OF_NUMBERS,
  over,
  Parts,
  planOf,
  resultsOf,
  SKETCHES,
  SKETCHES_OF_NUMBERS,
  WITH_TIES,
} from './aggregate-support.ts'
import { batchOf, frameOf, runFrames, runRows } from './harness.ts'

const oracle = await openOracle()
afterAll(() => oracle.close())

const SCHEMA: Schema = [
  { name: 'ts', type: 'TIMESTAMP', timeOffsetMs: 0 },
  { name: 'id', type: 'BIGINT' },
  { name: 'k', type: 'VARCHAR' },
  { name: 'n', type: 'BIGINT' },
  { name: 'big', type: 'BIGINT' },
  { name: 'x', type: 'DOUBLE' },
  { name: 'odd', type: 'DOUBLE' },
  { name: 'word', type: 'VARCHAR' },
  { name: 'ok', type: 'BOOLEAN' },
]

/** `variety` is about how many different values the plain columns have. */
function someRows(dice: Dice, count: number, variety = 12): Row[] {
  const orNull = <T>(value: T): T | null => (dice.oneIn(6) ? null : value)
  return Array.from({ length: count }, (_, id) => ({
    ts: 250 * dice.below(40),
    id,
    k: dice.oneIn(20) ? dice.pick(['b', 'c', null]) : 'a',
    n: orNull(dice.below(variety) - 3),
    big: orNull(dice.pick([1, -7, 2 ** 53 - 1, 2n ** 53n, 2n ** 53n + 1n, -(2n ** 53n) - 3n, 2n ** 55n + 1n])),
    x: orNull((dice.below(variety) - 5) / 10),
    odd: orNull(dice.pick([0, -0, 1.5, -2, 1e-7, Infinity, -Infinity, Number.NaN])),
    word: orNull(dice.pick(['', 'a', 'B', 'é', '😀', '\uffee', `w${dice.below(variety)}`, `v${dice.below(variety)}`])),
    ok: orNull(dice.oneIn(2)),
  }))
}

const listOf = (calls: readonly string[]): string => calls.map((call, i) => `${call} AS c${i}`).join(', ')
const withFilters = (calls: readonly string[]): string[] => calls.flatMap(call => [call, `${call} FILTER (WHERE ok)`])

test.each([
  ...['n', 'big', 'x', 'word', 'ok', 'ts'].map(column => [column, OF_ANY_TYPE] as const),
  ['odd', OF_ANY_TYPE.filter(call => !call.startsWith('median'))] as const,
  ['n x', [...OF_NUMBERS, 'sum(#)', 'stddev(#)']] as const,
  ['*', ['count(#)']] as const,
  ['big', ['sum(DISTINCT #)']] as const,
  ['ts', ['quantile_cont(#, 0.37)']] as const,
])('names, types and values are those of DuckDB, for %s', async (columns, calls) => {
  const rows = someRows(new Dice(1), 60)
  await oracle.load('s', SCHEMA, rows)
  const all = withFilters(over(columns, calls))
  for (const rest of ['GROUP BY id % 13', 'WHERE id < 0', '']) {
    const sql = `SELECT ${all.join(', ')} FROM s ${rest}`
    expectSameRows(runRows(sql, SCHEMA, rows), await oracle.query(sql), `${columns} ${rest}`)
  }
  const sql = `SELECT ${listOf(all)} FROM s`
  const types = (await oracle.query(`DESCRIBE ${sql}`)).map(row => String(row.column_type).replace('HUGEINT', 'BIGINT'))
  expect(planQuery(sql, [{ name: 's', schema: SCHEMA }], { bounded: true }).schema.map(({ type }) => type)).toEqual(
    types,
  )
})

test('a fraction is taken as the decimal that it was written as', async () => {
  const rows = someRows(new Dice(2), 100)
  await oracle.load('s', SCHEMA, rows)
  const sql = `SELECT ${listOf(rows.map((_, i) => `quantile_disc(id, ${i / 100})`))} FROM s`
  expectSameRows(runRows(sql, SCHEMA, rows), await oracle.query(sql))
})

test('the exact aggregates give what their definitions do, ties included', () => {
  const calls = [
    ...over('n big x odd word ok ts', [...OF_ANY_TYPE, ...WITH_TIES]),
    ...over('n x odd', [...OF_NUMBERS, ...OF_COUNTERS]),
    ...over('big', ['sum(DISTINCT #)', 'increase(#)']),
  ]
  for (const seed of [1, 2]) {
    const rows = someRows(new Dice(seed), 50).sort((a, b) => Number(a.ts) - Number(b.ts))
    const batch = batchOf(SCHEMA, rows)
    const table = rows.map(({ ts }, row) => ({
      time: Number(ts),
      cells: Object.fromEntries([...batch.columns].map(([name, column]) => [name, cellAt(column, row)])),
    }))
    const all = seed === 1 ? calls : calls.map(call => `${call} FILTER (WHERE id % 3 > 0)`)
    const sql = `SELECT ${listOf(all)} FROM HOP(s, INTERVAL '2 seconds', INTERVAL '4 seconds') GROUP BY window_start`
    const expected = evaluate(planOf(sql, SCHEMA), () => table).sort((a, b) => a.time - b.time)
    const actual = runFrames(sql, SCHEMA, [frameOf(SCHEMA, rows)]).find(frame => frame.batch.length > 0)?.batch
    expect(actual?.length).toBe(expected.length)
    const differs = (name: string): boolean =>
      expected.some(({ cells }, row) => !isSameValue(cellAt(actual?.columns.get(name), row), cells[name]))
    expect(all.filter((_, i) => differs(`c${i}`))).toEqual([])
  }
})

test.each<[string, (number | null)[], number[], number | null, number | null]>([
  ['rises', [10, 15, 30], [0, 5, 10], 20, 2],
  ['resets', [10, 15, 3, 8], [0, 10, 20, 26], 13, 0.5],
  ['comes out of order', [8, 15, 3, 10], [26, 10, 20, 0], 13, 0.5],
  ['has gaps', [null, 4, null, 6], [0, 1, 2, 5], 2, 0.5],
  ['is read twice at once', [7, 5], [3, 3], 2, null],
  ['is read once', [7], [3], null, null],
])('a counter that %s', (_, values, seconds, increase, rate) => {
  const rows = values.map((n, i) => ({ n, ts: 1000 * seconds[i] }))
  expect(runRows('SELECT increase(n) AS increase, rate(n) AS rate FROM s', SCHEMA, rows)).toEqual([{ increase, rate }])
})

test('a column of integers that has come to hold fractions keeps them', () => {
  const widened: Schema = [SCHEMA[0], { name: 'n', type: 'DOUBLE' }]
  const frames = [
    frameOf(SCHEMA, [{ ts: 1, n: 2 }]),
    frameOf(widened, [
      { ts: 2, n: 2 },
      { ts: 3, n: 2.5 },
    ]),
  ]
  const calls = ['count(DISTINCT n)', 'sum(DISTINCT n)', 'last(n)', 'quantile(n, 1)', 'increase(n)', 'sample(n, 3)']
  const [{ batch }] = runFrames(`SELECT ${listOf(calls)} FROM s`, SCHEMA, frames).filter(each => each.batch.length > 0)
  expect([...batch.columns.values()].map(column => cellAt(column, 0))).toEqual([2, 4.5, 2.5, 2.5, 0.5, '[2,2,2.5]'])
})

const EXACT = [
  ...over('big odd word', [...OF_ANY_TYPE, ...WITH_TIES]),
  ...over('big x odd', [...OF_NUMBERS, ...OF_COUNTERS]),
]
const APPROXIMATE = [
  ...over('n word odd big', SKETCHES),
  ...over('n x odd big coalesce(x,odd) pow(1.07,n)', SKETCHES_OF_NUMBERS.slice(1, 3)),
]

// The sizes lie on both sides of those at which the sketches change their form.
test.each([
  ['exact aggregates', 200, 12, EXACT],
  ...[
    [30, 12],
    [400, 200],
    [1200, 330],
    [1500, 900],
    [8000, 9000],
  ].map(([count, variety]) => ['sketches', count, variety, APPROXIMATE] as const),
] as const)('%s of %i rows are the same however those are split, merged and restored', (_, count, variety, calls) => {
  const dice = new Dice(count)
  const rows = someRows(dice, count, variety)
  const parts = new Parts(`SELECT k, ${listOf(calls)} FROM s GROUP BY k`, SCHEMA)
  const expected = resultsOf(parts.of(rows))
  for (const pieces of [2, 9]) {
    const left = rows
      .map(row => ({ row, place: dice.below(1e9) }))
      .sort((a, b) => a.place - b.place)
      .map(({ row }) => row)
    const taken = (): Row[] => left.splice(0, 1 + dice.below(left.length / 2))
    const tables = dice.some(pieces, pieces, () => parts.of(taken()))
    while (tables.length > 1) {
      const merged = parts.merged(tables.splice(dice.below(tables.length), 1), tables.pop())
      tables.unshift(dice.oneIn(3) ? parts.restored(merged) : merged)
    }
    expect(resultsOf(parts.of(left, tables[0]))).toEqual(expected)
  }
})

test('panes know their size, and let go of the values of those that are dropped', () => {
  const call = { name: 'c', function: 'count distinct', args: [columnRef('id', 'BIGINT')], type: 'BIGINT' } as const
  const panes = new Panes(new Grouping({ kind: 'aggregate', keys: [], aggregates: [call] }))
  const batch = batchOf(SCHEMA, someRows(new Dice(1), 10_000))
  const sizes = [0, 0, 1].map(start => {
    panes.add(new Float64Array(batch.length).fill(start), { batch, reports: new Reports() })
    return Math.round(panes.bytes / 100_000)
  })
  expect(sizes).toEqual([4, 4, 8])
  panes.dropBefore(2)
  expect(panes.bytes).toBeLessThan(1000)
})

test.each([
  ['quantile_cont(x, n)', 'the fraction must be a constant from 0 to 1'],
  ['quantile(x, 99)', 'the fraction must be a constant from 0 to 1'],
  ['approx_quantile(x, NULL)', 'the fraction must be a constant from 0 to 1'],
  ['approx_top_k(k, 0)', 'a constant from 1 to 100.'],
  ['sample(k, n)', 'a constant from 1 to 1000.'],
  ['quantile(x)', 'quantile takes 2 arguments'],
  ['first(x, ts)', 'first takes 1 argument'],
  ['first(x ORDER BY n, ts)', 'one ORDER BY key'],
  ['sum(x ORDER BY n)', 'sum does not take ORDER BY'],
  ['median(DISTINCT x)', 'median does not take DISTINCT'],
  ['count(DISTINCT n, x)', 'count takes 1 argument'],
  ['rate(k)', 'rate does not take (VARCHAR)'],
  ['count(*) FILTER (WHERE sum(n) > 1)', 'An aggregate cannot hold another'],
  ['last(n ORDER BY max(x))', 'An aggregate cannot hold another'],
])('%s is a wrong query', (call, complaint) => {
  expect(() => planOf(`SELECT ${call} FROM s`, SCHEMA)).toThrow(complaint)
})

test('a plan from another peer cannot ask for a sketch of any size', () => {
  const args = [columnRef('n', 'BIGINT'), literal(1e9, 'BIGINT')]
  const aggregates = [{ name: 'c', function: 'sample', args, type: 'JSON' } as const]
  expect(() => new Grouping({ kind: 'aggregate', keys: [], aggregates })).toThrow('from 1 to 1000')
})
