// Sessions come out the same, in the same order, however their rows are split among replicas and flushed.
import * as v from 'valibot'
import { expect, test } from 'vitest'
import { decode, encode } from '../../overlay/wire.ts'
import { decodeFrame, encodeFrame } from '../../src/data/codec/frames.ts'
import type { Frame } from '../../src/data/frame.ts'
import {
  Combiner,
  isPartitionable,
  isSplittable,
  type Stage,
  splitIntoStages,
  startAt,
} from '../../src/engine/index.ts'
import { Pipeline } from '../../src/engine/pipeline.ts'
import { supersede } from '../../src/peer/operators/flushing.ts'
import { planQuery } from '../../src/sql/index.ts'
import { range } from '../support/overlays.ts'
import { Dice, ROW_SCHEMA, randomRows } from '../support/random-queries.ts'
import { frameOf, reportsOf, rowsOf } from './harness.ts'

const SEEDS = range(Number(process.env.SEEDS ?? 6), 1)
const LANES = ['a', 'b', 'c', 'd']
const TOTALS = [
  'count(*), sum(x), avg(n), max(ts)',
  'first(word), last(n), count(DISTINCT word), median(x)',
  'approx_count_distinct(word), stddev_pop(x), count(*) FILTER (WHERE ok)',
]
const COUNTS = "SELECT window_start, window_end, count(*) AS n FROM SESSION(s, INTERVAL '5 seconds')"

function stageOf(sql: string, from = -Infinity): Stage {
  return splitIntoStages(startAt(planQuery(sql, [{ name: 's', schema: ROW_SCHEMA }], { bounded: false }).root, from))[0]
}

function opened(stage: Stage, lanes: readonly string[]): Pipeline {
  const pipeline = new Pipeline(stage)
  for (const lane of lanes) pipeline.open(0, lane)
  return pipeline
}

/** With many rows at one time, some out of order, and some behind the watermark. */
function logFrom(dice: Dice): Frame[] {
  const rows = randomRows(dice, 90).map((row, i) => ({
    ...row,
    ts: 100 * (i + 20 * Math.floor(i / 30) - dice.below(6)),
  }))
  const frames: Frame[] = []
  let floor = -Infinity
  while (rows.length > 0) {
    const some = rows.splice(0, 1 + dice.below(12))
    const watermark = Math.max(floor, ...some.map(({ ts }) => ts - 300))
    frames.push(frameOf(ROW_SCHEMA, some, { floor, watermark }))
    floor = watermark
  }
  return [...frames, frameOf(ROW_SCHEMA, [], { floor, watermark: floor + 300, state: 'ended' })]
}

type Mark = { lane: string; position: number; frame: Frame }

class Replica {
  readonly combiner: Combiner
  readonly #marks = new Map<string, Mark>()

  constructor(stage: Stage) {
    this.combiner = new Combiner(stage)
  }

  read({ lane, position, frame }: Mark): void {
    this.take({ states: [], marks: [{ lane, position, frame: this.combiner.prepare(0, frame, lane) }] })
  }

  take({ states, marks }: ReturnType<Replica['flush']>): void {
    for (const state of states) this.combiner.partial.merge(state)
    for (const mark of marks)
      this.#marks.set(mark.lane, { ...mark, frame: supersede(this.#marks.get(mark.lane)?.frame, mark.frame) })
  }

  flush(): { states: Frame[]; marks: Mark[] } {
    const marks = [...this.#marks.values()]
    this.#marks.clear()
    return { states: this.combiner.partial.flush().map(encodeFrame).map(decodeFrame), marks }
  }
}

function deliver(replica: Replica, final: Pipeline): Frame[] {
  const { states, marks } = replica.flush()
  const reports = states.flatMap(state => final.merge(state))
  return marks.flatMap(({ lane, position, frame }) => [
    ...final.pushPrepared(0, lane, position, { ...frame, reports: [...reports.splice(0), ...(frame.reports ?? [])] }),
  ])
}

const outcomeOf = (frames: readonly Frame[]) => ({
  rows: rowsOf(frames),
  times: frames.flatMap(({ batch }) => [...batch.times]),
  late: frames.flatMap(({ reports = [] }) => reports).reduce((total, { count }) => total + count, 0),
})

test.each(SEEDS)('split, merged, flushed and restored at random, seed %i', seed => {
  const dice = new Dice(seed)
  const [key, gap] = [dice.pick(['', 'k, ', 'word, ', 'x, ', 'n, ok, ']), dice.pick([1, 200, 700, 1000, 2200])]
  const stage = stageOf(
    `SELECT window_start, window_end, ${key}${dice.pick(TOTALS)} FROM SESSION(s, INTERVAL '${gap} milliseconds') GROUP BY ALL`,
    dice.oneIn(3) ? 4050 : -Infinity,
  )
  const logs = LANES.map(lane => logFrom(dice).map((frame, position) => ({ lane, position, frame })))
  const whole = opened(stage, LANES)
  const expected = logs.flat().flatMap(({ lane, position, frame }) => [...whole.push(0, lane, position, frame)])

  let final = opened(stage, LANES)
  const [merger, inner, outer] = range(3).map(() => new Replica(stage))
  const pickReaders = () => LANES.map(() => dice.pick([merger, inner, inner, outer, undefined]))
  const actual: Frame[] = []
  const flushes = [
    () => merger.take(inner.flush()),
    () => actual.push(...deliver(merger, final)),
    () => actual.push(...deliver(outer, final)),
  ]
  let readers = pickReaders()
  while (logs.some(({ length }) => length > 0)) {
    const [mark] = dice.pick(logs).splice(0, 1)
    if (mark === undefined) continue
    const reader = readers[LANES.indexOf(mark.lane)]
    if (reader) reader.read(mark)
    else actual.push(...final.push(0, mark.lane, mark.position, mark.frame))
    if (dice.oneIn(3)) dice.pick(flushes)()
    if (!dice.oneIn(20)) continue
    for (const flush of flushes) flush()
    readers = pickReaders()
    const saved = decode(v.unknown(), encode(final.snapshot()))
    final = new Pipeline(stage)
    final.restore([saved])
  }
  for (const flush of flushes) flush()
  expect(outcomeOf(actual)).toEqual(outcomeOf(expected))
  expect([rowsOf(actual).length > 0, final.stateSize]).toEqual([true, 0])
})

const at = (times: number[], rest: Partial<Frame>) =>
  frameOf(
    ROW_SCHEMA,
    times.map(ts => ({ ts })),
    rest,
  )

test('a piece that began before its turn is reported with all its rows', () => {
  const stage = stageOf(COUNTS)
  const [final, replica] = [opened(stage, ['a']), new Replica(stage)]
  const before = [...final.push(0, 'a', 0, at([], { watermark: 500, state: 'ended' }))]
  replica.read({ lane: 'b', position: 0, frame: at([400, 600, 1100], { watermark: 1100, state: 'ended' }) })
  const frames = [...before, ...deliver(replica, final)]
  expect(reportsOf(frames)).toEqual(['2 late: a row dated 1970-01-01T00:00:00.400Z came after its turn'])
  expect(rowsOf(frames)).toEqual([{ window_start: new Date(1100), window_end: new Date(6100), n: 1 }])
})

test('a pause takes the whole of a piece whose source has been given up', () => {
  const stage = stageOf(COUNTS)
  const [final, replica] = [opened(stage, ['a', 'b']), new Replica(stage)]
  replica.read({ lane: 'a', position: 0, frame: at([100, 900], { watermark: 500 }) })
  replica.read({ lane: 'b', position: 0, frame: at([], { watermark: 0, state: 'ended' }) })
  const frames = [...deliver(replica, final), ...final.giveUp(0, 'a', 'site')]
  expect(rowsOf(frames)).toEqual([
    { window_start: new Date(100), window_end: new Date(5900), n: 2, _missing: ['site'] },
  ])
  expect(final.stateSize).toBe(0)
})

test('sessions are replicated but not partitioned, and count windows are neither', () => {
  const stages = [COUNTS, 'SELECT count(*) FROM ROWS(s, 10)'].map(sql => stageOf(sql))
  expect(stages.map(stage => isSplittable(stage, 0))).toEqual([true, false])
  expect(stages.some(isPartitionable)).toBe(false)
})
