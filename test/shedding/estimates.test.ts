// One stage at a time, with no network: what a plan may shed, and what its results are then.
import { afterAll, beforeAll, expect, test } from 'vitest'
import { requestOf } from '../../src/client/query-options.ts'
import { rowsOf } from '../../src/client/rows.ts'
import { decodeFrame, encodeFrame, withPlan } from '../../src/data/codec/frames.ts'
import type { Frame } from '../../src/data/frame.ts'
import type { Schema } from '../../src/data/schema.ts'
import { heavierOf, LocalRun, Lottery, type Profile, splitIntoStages, thin } from '../../src/engine/index.ts'
import { weightIn } from '../../src/engine/shedding/thinnings.ts'
import { planOf } from '../../src/peer/queries/ticket.ts'
import { FrameSieve } from '../../src/peer/sieve.ts'
import { batchOf, frameOf, logOf } from '../engine/harness.ts'
import { expectSameRows, type Oracle, openOracle } from '../support/duckdb.ts'
import { range } from '../support/overlays.ts'
import { Dice } from '../support/random-queries.ts'
import { type Policy, planner } from './support.ts'

const SCHEMA: Schema = [
  { name: 'ts', type: 'TIMESTAMP', timeOffsetMs: 0 },
  { name: 'status', type: 'BIGINT' },
  { name: 'bytes', type: 'BIGINT' },
  { name: 'ms', type: 'DOUBLE' },
]
const STREAMS = [
  { name: 's', schema: SCHEMA },
  { name: 't', schema: SCHEMA.slice(0, 1) },
]
const WINDOWS = "TUMBLE(s, INTERVAL '10 seconds')"
const TOTALS = `count(*) AS n, count(ms) AS timed, sum(bytes) AS b, sum(ms) AS total, avg(ms) AS mean,
  count(*) FILTER (WHERE status = 500) AS errors, count_if(status = 404) AS absent`

let oracle: Oracle
beforeAll(async () => {
  oracle = await openOracle()
})
afterAll(() => oracle.close())

const planFor = (sql: string, shed?: string, id = 'q', params = {}) =>
  planOf({ id, request: requestOf(sql, { shed, params }), streams: STREAMS })

const profileOf = (sql: string, shed?: string, id?: string): Profile =>
  splitIntoStages(planFor(sql, shed, id).root)[0].inputs[0].profile

function rowsFor(dice: Dice, count: number) {
  return range(count).map(i => ({
    ts: Math.floor((i * 40_000) / count),
    status: dice.oneIn(40) ? 500 : dice.oneIn(5) ? 404 : 200,
    bytes: dice.below(1000),
    ms: dice.oneIn(10) ? null : -50 * Math.log(1 - dice.below(1000) / 1000),
  }))
}

function run(sql: string, shed: string | undefined, log: readonly Frame[], policy: Policy, seed = 0) {
  const [{ root, schema }, profile, draw] = [planFor(sql, shed), profileOf(sql, shed), planner(policy, seed)]
  const local = new LocalRun(root)
  local.open('s', 'a')
  const frames = log.flatMap((frame, position) => {
    const plan = draw(frame.batch, shed ? [profile.shed] : [])
    return [...local.push('s', 'a', position, thin({ ...frame, plan }, profile, 's at a'))]
  })
  frames.push(...local.seal('s'))
  return {
    rows: frames.flatMap(frame => [...rowsOf(frame, schema)]),
    reports: frames.flatMap(({ reports = [] }) => reports),
  }
}

test.each([0.02, 0.3, 0.995])('estimates are unbiased and within their bounds, keeping %d', async share => {
  const dice = new Dice(1)
  const input = rowsFor(dice, 2000)
  const log = range(8).map(i => frameOf(SCHEMA, input.slice(250 * i, 250 * (i + 1))))
  log.push(frameOf(SCHEMA, [], { state: 'ended' }))
  await oracle.load('s', SCHEMA, input)
  const truths = await oracle.query(`SELECT ${TOTALS} FROM s GROUP BY epoch_ms(ts) // 10000 ORDER BY min(ts)`)
  const sql = `SELECT ${TOTALS} FROM ${WINDOWS} GROUP BY window_start`
  // The share changes within each window.
  const runs = range(25).map(
    seed => run(sql, 'random', log, (_, time) => [share ** (time % 10_000 ? 1 : 0.5)], seed).rows,
  )
  for (const name of Object.keys(truths[0])) {
    const misses = runs.flatMap(rows =>
      rows.map((row, i) => ({ by: row[name] - Number(truths[i][name]), bound: row._error[name] })),
    )
    const mean = (of: (miss) => number) => misses.reduce((sum, miss) => sum + of(miss), 0) / misses.length
    const deviation = Math.sqrt(mean(({ by }) => by ** 2))
    expect(
      misses.filter(({ by, bound }) => !(Math.abs(by) <= bound)),
      name,
    ).toEqual([])
    // Half a row is for rounding.
    expect(Math.abs(mean(({ by }) => by)), name).toBeLessThan((4 * deviation) / Math.sqrt(misses.length) + 0.5)
    if (share === 0.3 && name !== 'errors')
      expect(
        mean(({ bound }) => bound),
        name,
      ).toBeLessThan(12 * deviation)
  }
  expect(runs.flat().every(({ _sampled }) => _sampled > 0 && _sampled < 1)).toBe(true)
})

test('what is not shed is just as without --shed, to the last digit', () => {
  const dice = new Dice(2)
  const input = rowsFor(dice, 200).map(row => ({ ...row, bytes: 2n ** 62n + BigInt(row.bytes) }))
  const log = logOf(dice, SCHEMA, input)
  for (const sql of [
    `SELECT window_start, status, ${TOTALS}, median(ms) AS m FROM ${WINDOWS} GROUP BY ALL HAVING n > 1`,
    `SELECT ${TOTALS}, avg(bytes) AS a FROM s EMIT EVERY INTERVAL '10 seconds'`,
    'SELECT * FROM s WHERE status = 404',
  ]) {
    const { rows } = run(sql, undefined, log, () => [1])
    expect(rows.length).toBeGreaterThan(3)
    expect(run(sql, 'random', log, () => [1])).toEqual({ rows, reports: [] })
  }
})

test('a group is marked though none of its own rows has weight, and totals stay marked', () => {
  const rare = { ts: 0, status: 500, ms: Infinity }
  const log = [[rare], [{ ...rare, ts: 1 }], [{ ...rare, ts: 10_000 }]].map(rows => frameOf(SCHEMA, rows))
  log.push(frameOf(SCHEMA, [], { state: 'ended' }))
  const policy = (_, time) => [time === 1 ? 1 / 1024 : 1]
  const marked = { _sampled: 0.000976563, _error: { n: 16 * 1023 } }
  const rowsBy = (sql: string) => run(sql, 'random', log, policy).rows
  expect(rowsBy(`SELECT count(*) AS n FROM ${WINDOWS} GROUP BY window_start`)).toEqual([{ n: 1, ...marked }, { n: 1 }])
  expect(rowsBy("SELECT count(*) AS n FROM s EMIT EVERY INTERVAL '10 seconds'")).toMatchObject([
    { n: 1, ...marked },
    { n: 2, _error: marked._error },
  ])
  expect(rowsBy('SELECT count(*) AS n FROM s WHERE status = 0')).toEqual([{ n: 0, ...marked }])
  expect(rowsBy('SELECT sum(ms) AS n FROM s')).toMatchObject([{ n: Infinity, _sampled: expect.any(Number) }])
})

test.each(['status', 'status >= 500'])(
  'kept rows all come, and their groups by %s are exact and unmarked',
  async key => {
    const dice = new Dice(3)
    const input = rowsFor(dice, 600)
    const shed = (sql: string) => run(sql, 'keep status >= 500', logOf(dice, SCHEMA, input), () => [1, 0.25])
    await oracle.load('s', SCHEMA, input)
    const columns = `${key} AS k, count(*) AS n, median(ms) AS m`
    const { rows } = shed(`SELECT ${columns} FROM ${WINDOWS} GROUP BY window_start, k`)
    const truth = await oracle.query(`SELECT ${columns} FROM s WHERE status >= 500 GROUP BY epoch_ms(ts) // 10000, k`)
    expectSameRows(
      rows.filter(row => !row._sampled),
      truth,
    )
    const plain = shed('SELECT ts FROM s')
    const unmarked = plain.rows.filter(row => row._sampled !== 0.25)
    expectSameRows(unmarked, await oracle.query('SELECT ts FROM s WHERE status >= 500'))
    expect(plain.reports.reduce((sum, { count }) => sum + count, plain.rows.length)).toBe(input.length)
  },
)

test.each([
  ["TUMBLE(s, INTERVAL '1 second')", 1000, 1000],
  ["HOP(s, INTERVAL '500 milliseconds', INTERVAL '1 second')", 500, 1000],
  ["TUMBLE(s, ts + INTERVAL '0 seconds', INTERVAL '2 seconds')", 2000, 2000],
])('each window of %s is exact, or is said to be left out', async (windows, slideMs, sizeMs) => {
  const dice = new Dice(slideMs)
  const input = rowsFor(dice, 600)
  await oracle.load('s', SCHEMA, input)
  const columns = 'status, count(*) AS n, median(ms) AS m'
  const sql = `SELECT epoch_ms(window_start) AS w, ${columns} FROM ${windows} GROUP BY window_start, status`
  const { rows, reports } = run(sql, 'window', logOf(dice, SCHEMA, input), () => [dice.pick([0.3, 0.6, 0.6, 1])])
  const truth = await oracle.query(`SELECT w, ${columns} FROM s JOIN range(${-sizeMs}, 40000, ${slideMs}) r(w)
    ON epoch_ms(ts) >= w AND epoch_ms(ts) < w + ${sizeMs} GROUP BY ALL`)
  const whole = truth.filter(
    ({ w }) => !reports.some(({ span }) => span && span[0] < Number(w) + sizeMs && span[1] > w),
  )
  expectSameRows(rows, whole)
  expect(whole.length / truth.length).toSatisfy(share => share > 0.2 && share < 0.8)
})

test('sources keep the same blocks, in the share asked, and do not change their minds lightly', () => {
  const { shed } = profileOf("SELECT count(*) FROM TUMBLE(s, INTERVAL '1 second') GROUP BY window_start", 'window')
  const keptBy = (lottery: Lottery, share: number, seed = 0) =>
    range(200, 1.7e9).filter(block => !lottery.draw(batchOf(SCHEMA, [{ ts: 1000 * block }]), seed, [share]))
  const lottery = new Lottery(shed)
  const kept = keptBy(lottery, 0.3)
  expect(Math.abs(kept.length - 60)).toBeLessThan(3)
  expect(keptBy(new Lottery(shed), 0.4, 7)).toEqual(expect.arrayContaining(kept))
  expect([keptBy(lottery, 1), keptBy(lottery, 0.21)]).toEqual([kept, kept])
  expect(Math.abs(keptBy(lottery, 0.1).length - 30)).toBeLessThan(3)
})

test('a drop covers the panes of rows that are not late, in 64 spans at most', () => {
  const lottery = new Lottery({ query: 'q', classes: [], paneMs: 10 })
  const spansOf = (times: number[], late?: Uint8Array) =>
    lottery
      .draw(
        {
          ...batchOf(
            [],
            times.map(ts => ({ ts })),
          ),
          late,
        },
        1,
        [0.5],
      )
      ?.spans.join(' ')
  expect(spansOf([55, 3, 41, 99], Uint8Array.of(0, 1, 0, 0))).toBe('40,60 90,100')
  expect(spansOf([3], Uint8Array.of(1))).toBeUndefined()
  expect(spansOf([...range(99).map(i => 20 * i), 9000])).toMatch(/^0,(\d+ \d+,){62}1970 9000,9010$/)
})

test.each(range(5))('lists of thinnings join to the greater weight at each time, seed %i', seed => {
  const dice = new Dice(seed)
  const all = range(12)
    .map(() => dice.below(40))
    .map(from => [from, from + 1 + dice.below(9), 2 + dice.below(3)] as const)
  const joined = all.map(one => [one]).reduce(heavierOf)
  expect(
    [...all, ...all]
      .reverse()
      .map(one => [one])
      .reduce(heavierOf),
  ).toEqual(joined)
  for (const time of range(50)) {
    const weights = all.filter(([from, to]) => from <= time && time < to).map(([, , weight]) => weight)
    expect(weightIn(joined, time, time + 1)).toBe(Math.max(1, ...weights))
  }
})

test.each(range(8))('relays carry just what someone below wants, and change nothing for anyone, seed %i', seed => {
  const dice = new Dice(seed)
  const conditions = ['true', 'status = 404', 'bytes < 300', 'bytes < 300']
  const wants = range(seed === 0 ? 40 : 5).map(i => {
    const shed = dice.pick([undefined, 'random', 'random', 'keep ms > 90'])
    return profileOf(`SELECT ts FROM s WHERE ${dice.pick(conditions.slice(shed ? 0 : 1))}`, shed, `q${i}`)
  })
  const frame = frameOf(SCHEMA, rowsFor(dice, 300))
  const draw = planner(({ classes }) => [...classes.map(() => 1), dice.pick([0.1, 0.3])], seed)
  const plan = draw(
    frame.batch,
    wants.flatMap(({ shed }) => shed ?? []),
  )
  const logged = withPlan(encodeFrame(frame), plan)
  expect(logged).toEqual(encodeFrame({ ...frame, plan }))
  const sift = (payload: Uint8Array, below: Profile[]) => {
    const sieve = new FrameSieve()
    return sieve.sift(
      { payload, position: 0 },
      below.map(want => sieve.parse(structuredClone(want))),
    ).payload
  }
  const read = (payload: Uint8Array, profile: Profile) => {
    const local = new LocalRun({ kind: 'scan', stream: 's', profile })
    local.open('s', 'a')
    const frames = [...local.push('s', 'a', 0, thin(decodeFrame(payload), profile, ''))]
    return frames.flatMap(each => [...rowsOf(each, profile.columns as Schema)])
  }
  let payload = logged
  for (let below = wants; below.length > 0; below = below.slice(Math.ceil(below.length / 3))) {
    payload = sift(payload, below)
    const rows = below.map(want => read(logged, want))
    expect(below.map(want => read(payload, want))).toEqual(rows)
    const { batch, plan } = decodeFrame(payload)
    expect(batch.length).toBe(new Set(rows.flat().map(({ ts }) => Number(ts))).size)
    expect(plan?.drops.map(({ query }) => query) ?? []).toEqual(below.flatMap(({ shed }) => shed?.query ?? []))
  }
})

const JOIN = "s a JOIN t b ON b.ts BETWEEN a.ts AND a.ts + INTERVAL '1 second'"
const COUNTS = `SELECT window_start, count(*) AS n FROM ${WINDOWS} GROUP BY ALL`

test.each([
  ["SELECT count(*) FROM SESSION(s, INTERVAL '1 second')", 'random', /^With SESSION.*--name query before it/],
  [`SELECT a.ts FROM ${JOIN.replace('JOIN', 'LEFT JOIN')}`, 'random', /^With LEFT JOIN/],
  [`SELECT a.ts FROM ${JOIN.replace('JOIN', 'ANTI JOIN')}`, 'random', /^With ANTI JOIN/],
  [`SELECT count(*) FROM ${JOIN}`, 'random', /^With a join and an aggregate/],
  ['SELECT lag(ms) OVER (ORDER BY ts) FROM s', 'random', /^With OVER/],
  [`SELECT lag(n) OVER (ORDER BY window_start) FROM (${COUNTS})`, 'window', /^With OVER/],
  [`${COUNTS} FILL`, 'window', /^With FILL/],
  [`${COUNTS} EMIT REVISIONS`, 'random', /^With EMIT REVISIONS/],
  [`SELECT max(n) FROM (${COUNTS})`, 'random', /^With more than one aggregate/],
  [`${COUNTS} UNION ALL SELECT ts, 1 FROM t`, 'random', /^With an aggregate in a join or a union/],
  ['SELECT count(*) FROM s', 'window', /needs an aggregate over windows/],
  ['SELECT median(ms) FROM s', 'keep status >= 500', /^median\(ms\) would lean/],
  ['SELECT ms AS _sampled FROM s', 'random', /Rename that column/],
  ['SELECT ms FROM s', 'keep statos > 1', /condition for shedding: Unknown column "statos". Did you mean "status"/],
  ['SELECT ms FROM s', 'keep status > $least', /cannot have a parameter/],
  ['SELECT ms FROM s', 'keep count(*) > 1', /cannot use an aggregate/],
  ['SELECT ms FROM s', 'keep ms > 1 1', /the end of the condition/],
])('%s is refused with --shed %s', (sql, shed, message) => {
  expect(() => planFor(sql)).not.toThrow()
  expect(() => planFor(sql, shed)).toThrow(
    expect.objectContaining({ code: 'query', message: expect.stringMatching(message) }),
  )
})
