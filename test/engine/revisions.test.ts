// Random queries over rows that come late and are taken back. SEEDS=2000 runs more of them.

import { pack, unpack } from 'msgpackr'
import { afterAll, expect, test } from 'vitest'
import type { Frame } from '../../src/data/frame.ts'
import type { Schema } from '../../src/data/schema.ts'
import { LocalRun, Reconciler } from '../../src/engine/index.ts'
import { planQuery } from '../../src/sql/index.ts'
import { expectSameRows, openOracle, type Row } from '../support/duckdb.ts'
import { ORDERED_QUERIES } from '../support/ordered-queries.ts'
import { Dice, ROW_SCHEMA, randomQuery, randomRows } from '../support/random-queries.ts'
import { applied } from '../support/revisions.ts'
import { frameOf, reportsOf, rowsOf } from './harness.ts'

const SEEDS = Array.from({ length: Number(process.env.SEEDS ?? 44) }, (_, seed) => seed)
const SCHEMA: Schema = [...ROW_SCHEMA, { name: 'id', type: 'BIGINT' }]
const WITH_OP: Schema = [...SCHEMA, { name: '_op', type: 'VARCHAR' }]
const STREAMS = ['s1', 's2']
const LANES = ['p', 'q']

const oracle = await openOracle()
afterAll(() => oracle.close())

/** What a source with no allowance for lateness makes of rows in any order. */
function logOf(rows: readonly Row[], sizeOf: () => number, schema = WITH_OP): Frame[] {
  const frames: Frame[] = []
  let greatest = -Infinity
  for (const rest = [...rows]; rest.length > 0; ) {
    const [some, floor] = [rest.splice(0, sizeOf()), greatest]
    const late = Uint8Array.from(some, ({ ts }) => {
      greatest = Math.max(greatest, Number(ts))
      return Number(Number(ts) < greatest)
    })
    const frame = frameOf(schema, some, { floor, watermark: greatest })
    frames.push({ ...frame, batch: { ...frame.batch, late } })
  }
  return [...frames, frameOf(schema, [], { floor: greatest, watermark: greatest, state: 'ended' })]
}

function trialOf(seed: number) {
  const dice = new Dice(seed)
  const query = seed % 2 ? ORDERED_QUERIES[(seed >> 1) % ORDERED_QUERIES.length](dice) : randomQuery(dice, STREAMS)
  const sources = STREAMS.flatMap(stream =>
    LANES.map((lane, place) => {
      const rows: Row[] = randomRows(dice, dice.below(30))
      for (const [i, row] of [...rows.entries()].toReversed())
        if (dice.oneIn(6)) rows.splice(i + dice.below(12), 0, ...rows.splice(rows.indexOf(row), 1))
      const numbered = rows.map((row, i) => ({ ...row, id: 100 * place + i }))
      // Which of two equal rows goes would show in the order of ties.
      const wrong = numbered.filter(({ ts }) => dice.oneIn(8) && numbered.filter(row => row.ts === ts).length === 1)
      const sent: Row[] = [...numbered]
      for (const row of wrong) sent.splice(sent.indexOf(row) + 1 + dice.below(12), 0, { ...row, _op: 'retract' })
      const log = logOf(sent, () => 1 + dice.below(8))
      return { stream, lane, log, rows: numbered.filter(row => !wrong.includes(row)) }
    }),
  )
  const streams = STREAMS.map(name => ({ name, schema: SCHEMA }))
  const plan = planQuery(`${query.sql} EMIT REVISIONS`, streams, { bounded: false })
  const interleaved = () => {
    const queues = sources.map(({ stream, lane, log }) => log.map((frame, at) => ({ stream, lane, at, frame })))
    const all = []
    while (queues.some(queue => queue.length > 0)) all.push(...dice.pick(queues).splice(0, 1 + dice.below(3)))
    return all
  }
  const opened = () => {
    const run = new LocalRun(plan.root)
    for (const { stream, lane } of sources) run.open(stream, lane)
    return run
  }
  const answer = async () => {
    for (const name of STREAMS.filter(stream => query.sql.includes(stream)))
      await oracle.load(
        name,
        SCHEMA,
        sources.flatMap(({ stream, rows }) => (stream === name ? rows : [])),
      )
    return oracle.query(query.duckdb)
  }
  return { dice, plan, interleaved, opened, answer, context: `seed ${seed}: ${query.sql}` }
}

const feed = (run: LocalRun, deliveries) =>
  deliveries.flatMap(({ stream, lane, at, frame }) => [...run.push(stream, lane, at, frame)])
const seal = (run: LocalRun) => STREAMS.flatMap(stream => [...run.seal(stream)])

test('applied, they give what DuckDB does for all the rows, and they are the same for any interleaving', async () => {
  let retractions = 0
  for (const { plan, interleaved, opened, answer, context } of SEEDS.map(trialOf)) {
    const [one, other] = [0, 1].map(() => {
      const [run, reconciler] = [opened(), new Reconciler(plan.schema)]
      return [...seal(run), ...feed(run, interleaved())].flatMap(frame => reconciler.take(frame))
    })
    expectSameRows(applied(rowsOf(one), context), await answer(), context)
    expectSameRows(rowsOf(one), rowsOf(other), context)
    expect(reportsOf(one), context).toEqual([])
    retractions += rowsOf(one).filter(({ _op }) => _op === 'retract').length
  }
  expect(retractions).toBeGreaterThan(SEEDS.length)
})

test('they do so too when sources are given up and return, and instances start over from any earlier state', async () => {
  for (const { dice, plan, interleaved, opened, answer, context } of SEEDS.map(trialOf)) {
    let reconciler = new Reconciler(plan.schema)
    const shown: Frame[] = []
    const show = (frames: Frame[]) => shown.push(...frames.flatMap(frame => reconciler.take(frame)))
    const states = []
    for (let failures = 2; failures >= 0; failures--) {
      const [run, deliveries] = [opened(), interleaved()]
      if (states.length > 0 && !dice.oneIn(3)) run.restore([dice.pick(states)])
      for (const [i, delivery] of deliveries.slice(0, failures ? dice.below(deliveries.length) : undefined).entries()) {
        const { stream, lane } = dice.pick(deliveries.slice(i))
        if (dice.oneIn(5)) show([...run.giveUp(stream, lane, lane)])
        show(feed(run, [delivery]))
        if (dice.oneIn(8)) states.push(unpack(pack(run.snapshot())))
      }
      if (failures === 0) show(seal(run))
      if (dice.oneIn(2)) continue
      reconciler = new Reconciler(plan.schema)
      reconciler.resume(
        shown.flatMap(({ stamp }) => stamp ?? []).slice(-1),
        shown.at(-1)?.watermark ?? -Infinity,
        () => shown,
      )
    }
    expectSameRows(applied(rowsOf(shown), context), await answer(), context)
  }
})

function revisionsOf(sql: string, rows: readonly Row[], seen = (_run: LocalRun) => {}) {
  const plan = planQuery(sql, [{ name: 's', schema: SCHEMA }], { bounded: false })
  const [run, reconciler] = [new LocalRun(plan.root), new Reconciler(plan.schema)]
  run.open('s', 'a')
  const frames = logOf(rows, () => 1).flatMap((frame, at) => {
    seen(run)
    return [...run.push('s', 'a', at, frame)].flatMap(each => reconciler.take(each))
  })
  return { lines: rowsOf(frames).map(row => Object.values(row).join(' ')), reports: reportsOf(frames) }
}

const at = (seconds: number, n: number, _op?: string) => ({ ts: 1000 * seconds, n, _op })

test("a changed value revises each window that holds it and whose result it changes, as in Borealis's design", () => {
  const rows = [at(12, 1), at(22, 2), at(32, 4), at(60, 0), at(22, 2, 'retract'), at(22, 3), at(200, 0)]
  const changes = (call: string) => {
    const windows = "HOP(s, INTERVAL '5 seconds', INTERVAL '15 seconds')"
    const sql = `SELECT epoch_ms(window_start) // 1000 AS t, ${call} FROM ${windows} GROUP BY window_start HAVING t BETWEEN 10 AND 20`
    return revisionsOf(`${sql} EMIT REVISIONS`, rows).lines
  }
  const firsts = (a, b, c) => [`10 ${a} insert`, `15 ${b} insert`, `20 ${c} insert`]
  const both = (t, was, is) => [`${t} ${was} retract`, `${t} ${is} insert`]
  expect(changes('sum(n)')).toEqual([...firsts(3, 2, 6), ...both(10, 3, 4), ...both(15, 2, 3), ...both(20, 6, 7)])
  expect(changes('max(n)')).toEqual([...firsts(2, 2, 4), ...both(10, 2, 3), ...both(15, 2, 3)])
})

test('a filter passes on a replacement by which of its two rows pass', () => {
  const replaced = (was, is) =>
    revisionsOf('SELECT n FROM s WHERE n > 5 EMIT REVISIONS', [at(1, was), at(9, 0), at(1, was, 'retract'), at(1, is)])
  expect(replaced(6, 7).lines).toEqual(['6 insert', '6 retract', '7 insert'])
  expect(replaced(6, 1).lines).toEqual(['6 insert', '6 retract'])
  expect(replaced(1, 7).lines).toEqual(['7 insert'])
  expect(replaced(1, 2).lines).toEqual([])
})

test('what is past the horizon, or takes back nothing, is reported, and what it holds levels off', () => {
  const steady = Array.from({ length: 3000 }, (_, i) => at(i / 5, 1))
  const sql = "SELECT sum(n) FROM TUMBLE(s, '1m') GROUP BY window_start EMIT REVISIONS WITHIN INTERVAL '70 seconds'"
  let most = 0
  const { lines, reports } = revisionsOf(sql, [...steady, at(10, 5), at(535, 5), at(590, 9, 'retract')], run => {
    most = Math.max(most, run.stateSize)
  })
  expect(lines.slice(8)).toEqual(['300 insert', '300 retract', '305 insert', '300 insert'])
  expect(reports).toEqual([expect.stringMatching(/^1 late.*WITHIN/), expect.stringMatching(/^1 rej.*matches no row/)])
  expect(most).toBeLessThan(900)
})

test('the copies that it keeps of one large group count as its state, and do not grow with the square of the rows', () => {
  const bytesAfter = (call: string, seconds: number) => {
    const sql = `SELECT ${call} FROM TUMBLE(s, '1h') GROUP BY window_start EMIT REVISIONS`
    const run = new LocalRun(planQuery(sql, [{ name: 's', schema: SCHEMA }], { bounded: false }).root)
    const rows = Array.from({ length: 500 * seconds }, (_, id) => ({ ts: 2 * id, id }))
    const log = logOf(rows, () => 500).slice(0, -1)
    run.open('s', 'a')
    for (const [at, frame] of log.entries()) Array.from(run.push('s', 'a', at, frame))
    return run.stateBytes
  }
  expect(bytesAfter('count(DISTINCT id)', 80)).toBeLessThan(5 * bytesAfter('count(DISTINCT id)', 20))
})
