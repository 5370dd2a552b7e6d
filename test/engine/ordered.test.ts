// Small cases of the steps that take their rows in order, worked by hand. Times are in seconds.

import { describe, expect, test } from 'vitest'
import type { Frame } from '../../src/data/frame.ts'
import type { Schema } from '../../src/data/schema.ts'
import { splitIntoStages } from '../../src/engine/index.ts'
import { operatorFor } from '../../src/engine/operators/index.ts'
import { planQuery } from '../../src/sql/index.ts'
import { EPOCH, range, TestOverlay } from '../support/overlays.ts'
import { frameOf, reportsOf, rowsOf, runRows, start } from './harness.ts'

const SCHEMA: Schema = [
  { name: 'ts', type: 'TIMESTAMP', timeOffsetMs: 0 },
  { name: 'k', type: 'VARCHAR' },
  { name: 'side', type: 'VARCHAR' },
  { name: 't', type: 'BIGINT' },
  { name: 'v', type: 'BIGINT' },
]
const SIDES = "WITH l AS (FROM s WHERE side = 'l'), r AS (FROM s WHERE side = 'r')"

/** Gives each result as `second: values`, by the second whose rows let it out. The input never ends. */
function timeline(sql: string, rows: { at: number }[], seconds = 30): { results: string[]; reports: string[] } {
  const run = start(sql, SCHEMA)
  const outputs = range(seconds).map(second => {
    const now = rows.filter(({ at }) => at === second).map(row => ({ k: 'a', ...row, ts: 1000 * second }))
    return [...run.push('s', 'a', second, frameOf(SCHEMA, now, { watermark: 1000 * second + 1 }))]
  })
  const textOf = (value: unknown) => (value instanceof Date ? Number(value) / 1000 : value)
  const linesOf = (frames: Frame[], second: number) =>
    rowsOf(frames).map(row => `${second}: ${Object.values(row).map(textOf).join(' ')}`)
  return { results: outputs.flatMap(linesOf), reports: reportsOf(outputs.flat()) }
}

describe("Aurora's operators", () => {
  test.each([
    [1, ['3: 5 15 5', '4: 10 20 7'], 0],
    [0, ['1: 5 15 1', '3: 10 20 3'], 1],
  ])('an aggregate with a slack of %i', (slack, expected, late) => {
    const rows = [11, 16, 14, 21, 22].map((t, at) => ({ at, t, v: 2 ** at }))
    const windows = `HOP(s, to_timestamp(t), INTERVAL '5 seconds', INTERVAL '10 seconds' SLACK ${slack})`
    const { results, reports } = timeline(`SELECT window_start, window_end, sum(v) FROM ${windows}`, rows)
    expect([results, reports.length]).toEqual([expected, late])
  })

  test('a silence alarm, as a count window that times out and as a session', () => {
    const ticks = [0, 3, 10].map(at => ({ at }))
    const pairs = "SELECT if(count(*) = 2, 'fine', 'alarm') FROM ROWS(s, 1, 2, INTERVAL '5 seconds') GROUP BY k"
    expect(timeline(pairs, ticks).results).toEqual(['3: fine', '8: alarm', '15: alarm'])
    const sessions = "SELECT window_end FROM SESSION(s, INTERVAL '5 seconds') GROUP BY k"
    expect(timeline(sessions, ticks).results).toEqual(['8: 8', '15: 15'])
  })

  test('every hundredth alarm escalates, and low ones are muted from then on', () => {
    const sql = `SELECT if(n % 100 = 0, 'high', if(n < 100, 'low', 'muted')) AS level, count(*) AS alarms
      FROM (SELECT row_number() OVER (ORDER BY ts) AS n FROM s) GROUP BY level`
    const levels = runRows(
      sql,
      SCHEMA,
      range(250).map(ts => ({ ts })),
    )
    expect(levels.map(Object.values)).toEqual([
      ['high', 2],
      ['low', 99],
      ['muted', 149],
    ])
  })

  test('WaitFor lets a row go when its match comes in time', () => {
    const rows = [
      [0, 'l', 'a'],
      [0, 'l', 'b'],
      [3, 'r', 'a'],
      [6, 'r', 'b'],
    ].map(([at, side, k]) => ({ at: Number(at), side, k }))
    const sql = `${SIDES} SELECT k FROM l SEMI JOIN r ON l.k = r.k AND r.ts BETWEEN l.ts AND l.ts + INTERVAL '5 seconds'`
    expect(timeline(sql, rows).results).toEqual(['3: a'])
  })

  test.each([
    [1, '1 2 3 4 5 6 7 9 8'],
    [2, '1 2 3 4 5 6 7 8'],
  ])('BSort with a slack of %i', (slack, expected) => {
    const rows = [1, 2, 3, 5, 4, 6, 7, 9, 10, 8].map((v, at) => ({ at, v }))
    const { results } = timeline(`SELECT v FROM s ORDER BY v SLACK ${slack}`, rows)
    expect(results.map(line => line.split(' ')[1]).join(' ')).toBe(expected)
  })

  test('Resample interpolates, and gives nothing without a row on each side', () => {
    const rights = [
      { at: 2, v: 10 },
      { at: 6, v: 20 },
      { at: 20, v: 0 },
    ].map(row => ({ ...row, side: 'r' }))
    const lefts = [1, 3, 6, 8].map(at => ({ at, side: 'l' }))
    const near = "r.ts BETWEEN l.ts - INTERVAL '5 seconds' AND l.ts + INTERVAL '5 seconds'"
    const { results } = timeline(`${SIDES} SELECT l.ts, r.v FROM l RESAMPLE JOIN r ON ${near}`, [...lefts, ...rights])
    expect(results).toEqual(['8: 3 12.5', '11: 6 20'])
  })

  test('a count window that moves half way gives one whole sum', () => {
    const [sql, rows] = ['SELECT sum(v) AS total FROM ROWS(s, 4)', range(4, 1).map(v => ({ ts: v, v }))]
    const [before, after] = [start(sql, SCHEMA), start(sql, SCHEMA)]
    expect(rowsOf(before.push('s', 'a', 0, frameOf(SCHEMA, rows.slice(0, 2), { watermark: 3 })))).toEqual([])
    after.restore([before.snapshot()])
    expect(rowsOf(after.push('s', 'a', 1, frameOf(SCHEMA, rows.slice(2), { watermark: 5 })))).toEqual([{ total: 10 }])
  })
})

test.each([
  ['Europe/Paris', '2026-03-27', 23],
  ['America/New_York', '2025-10-31', 25],
  ['Australia/Lord_Howe', '2026-04-03', 24.5],
  ['America/Sao_Paulo', '2018-11-02', 23],
  ['America/Havana', '2025-10-31', 25],
  ['Asia/Kathmandu', '2026-01-01', 24],
])('days in %s from %s are those of the calendar there, one of them %f hours long', (zone, from, hours) => {
  const stepMs = 900_000
  const times = range(5 * 96).map(i => Date.parse(from) + i * stepMs)
  const sql = `SELECT window_start, window_end, count(*) AS n FROM TUMBLE(s, INTERVAL '1 day', '${zone}') GROUP BY ALL`
  const format = new Intl.DateTimeFormat('en-CA', { timeZone: zone })
  const dates = times.map(time => format.format(time))
  const wholeDays = [...new Set(dates)].slice(1, -1).map(date => ({
    window_start: new Date(times[dates.indexOf(date)]),
    window_end: new Date(times[dates.lastIndexOf(date)] + stepMs),
    n: dates.filter(other => other === date).length,
  }))
  expect(
    runRows(
      sql,
      SCHEMA,
      times.map(ts => ({ ts })),
    ).slice(1, -1),
  ).toEqual(wholeDays)
  expect(wholeDays.map(({ n }) => n / 4)).toContain(hours)
})

test('closed windows leave no memory behind, however large each was', () => {
  const { root } = planQuery('SELECT count(DISTINCT v) FROM ROWS(s, 2000)', [{ name: 's', schema: SCHEMA }], {
    bounded: false,
  })
  const steps = splitIntoStages(root)[0].trunk
  const operator = operatorFor(steps.find(({ kind }) => kind === 'runs'))
  const sizes = range(50).map(round => {
    const rows = range(2000).map(v => ({ ts: round, v }))
    expect(rowsOf(operator.push(frameOf(SCHEMA, rows, { watermark: round + 1 }))).length).toBe(1)
    return operator.stateBytes
  })
  expect(Math.max(...sizes)).toBeGreaterThan(50_000)
  expect(Math.max(...sizes)).toBeLessThan(2 << 20)
})

describe('on an overlay', () => {
  test('a row from the far future does not make those of the next source late', async () => {
    const overlay = await TestOverlay.of(['a'])
    await overlay.publish(
      'a',
      's',
      [
        { ts: EPOCH, v: 1 },
        { ts: Date.UTC(2200), v: 9 },
      ],
      { onReport() {} },
    )
    const { rows } = await overlay.watch('a', 'SELECT v, lag(v) OVER (ORDER BY ts) AS before FROM s', { from: 'start' })
    await overlay.pass(5000)
    await overlay.publish('a', 's', [{ ts: overlay.now, v: 2 }])
    await overlay.pass(5000)
    expect(rows).toEqual([
      { v: 1, before: null },
      { v: 2, before: 1 },
    ])
  })

  test('ASOF JOIN from now finds rows of any age, and takes up changes from a quiet or a new source', async () => {
    const overlay = await TestOverlay.of(['a', 'b', 'c'])
    await overlay.publish('b', 'versions', [{ ts: EPOCH - 86_400_000, host: 'x', version: 1 }])
    const requests = await overlay.source('a', 'requests', [{ ts: overlay.now - 60_000, host: 'x' }])
    await overlay.pass(20_000)
    const { rows, reports } = await overlay.watch(
      'c',
      'SELECT host, version FROM requests ASOF LEFT JOIN versions USING (host)',
    )
    const request = async (host: string) => {
      await overlay.finish(requests.write([{ ts: overlay.now, host }]))
      await overlay.pass(20_000)
    }
    await request('x')
    await request('y')
    await overlay.source('c', 'versions', [{ ts: overlay.now, host: 'x', version: 2 }])
    await overlay.pass(1000)
    await request('x')
    expect([rows.map(Object.values), reports]).toEqual([
      [
        ['x', 1],
        ['y', null],
        ['x', 2],
      ],
      [],
    ])
  })

  test('a silence alarm goes off though nothing at all is sent', async () => {
    const overlay = await TestOverlay.of(['a', 'b'])
    await overlay.source('a', 'beats', [{ ts: overlay.now, host: 'x' }])
    const sql = "SELECT host FROM SESSION(beats, INTERVAL '30 seconds') GROUP BY host"
    const { rows } = await overlay.watch('b', sql)
    await overlay.pass(28_000)
    expect(rows).toEqual([])
    await overlay.pass(7000)
    expect(rows).toEqual([{ host: 'x' }])
  })
})
