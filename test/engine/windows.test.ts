import { describe, expect, test } from 'vitest'
import type { Frame } from '../../src/data/frame.ts'
import { BATCH_ROWS_MAX } from '../../src/data/limits.ts'
import type { Schema } from '../../src/data/schema.ts'
import { Cursor, LocalRun, startAt } from '../../src/engine/index.ts'
import { planQuery } from '../../src/sql/index.ts'
import { frameOf, reportsOf, rowsOf, runFrames, runRows, start } from './harness.ts'

const SCHEMA: Schema = [
  { name: 'ts', type: 'TIMESTAMP', timeOffsetMs: 0 },
  { name: 'v', type: 'BIGINT' },
]
const counts = (window: string): string =>
  `SELECT epoch(window_start) AS t, count(*) AS n FROM ${window} GROUP BY window_start`
const TUMBLING = counts("TUMBLE(s, INTERVAL '10s')")
const HOPPING = counts("HOP(s, INTERVAL '10s', INTERVAL '20s')")

/** A frame with rows at these seconds, and a watermark in seconds. */
function at(seconds: readonly number[], watermark: number, rest: Partial<Frame> = {}): Frame {
  return frameOf(
    SCHEMA,
    seconds.map(second => ({ ts: second * 1000, v: 1 })),
    { watermark: watermark * 1000, ...rest },
  )
}

/** Feeds a run, and gives what each call emits as lines: `row values`, reports, and last the state. */
class Session {
  readonly run: LocalRun
  #position = 0

  constructor(run: LocalRun) {
    this.run = run
  }

  push(lane: string, frame: Frame): string[] {
    return this.lines(this.run.push('s', lane, this.#position++, frame))
  }

  lines(output: Iterable<Frame>): string[] {
    const frames = [...output]
    const state = frames.at(-1)?.state ?? 'open'
    const reports = frames.flatMap(frame => frame.reports ?? []).map(({ count, kind }) => `${count} ${kind}`)
    return [
      ...rowsOf(frames).map(row => Object.values(row).join(' ')),
      ...reports,
      ...(state === 'open' ? [] : [state]),
    ]
  }
}

const session = (sql: string, ...lanes: string[]): Session => new Session(start(sql, SCHEMA, lanes))

describe('watermarks', () => {
  test('a window waits for the slowest source, but not for one that has ended', () => {
    const s = session(TUMBLING, 'a', 'b')
    expect(s.push('a', at([1, 12, 25], 25))).toEqual([])
    expect(s.push('b', at([2], 10))).toEqual(['0 2'])
    expect(s.push('b', at([], 10, { state: 'ended' }))).toEqual(['10 1'])
  })

  test('when all sources have ended, begun windows close and far-future ones wait for the end', () => {
    const s = session(HOPPING, 'a')
    expect(s.push('a', at([15, 1e9], 15, { state: 'ended' }))).toEqual(['0 1', '10 1', 'drained'])
    s.run.open('s', 'b')
    expect(s.push('b', at([16, 25], 40))).toEqual(['20 1', '1 late'])
    expect(s.push('b', at([], 40, { state: 'ended' }))).toEqual(['drained'])
    expect(s.lines(s.run.seal('s'))).toEqual(['999999990 1', '1000000000 1', 'ended'])
  })

  test('rows flagged late are left out in silence, and rows below the floor with a report', () => {
    const frame = at([1, 2, 15], 15, { floor: 10_000 })
    const flagged = { ...frame, batch: { ...frame.batch, late: Uint8Array.of(1, 0, 0) }, state: 'ended' as const }
    expect(session(TUMBLING, 'a').push('a', flagged)).toEqual(['10 1', '1 late', 'drained'])
    expect(session('SELECT v FROM s', 'a').push('a', flagged)).toEqual(['1', '1', '1', 'drained'])
  })

  test('a source that joins from the past counts in the windows that are still open', () => {
    const s = session(HOPPING, 'a')
    expect(s.push('a', at([15], 21))).toEqual(['0 1'])
    s.run.open('s', 'b')
    expect(s.push('a', at([], 50))).toEqual([])
    expect(s.push('b', at([5, 15], 30))).toEqual(['10 2', '1 late'])
  })

  test('a query that starts late reports nothing about the windows it skipped', () => {
    const { root } = planQuery(HOPPING, [{ name: 's', schema: SCHEMA }], { bounded: false })
    const s = new Session(new LocalRun(startAt(root, 35_000)))
    expect(s.run.scans[0].since).toBe(20_000)
    expect(s.push('a', at([5, 25], 40))).toEqual(['20 1'])
  })
})

describe('a source that is given up', () => {
  test('is named on results until it returns', () => {
    const s = session(TUMBLING, 'a', 'b')
    s.push('a', at([1, 11], 12))
    expect(s.lines(s.run.giveUp('s', 'b', 'tokyo'))).toEqual(['0 1 tokyo'])
    expect(s.push('b', at([2, 12], 30))).toEqual(['1 late'])
    expect(s.push('a', at([], 30))).toEqual(['10 2'])
  })

  test('is still named on a longer window that closes after its return', () => {
    const inner = "SELECT window_start AS w, count(*) AS n FROM TUMBLE(s, INTERVAL '10s') GROUP BY w"
    const s = session(`SELECT sum(n) FROM TUMBLE((${inner}), w, INTERVAL '30s') GROUP BY window_end`, 'a', 'b')
    s.push('a', at([1, 11, 31], 12))
    s.lines(s.run.giveUp('s', 'b', 'tokyo'))
    s.push('b', at([], 90))
    expect(s.push('a', at([], 90))).toEqual(['2 tokyo', '1'])
  })

  test('leaves its window open if it is the only one, and does not hold the end back', () => {
    const s = session(TUMBLING, 'a')
    s.push('a', at([1], 1))
    expect(s.lines(s.run.giveUp('s', 'a', 'tokyo'))).toEqual([])
    expect(s.lines(s.run.seal('s'))).toEqual(['0 1 tokyo', 'ended'])
  })
})

describe('EMIT EVERY', () => {
  const RUNNING = "SELECT count(*) FROM s EMIT EVERY INTERVAL '10s'"

  test('gives the totals at each boundary after a change, with late rows in the next', () => {
    const s = session(RUNNING, 'a')
    expect(s.push('a', at([1, 2, 15, 55], 50))).toEqual(['2', '3'])
    expect(s.push('a', at([3], 60, { floor: 50_000 }))).toEqual(['5'])
    expect(s.push('a', at([61], 61, { state: 'ended' }))).toEqual(['6', 'drained'])
    expect(s.lines(s.run.seal('s'))).toEqual(['ended'])
  })

  test('gives one result for no rows', () => {
    expect(runRows(RUNNING, SCHEMA, [])).toEqual([{ 'count_star()': 0 }])
  })
})

test('windows over a stream of window results close as those results come', () => {
  const inner = "SELECT window_start, v, count(*) AS n FROM TUMBLE(s, INTERVAL '10s') GROUP BY ALL"
  const { schema } = planQuery(inner, [{ name: 's', schema: SCHEMA }], { bounded: false })
  const results = [...start(inner, SCHEMA).push('s', 'a', 0, at([1, 2, 11, 21], 30))]
  const outputOf = (sql: string): string[] => new Session(start(sql, schema)).push('a', results[0])
  expect(outputOf('SELECT max(n) FROM s GROUP BY window_start')).toEqual(['2', '1', '1'])
  expect(outputOf("SELECT sum(n) FROM TUMBLE(s, window_start, INTERVAL '20s') GROUP BY window_end")).toEqual(['3'])
})

test('finished input may be windowed by any timestamp', () => {
  const schema: Schema = [...SCHEMA, { name: 'seen', type: 'VARCHAR' }]
  const frames = ['1970-01-01 00:00:15', '1970-01-01 00:00:01', null].map(seen =>
    frameOf(schema, [{ seen }], { watermark: 1e6 }),
  )
  const output = runFrames(counts("TUMBLE(s, seen, INTERVAL '10s')"), schema, frames)
  expect(rowsOf(output)).toEqual([
    { t: 0, n: 1 },
    { t: 10, n: 1 },
  ])
  expect(reportsOf(output)).toEqual(['1 rejected: a row whose time is NULL belongs to no window'])
})

test('gaps of years cost nothing, before the epoch too, and closed windows free their state', () => {
  const s = session(counts("HOP(s, INTERVAL '1ms', INTERVAL '2ms')"), 'a')
  expect(s.push('a', at([-1e9, 1e9], 2e9))).toHaveLength(4)
  expect(s.run.stateSize).toBe(0)
})

test('a large window goes out in bounded frames, and a cursor resumes inside it', () => {
  const rows = Array.from({ length: 40_000 }, (_, v) => ({ ts: v < 100 ? 0 : 10_000, v }))
  const sql = "SELECT v, repeat('x', 80) FROM TUMBLE(s, INTERVAL '10s') GROUP BY window_start, v"
  const whole = runFrames(sql, SCHEMA, [frameOf(SCHEMA, rows)])
  const halves = [frameOf(SCHEMA, rows.slice(0, 100), { watermark: 10_000 }), frameOf(SCHEMA, rows.slice(100))]
  expect(Math.max(...whole.map(({ batch }) => batch.length))).toBeLessThan(BATCH_ROWS_MAX * 0.75)
  for (const taken of [1, 2, 3]) {
    const cursor = new Cursor()
    const admitted = [...whole.slice(0, taken), ...runFrames(sql, SCHEMA, halves)].flatMap(
      frame => cursor.admit(frame) ?? [],
    )
    expect(
      rowsOf(admitted)
        .map(({ v }) => v)
        .join(),
    ).toBe(rows.map(({ v }) => v).join())
  }
})

test('a session that a missing site may have had rows in is marked, however long it goes on', () => {
  const run = start("SELECT count(*) AS n FROM SESSION(s, '2s') GROUP BY window_start", SCHEMA, ['a', 'b'])
  const at = (lane: string, ts: number) => [...run.push('s', lane, ts, frameOf(SCHEMA, [{ ts }], { watermark: ts }))]
  const frames = [...at('a', 0), ...at('b', 0), ...run.giveUp('s', 'b', 'b'), ...at('a', 1000)]
  for (const ts of [2000, 3000, 4000, 5000, 6000, 20_000, 30_000]) frames.push(...at('b', ts), ...at('a', ts))
  expect(rowsOf(frames)).toEqual([{ n: 13, _missing: ['b'] }, { n: 2 }])
})
