// Random joins, ranks and sessions over the streams s1 and s2, in our dialect and in DuckDB's. Besides `ROW_SCHEMA`,
// their rows have an `id`, which DuckDB needs to put rows with one time in our order: by source, and then by arrival.

import { tablesOf } from '../../src/client/tables.ts'
import type { Dice, RandomQuery } from './random-queries.ts'

const seconds = (count: number): string => `INTERVAL '${count} seconds'`
const same = (sql: string): RandomQuery => ({ sql, duckdb: sql })
const SIDES = 'a.id AS one, b.id AS other, a.word, b.x'

/** A query that is the same in both dialects but for its tumbling windows. */
function tumbling(dice: Dice, query: (windows: (stream: string) => string) => string): RandomQuery {
  const size = seconds(dice.pick([2, 5, 20]))
  const start = `time_bucket(${size}, ts, epoch_ms(0))`
  return {
    sql: query(stream => `TUMBLE(${stream}, ts, ${size})`),
    duckdb: query(stream => `(SELECT *, ${start} AS window_start, ${start} + ${size} AS window_end FROM ${stream})`),
  }
}

function nearby(dice: Dice, [a, b] = ['a', 'b']): string {
  const from = dice.below(7) - 4
  const to = from + dice.below(5)
  const times = dice.pick([
    `${b}.ts BETWEEN ${a}.ts + ${seconds(from)} AND ${a}.ts + ${seconds(to)}`,
    `${b}.ts > ${a}.ts + ${seconds(from)} AND ${a}.ts > ${b}.ts - ${seconds(to)}`,
    `${b}.ts - ${a}.ts BETWEEN ${seconds(from)} AND ${seconds(to)}`,
  ])
  const keys = dice.pick([`${a}.k = ${b}.k AND `, `${a}.k = ${b}.k AND ${b}.geo.zone = ${a}.geo.zone AND `, ''])
  return keys + times + dice.pick(['', ` AND ${a}.n < ${b}.n`, ` AND ${a}.ok`, ` AND ${b}.x > 3`])
}

const where = (dice: Dice): string => dice.pick(['', 'WHERE a.n > 3', 'WHERE b.id IS NULL', 'WHERE b.ok OR a.ok'])
const order = (dice: Dice, column: string): string => `${column} ${dice.pick(['', 'DESC', 'DESC NULLS FIRST'])}`

const JOINS: ((dice: Dice) => RandomQuery)[] = [
  dice => same(`SELECT ${SIDES} FROM s1 a ${dice.pick(['', 'LEFT'])} JOIN s2 b ON ${nearby(dice)} ${where(dice)}`),
  dice => same(`SELECT ${SIDES} FROM s1 a, s1 b WHERE ${nearby(dice)}`),
  dice => same(`SELECT id, word FROM s1 a ${dice.pick(['SEMI', 'ANTI'])} JOIN s2 b ON ${nearby(dice)}`),
  dice =>
    same(
      `SELECT ${SIDES}, c.id AS third FROM s1 a ${dice.pick(['', 'LEFT'])} JOIN s2 b ON ${nearby(dice)} ` +
        `${dice.pick(['', 'LEFT'])} JOIN s1 c ON c.k = a.k AND ${nearby(dice, ['a', 'c'])}`,
    ),
  dice => {
    const [mode, comparison] = [dice.pick(['', 'LEFT']), dice.pick(['>=', '>'])]
    const query = (right: string): string =>
      `SELECT ${SIDES} FROM s1 a ASOF ${mode} JOIN ${right} b ON a.k = b.k AND a.ts ${comparison} b.ts`
    const latest = '(FROM s2 QUALIFY row_number() OVER (PARTITION BY k, ts ORDER BY id DESC) = 1)'
    return { sql: query('s2'), duckdb: query(latest) }
  },
  dice => {
    const [mode, filter] = [dice.pick(['', 'LEFT']), where(dice)]
    const on = 'a.window_start = b.window_start AND a.k = b.k'
    return tumbling(dice, of => `SELECT ${SIDES} FROM ${of('s1')} a ${mode} JOIN ${of('s2')} b ON ${on} ${filter}`)
  },
  dice => {
    const mode = dice.pick(['', 'LEFT'])
    const counts = (rows: string): string => `(SELECT window_start, k, count(*) AS c FROM ${rows} GROUP BY ALL)`
    return tumbling(
      dice,
      of =>
        `SELECT window_start, k, a.c, b.c AS d FROM ${counts(of('s1'))} a ${mode} JOIN ${counts(of('s2'))} b USING (window_start, k)`,
    )
  },
  dice =>
    tumbling(
      dice,
      of =>
        `SELECT a.id FROM ${of('s1')} a JOIN (SELECT window_end, max(n) AS top FROM ${of('s1')} GROUP BY ALL) b ` +
        'ON a.window_end = b.window_end AND a.n = b.top',
    ),
  dice => {
    const pairs = `(SELECT a.ts, a.k, b.n FROM s1 a ${dice.pick(['', 'LEFT'])} JOIN s2 b ON ${nearby(dice)})`
    return tumbling(dice, of => `SELECT window_start, k, count(*) AS c, sum(n) AS total FROM ${of(pairs)} GROUP BY ALL`)
  },
]

const RANKS: ((dice: Dice) => RandomQuery)[] = [
  dice => {
    const [call, by, most] = [dice.pick(['row_number', 'rank', 'dense_rank']), order(dice, 'total'), dice.below(3) + 1]
    const over = `${call}() OVER (PARTITION BY window_start ORDER BY ${by}${call === 'row_number' ? ', k' : ''})`
    return tumbling(
      dice,
      of =>
        `SELECT window_start, k, sum(n) AS total, ${over} AS place FROM ${of('s1')} ` +
        `GROUP BY window_start, k QUALIFY place <= ${most}`,
    )
  },
  dice => {
    const over = `OVER (PARTITION BY window_end, k ORDER BY ${order(dice, dice.pick(['x', 'word']))}, id)`
    return tumbling(
      dice,
      of => `SELECT id, lead(n) ${over} AS next, lag(n, 2, -1) ${over} AS before FROM ${of('s1')} QUALIFY next > 0`,
    )
  },
  dice => {
    const [by, limit, offset] = [`${order(dice, 'n')}, id`, dice.below(4), dice.below(2)]
    const place = `row_number() OVER (PARTITION BY window_start ORDER BY ${by})`
    const { sql, duckdb } = tumbling(dice, of => `SELECT window_start, id FROM ${of('s2')}`)
    return {
      sql: `${sql} ORDER BY ${by} LIMIT ${limit} OFFSET ${offset}`,
      duckdb: `${duckdb} QUALIFY ${place} BETWEEN ${offset + 1} AND ${offset + limit}`,
    }
  },
  dice => same(`SELECT word, count(*) AS c FROM s1 GROUP BY word ORDER BY ${order(dice, 'c')}, word LIMIT 4`),
  dice => tumbling(dice, of => `SELECT DISTINCT window_start, k, ok FROM ${of('s1')}`),
  dice => tumbling(dice, of => `SELECT DISTINCT ON (window_end, k) id FROM ${of('s1')} ORDER BY window_end, k, x, id`),
  dice => {
    const distance = dice.below(3) + 1
    const over = 'OVER (PARTITION BY k ORDER BY ts, id)'
    return same(`SELECT id, n - lag(n, ${distance}) ${over} AS step, row_number() ${over} AS place FROM s1`)
  },
  dice =>
    tumbling(
      dice,
      of =>
        'SELECT window_start, k, count(*) - lag(count(*)) OVER (PARTITION BY k ORDER BY window_start) AS change ' +
        `FROM ${of('s1')} GROUP BY window_start, k`,
    ),
  dice => {
    const horizon = seconds(dice.below(5) + 1)
    return {
      sql: `SELECT DISTINCT ON (k) id FROM s1 WITHIN ${horizon}`,
      duckdb: `SELECT id FROM s1 QUALIFY coalesce(ts - lag(ts) OVER (PARTITION BY k ORDER BY ts, id) >= ${horizon}, true)`,
    }
  },
]

const TOTALS = 'count(*) AS c, sum(n) AS total, count(DISTINCT word) AS words'

const WINDOWS: ((dice: Dice) => RandomQuery)[] = [
  dice => {
    const [gap, key] = [seconds(dice.below(4) + 1), dice.pick(['k', 'ok', 'k, ok'])]
    const over = `OVER (PARTITION BY ${key} ORDER BY ts, id)`
    const starts = `(SELECT *, coalesce(ts - lag(ts) ${over} >= ${gap}, true)::INT AS starts FROM s1)`
    return {
      sql: `SELECT window_start, window_end, ${key}, ${TOTALS} FROM SESSION(s1, ts, ${gap}) GROUP BY ALL`,
      duckdb:
        `SELECT min(ts) AS window_start, max(ts) + ${gap} AS window_end, ${key}, ${TOTALS} ` +
        `FROM (SELECT *, sum(starts) ${over} AS run FROM ${starts}) GROUP BY ${key}, run`,
    }
  },
  dice => {
    const size = dice.below(6) + 1
    const step = dice.below(size) + 1
    const numbered = '(SELECT *, row_number() OVER (PARTITION BY k ORDER BY ts, id) - 1 AS place FROM s1)'
    return {
      sql: `SELECT window_start, k, ${TOTALS} FROM ROWS(s1, ${step}, ${size}) GROUP BY k`,
      duckdb:
        `SELECT min(ts) AS window_start, k, ${TOTALS} FROM ${numbered}, range(0, 150, ${step}) runs(run) ` +
        `WHERE place >= run AND place < run + ${size} GROUP BY k, run`,
    }
  },
  dice => {
    const [step, count] = [dice.pick([2, 5]), dice.below(4) + 1]
    const start = `time_bucket(${seconds(step * count)}, ts, epoch_ms(0))`
    const select = `SELECT window_start, window_end, k, ${TOTALS} FROM`
    return {
      sql: `${select} CUMULATE(s1, ${seconds(step)}, ${seconds(step * count)}) GROUP BY ALL`,
      duckdb:
        `${select} (SELECT *, ${start} AS window_start, ${start} + i * ${seconds(step)} AS window_end ` +
        `FROM s1, range(1, ${count + 1}) steps(i)) WHERE ts < window_end GROUP BY ALL`,
    }
  },
  dice => {
    const size = dice.pick([1, 3])
    const counts = `SELECT time_bucket(${seconds(size)}, ts, epoch_ms(0)) AS t, k, count(*) AS c, max(n) AS top FROM s1`
    const wanted = `SELECT DISTINCT t + i * ${seconds(size)} AS t, k FROM counts, range(4) steps(i)`
    const last = '(SELECT max(ts) FROM s1)'
    return {
      sql:
        `SELECT window_start, k, count(*) AS c, max(n) AS top FROM TUMBLE(s1, ${seconds(size)}) ` +
        `GROUP BY ALL FILL WITHIN ${seconds(3 * size)}`,
      duckdb:
        `WITH counts AS (${counts} GROUP BY ALL) SELECT w.t AS window_start, w.k, coalesce(c, 0) AS c, top ` +
        `FROM (${wanted}) w LEFT JOIN counts ON w.t = counts.t AND w.k IS NOT DISTINCT FROM counts.k WHERE w.t <= ${last}`,
    }
  },
]

export const TABLE_ROWS = [
  { k: 'a', zone: 0, label: 'first', least: 3 },
  { k: 'a', zone: 1, label: null, least: 10 },
  { k: 'b', zone: 1, label: 'third', least: null },
  { k: null, zone: 2, label: 'fourth', least: 0 },
]
export const TABLES = tablesOf({ labels: TABLE_ROWS })

function inTable(dice: Dice): string {
  const table = dice.pick([
    'labels',
    "(SELECT * EXCLUDE (label), coalesce(label, '?') AS label FROM labels WHERE zone < 2)",
  ])
  const keys = dice.pick(['a.k = t.k', 't.k = a.k AND a.geo.zone = t.zone', 'a.x = t.zone + 1', 'a.n >= t.least'])
  return `${table} t ON ${keys}${dice.pick(['', ' AND a.n > t.least', ' AND a.ok', ' AND t.zone > 0'])}`
}

const LOOKUPS: ((dice: Dice) => RandomQuery)[] = [
  dice => {
    const filter = dice.pick(['', 'WHERE label IS NULL', 'WHERE n > 3 AND least < 5'])
    return same(`SELECT id, t.* FROM s1 a ${dice.pick(['', 'LEFT'])} JOIN ${inTable(dice)} ${filter}`)
  },
  dice => same(`SELECT id, k FROM s1 a ${dice.pick(['SEMI', 'ANTI'])} JOIN ${inTable(dice)}`),
  dice => {
    const join = `${dice.pick(['', 'LEFT'])} JOIN ${inTable(dice)}`
    return tumbling(dice, of => `SELECT window_start, label, ${TOTALS} FROM ${of('s1')} a ${join} GROUP BY ALL`)
  },
  dice => same(`SELECT ${SIDES}, label FROM labels t, s1 a, s2 b WHERE t.k = a.k AND ${nearby(dice)}`),
  () => same("SELECT id, part FROM s1, UNNEST(string_split(word || ',' || k, ',')) AS u(part) WHERE part <> 'b'"),
]

/** What DuckDB has no words for. These are held against the simulator's plain evaluation. */
const BEYOND_DUCKDB: ((dice: Dice) => string)[] = [
  dice => {
    const near = `b.ts BETWEEN a.ts - ${seconds(dice.below(6))} AND a.ts + ${seconds(dice.below(6))}`
    return `SELECT ${SIDES}, b.ts FROM s1 a RESAMPLE JOIN s2 b ON ${dice.pick(['a.k = b.k AND ', ''])}${near}`
  },
  dice => `SELECT id, n FROM s1 ORDER BY ${order(dice, dice.pick(['n', 'x']))} SLACK ${dice.below(6)}`,
  dice => {
    const size = dice.below(5) + 1
    const shape = `${dice.below(size) + 1}, ${size}, ${seconds(dice.below(4) + 1)}`
    return `SELECT window_start, window_end, k, ${TOTALS} FROM ROWS(s1, ${shape}) GROUP BY k`
  },
  dice => {
    const shape = `${seconds(dice.pick([2, 3]))}, ${seconds(dice.pick([2, 6, 7]))} SLACK ${dice.below(4)}`
    return `SELECT window_start, window_end, k, ${TOTALS} FROM HOP(s1, ts + to_seconds(n), ${shape}) GROUP BY k`
  },
  () => "SELECT id, unnest(('[' || n || ', null, [1], {\"a\":2}]')::JSON) AS each FROM s1",
]

export const ORDERED_QUERIES: ((dice: Dice) => Omit<RandomQuery, 'duckdb'> & Partial<RandomQuery>)[] = [
  ...JOINS,
  ...RANKS,
  ...WINDOWS,
  ...LOOKUPS,
  ...BEYOND_DUCKDB.map(sql => (dice: Dice) => ({ sql: sql(dice) })),
]
