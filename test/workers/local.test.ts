// With workers, a local query gives the very frames that it gives without.
import { expect, test } from 'vitest'
import type { FeedFrame } from '../../cli/local/feed.ts'
import { Shipping } from '../../cli/local/shipping.ts'
import type { Frame } from '../../src/data/frame.ts'
import type { Schema } from '../../src/data/schema.ts'
import { LocalRun } from '../../src/engine/index.ts'
import { planQuery } from '../../src/sql/index.ts'
import { pack, unpack } from '../../src/workers/packing.ts'
import { frameOf, logOf, reportsOf, rowsOf } from '../engine/harness.ts'
import { ORDERED_QUERIES, TABLES } from '../support/ordered-queries.ts'
import { range } from '../support/overlays.ts'
import { Dice, ROW_SCHEMA, randomQuery, randomRows } from '../support/random-queries.ts'
import { fakeThreads, shipEagerly } from './support.ts'

const SCHEMA: Schema = [...ROW_SCHEMA, { name: 'id', type: 'BIGINT' }]
const STREAMS = ['s1', 's2']

function runOf(sql: string): LocalRun {
  const streams = [...TABLES, ...STREAMS.map(name => ({ name, schema: SCHEMA }))]
  const run = new LocalRun(planQuery(sql, streams, { bounded: true }).root)
  for (const stream of STREAMS) for (const lane of ['a', 'b']) run.open(stream, lane)
  for (const stream of STREAMS) Array.from(run.seal(stream))
  return run
}

/** Two sources of each stream, interleaved at random. */
function inputOf(dice: Dice): FeedFrame[] {
  const logs = STREAMS.flatMap(stream =>
    ['a', 'b'].map(lane => {
      const rows = randomRows(dice, 100).map((row, id) => ({ ...row, id }))
      return logOf(dice, SCHEMA, rows).map((frame, position) => ({ stream, lane, position, frame }))
    }),
  )
  return logs.flat().map(() => dice.pick(logs.filter(log => log.length > 0)).shift())
}

function threadsFor(dice: Dice, mischief = {}) {
  const afterTurns = (turns: number, task: () => void) =>
    setImmediate(() => (turns ? afterTurns(turns - 1, task) : task()))
  return fakeThreads(dice, task => afterTurns(dice.below(12), task), mischief)
}

const shown = (frame: Frame) => [rowsOf([frame]), reportsOf([frame]), frame.watermark, frame.state, frame.stamp]

test.each(range(Number(process.env.SEEDS ?? 1), 1))('random queries, seed %i', async seed => {
  shipEagerly()
  const dice = new Dice(seed)
  const input = inputOf(dice)
  const { threads, seen } = threadsFor(dice, { failsOneIn: 20, diesOneIn: 100 })
  for (const { sql } of [
    ...range(25).map(() => randomQuery(dice, STREAMS)),
    ...ORDERED_QUERIES.map(make => make(dice)),
  ]) {
    const plain = runOf(sql)
    const expected = input.flatMap(({ stream, lane, position, frame }) => [
      ...plain.push(stream, lane, position, frame),
    ])
    const frames: Frame[] = []
    const source = (async function* () {
      yield* input
    })()
    for await (const frame of new Shipping(runOf(sql), source, threads).results()) frames.push(frame)
    expect(frames.map(shown), sql).toEqual(expected.map(shown))
  }
  expect(Math.min(seen.overtaken, seen.failed, seen.died)).toBeGreaterThan(0)
  expect([seen.done > 300, seen.running]).toEqual([true, 0])
})

test.each(['pauses', 'fails'])('when its input %s, the results so far come out', async what => {
  shipEagerly()
  const dice = new Dice(1)
  const input = inputOf(dice).filter(({ stream, frame }) => stream === 's1' && frame.state === 'open')
  const { threads, seen } = threadsFor(dice)
  async function* source() {
    yield* input
    await (what === 'fails' ? Promise.reject(new Error('a bad line')) : new Promise(() => {}))
  }
  const results = new Shipping(runOf('SELECT id FROM s1'), source(), threads).results()
  for (let rows = 0; rows < 200; ) rows += (await results.next()).value.batch.length
  if (what === 'fails') await expect(results.next()).rejects.toThrow('a bad line')
  else await results.return(undefined)
  expect([seen.done > 0, seen.running]).toEqual([true, 0])
})

test('a packed frame keeps huge integers, NULLs, late rows and broken text', () => {
  const rows = [
    { ts: 1, n: 2n ** 63n - 1n, x: -0, word: '\ud83d', k: '' },
    { ts: 2, n: null, x: Number.NaN, word: '\ude00é', k: null },
    { ts: 3, n: 5, x: null, word: '\ud83d', k: 'plain' },
  ]
  const { batch, ...rest } = frameOf(ROW_SCHEMA, rows, { reports: [{ kind: 'late', count: 1, message: 'one' }] })
  const frame = { ...rest, batch: { ...batch, late: Uint8Array.of(0, 1, 0) } }
  const packed = pack(frame)
  expect(unpack(structuredClone(packed, { transfer: [packed.buffer] }))).toEqual(frame)
})
