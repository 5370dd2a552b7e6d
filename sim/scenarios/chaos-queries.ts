// The queries that `chaos` draws on. The stream `s` is in order of time, and `late` is not.

const PER_SECOND = "SELECT window_start AS t, k, count(*) AS n FROM TUMBLE(s, INTERVAL '1 second') GROUP BY ALL"

/** These may also be run with a short wait, since each of their results belongs to one window. */
export const WINDOWED = [
  "SELECT window_start, k, count(*) AS n, sum(v) AS v FROM TUMBLE(s, INTERVAL '2 seconds') GROUP BY ALL",
  "SELECT window_start, _peer, min(v) AS least, stddev(v) AS spread FROM TUMBLE(s, INTERVAL '7 seconds') WHERE v > 100 GROUP BY ALL",
  "SELECT window_start, k, avg(v) AS mean, max(v) AS most FROM HOP(s, INTERVAL '1 second', INTERVAL '5 seconds') GROUP BY ALL",
  `WITH each AS (${PER_SECOND}) SELECT window_start, max(n) AS peak, sum(n) AS n FROM TUMBLE(each, t, INTERVAL '4 seconds') GROUP BY ALL`,
]

/** Each shares some stage with the one at its place above, however it is spelt. */
export const RELATIVES = [
  "SELECT sum(v) AS total, k AS key, count(*) AS rows, window_start FROM TUMBLE(s, INTERVAL '2 seconds') GROUP BY window_start, k",
  "SELECT window_start, _peer, stddev(v) AS sd, min(v) + 1 AS least FROM TUMBLE(s, INTERVAL '7 seconds') WHERE 100 < v GROUP BY ALL",
  "SELECT window_start, k, avg(v) AS mean FROM HOP(s, INTERVAL '1 second', INTERVAL '5 seconds') GROUP BY ALL HAVING max(v) > 900",
  `WITH each AS (${PER_SECOND}) SELECT window_start, min(n) AS dip FROM TUMBLE(each, t, INTERVAL '2 seconds') GROUP BY ALL`,
]

export const OTHERS = [
  'SELECT ts, k, v, _peer FROM s WHERE v % 3 = 0',
  'SELECT ts, v FROM s WHERE v > 995',
  'SELECT k, count(*) AS n, sum(v) AS v FROM s GROUP BY k',
  "SELECT k, count(*) AS n, max(v) AS most FROM s GROUP BY k EMIT EVERY INTERVAL '3 seconds'",
  `${PER_SECOND} UNION ALL SELECT ts, k, v FROM s WHERE v < 50`,
  `SELECT k, sum(n) AS n, count(*) AS seconds FROM (${PER_SECOND}) GROUP BY k`,
]

const SOON_AFTER = "a.k = b.k AND b.ts BETWEEN a.ts AND a.ts + INTERVAL '1500 milliseconds'"
const [LOW, HIGH] = ['(FROM s WHERE v < 200) a', '(FROM s WHERE v > 800) b']
const WINDOWS = "TUMBLE(s, INTERVAL '2 seconds')"

/** Each of their results depends on a bounded stretch of time, so they too may be run with a short wait. */
export const NEARBY = [
  `SELECT a.ts, a.v, b.v AS next FROM ${LOW} JOIN ${HIGH} ON ${SOON_AFTER}`,
  `SELECT a.ts, a.v, b.v AS next FROM ${LOW} LEFT JOIN ${HIGH} ON ${SOON_AFTER}`,
  `SELECT ts, v FROM ${LOW} ANTI JOIN ${HIGH} ON ${SOON_AFTER}`,
  `SELECT a.ts, b.v AS level FROM ${LOW} RESAMPLE JOIN s b ON a.k = b.k AND b.ts BETWEEN a.ts - INTERVAL '2s' AND a.ts + INTERVAL '2s'`,
  `SELECT a.ts, a.v FROM ${WINDOWS} a JOIN (SELECT window_start, max(v) AS top FROM ${WINDOWS} GROUP BY ALL) b ON a.window_start = b.window_start AND a.v = b.top`,
  `SELECT window_start, k, sum(v) AS total FROM ${WINDOWS} GROUP BY ALL ORDER BY total DESC, k LIMIT 2`,
  `SELECT ts, k, v FROM ${WINDOWS} QUALIFY rank() OVER (PARTITION BY window_start ORDER BY v) <= 3`,
  `SELECT DISTINCT window_start, k, v % 3 AS kind FROM ${WINDOWS}`,
  "SELECT DISTINCT ON (k, v % 5) ts, k, v FROM s WITHIN INTERVAL '1 second'",
  "SELECT window_start, window_end, k, count(*) AS n FROM SESSION(s, INTERVAL '400 milliseconds') GROUP BY ALL",
  `SELECT window_start, v % 40 AS kind, count(*) AS n FROM ${WINDOWS} GROUP BY ALL FILL WITHIN INTERVAL '6 seconds'`,
  "SELECT window_start, window_end, k, sum(v) AS total FROM CUMULATE(s, INTERVAL '2 seconds', INTERVAL '6 seconds') GROUP BY ALL",
  `SELECT window_start, k, count(DISTINCT v % 50) AS kinds, count(*) FILTER (WHERE v % 2 = 0) AS even FROM ${WINDOWS} GROUP BY ALL`,
  "SELECT window_start, k, first(v) AS opening, last(v) AS closing, arg_max(_peer, v) AS top FROM HOP(s, INTERVAL '1 second', INTERVAL '3 seconds') GROUP BY ALL",
  `SELECT window_start, median(v) AS middle, quantile_disc(v, 0.9) AS p90, increase(v) AS grown, rate(v) AS pace FROM ${WINDOWS} GROUP BY ALL`,
  // Long enough for each sketch to be past the size up to which it is exact.
  "SELECT window_start, approx_count_distinct(v) AS kinds, approx_quantile(v, 0.9) AS p90 FROM HOP(s, INTERVAL '5 seconds', INTERVAL '20 seconds') GROUP BY ALL",
  "SELECT window_start, approx_top_k(v, 3) AS top, sample(v, 5) AS some FROM HOP(s, INTERVAL '6 seconds', INTERVAL '30 seconds') GROUP BY ALL",
  'SELECT ts, v, team FROM s LEFT JOIN teams ON s.k = teams.k WHERE v < 300',
  `SELECT window_start, team, sum(v) AS total FROM ${WINDOWS} a JOIN teams ON a.k = teams.k GROUP BY ALL`,
]

/** Any earlier row can bear on their results or, for the first, on when one comes. So they wait for every site. */
export const FAR_REACHING = [
  `SELECT ts, v FROM ${LOW} SEMI JOIN ${HIGH} ON ${SOON_AFTER}`,
  `SELECT a.ts, a.v, b.v AS latest FROM ${LOW} ASOF LEFT JOIN ${HIGH} ON a.k = b.k AND a.ts >= b.ts`,
  'SELECT ts, k, v - lag(v) OVER (PARTITION BY k ORDER BY ts) AS step FROM s',
  "SELECT window_start, k, sum(v) AS total FROM ROWS(s, 3, 7, INTERVAL '1 second') GROUP BY k",
  'SELECT ts, v FROM s WHERE v < 300 ORDER BY v SLACK 5',
  "SELECT ts, unnest(('[' || v || ',1]')::JSON) AS part FROM s WHERE v < 100",
  // Midnight there comes amid the faults.
  "SELECT window_start, window_end, k, count(*) AS n FROM TUMBLE((SELECT ts - INTERVAL '19850 seconds' AS t, k FROM s), t, INTERVAL '1 day', 'Asia/Kolkata') GROUP BY ALL",
  "SELECT window_start, k, count(*) AS n FROM TUMBLE(s, ts, INTERVAL '3 seconds' SLACK 2) GROUP BY ALL",
]

const SAMPLED = ['random', 'random', 'keep v >= 800']

/** Queries that may shed, and the ways in which each can. */
export const SHEDDING: readonly { sql: string; ways: readonly string[]; waitsForAll?: boolean }[] = [
  { sql: WINDOWED[0], ways: [...SAMPLED, "keep k = 'k0'", 'window'] },
  { sql: WINDOWED[0], ways: SAMPLED },
  { sql: WINDOWED[1], ways: ['random', 'window'] },
  { sql: WINDOWED[2], ways: [...SAMPLED, 'window'] },
  { sql: RELATIVES[2], ways: ['random', 'window'] },
  { sql: NEARBY[0], ways: SAMPLED },
  { sql: NEARBY[5], ways: ['random', 'window'] },
  { sql: NEARBY[11], ways: ['random', 'window'] },
  { sql: NEARBY[12], ways: ['random', 'window'] },
  { sql: OTHERS[0], ways: SAMPLED, waitsForAll: true },
  { sql: 'SELECT * FROM s', ways: SAMPLED, waitsForAll: true },
  { sql: OTHERS[2], ways: SAMPLED, waitsForAll: true },
  { sql: OTHERS[3], ways: SAMPLED, waitsForAll: true },
]

export const TEAMS = ['k0', 'k1', 'k1', 'k2', 'k4'].map((k, i) => ({ k, team: `team-${i % 3}` }))

/** Their `$least` changes as they run. */
export const TUNABLE = [
  'SELECT ts, v, $least AS least FROM s WHERE v >= $least',
  `SELECT window_start, k, count(*) AS n, $least AS least FROM ${WINDOWS} WHERE v >= $least GROUP BY ALL`,
  `WITH each AS (${PER_SECOND.replace('GROUP', 'WHERE v >= $least GROUP')}) SELECT window_start, sum(n) + $least AS n FROM TUMBLE(each, t, INTERVAL '4 seconds') GROUP BY ALL`,
]

/** Queries that call users' functions, each with what it means in built-in SQL. */
export const CUSTOM = new Map([
  ['SELECT ts, decile(v) AS d FROM s WHERE decile(v) < 3', 'SELECT ts, v // 100 AS d FROM s WHERE v < 300'],
  [
    `SELECT window_start, k, spread(v) AS spread, closing(v) AS closing FROM ${WINDOWS} GROUP BY ALL`,
    `SELECT window_start, k, max(v) - min(v) AS spread, last(v) AS closing FROM ${WINDOWS} GROUP BY ALL`,
  ],
  [
    'SELECT k, began, n FROM bursts(s PARTITION BY k)',
    "SELECT k, window_start AS began, count(*) AS n FROM SESSION(s, INTERVAL '400 milliseconds') GROUP BY ALL",
  ],
])

export const REVISING = [
  "SELECT window_start, k, count(*) AS n, max(v) AS most FROM TUMBLE(late, INTERVAL '3 seconds') GROUP BY ALL",
  "SELECT window_start, k, count(*) AS n FROM SESSION(late, INTERVAL '900 milliseconds') GROUP BY ALL",
  `SELECT a.ts, b.v AS next FROM (FROM late WHERE v < 200) a LEFT JOIN ${HIGH} ON ${SOON_AFTER}`,
].map(sql => `${sql} EMIT REVISIONS WITHIN INTERVAL '2 minutes'`)
