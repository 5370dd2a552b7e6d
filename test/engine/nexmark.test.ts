import { afterAll, expect, test } from 'vitest'
import { events, SCHEMAS, sideInput } from '../../bench/nexmark/events.ts'
import { inDuckDb } from '../../bench/nexmark/in-duckdb.ts'
import { QUERIES } from '../../bench/nexmark/queries.ts'
import { tablesOf } from '../../src/client/tables.ts'
import { LocalRun } from '../../src/engine/index.ts'
import { planQuery } from '../../src/sql/index.ts'
import { expectSameRows, openOracle, type Row } from '../support/duckdb.ts'
import { frameOf, reportsOf, rowsOf } from './harness.ts'

const SECONDS = 240
const EVENTS_PER_SECOND = 10
const STREAMS = Object.entries(SCHEMAS).map(([name, schema]) => ({ name, schema }))
const TABLES = tablesOf({ side_input: sideInput() })

/** Each second's rows of each stream. The run has a midnight in its middle. */
const source = events({ seed: 1, startMs: Date.UTC(2026, 0, 2) - 500 * SECONDS, eventsPerSecond: EVENTS_PER_SECOND })
const seconds = Array.from({ length: SECONDS }, () => {
  const some = Array.from({ length: EVENTS_PER_SECOND }, () => source.next().value)
  const rowsIn = (name: string): Row[] =>
    some.flatMap(({ stream, row }) => (stream === name ? { ...row, ts: row.dateTime } : []))
  return { rowsIn, watermark: Number(some.at(-1).row.dateTime) }
})

const oracle = await openOracle()
afterAll(() => oracle.close())
for (const { name, schema } of STREAMS)
  await oracle.load(
    name,
    schema,
    seconds.flatMap(({ rowsIn }) => rowsIn(name)),
  )
await oracle.load('side_input', TABLES[0].schema, sideInput())

function run(sql: string) {
  const { root, needsEnd } = planQuery(sql, [...TABLES, ...STREAMS], { bounded: false })
  const local = new LocalRun(root)
  for (const { name } of STREAMS) local.open(name, 'site')
  const sizes: number[] = []
  const early = seconds.flatMap(({ rowsIn, watermark }, position) => {
    sizes.push(local.stateSize)
    return STREAMS.flatMap(({ name, schema }) => [
      ...local.push(name, 'site', position, frameOf(schema, rowsIn(name), { watermark })),
    ])
  })
  const last = STREAMS.flatMap(({ name, schema }) => [
    ...local.push(name, 'site', SECONDS, frameOf(schema, [], { state: 'ended' })),
    ...local.seal(name),
  ])
  return { early, frames: [...early, ...last], sizes, needsEnd }
}

test.each(Object.entries(QUERIES))(
  'Nexmark %s runs continuously and equals DuckDB',
  async (name, { sql, growsWith }) => {
    const { early, frames, sizes, needsEnd } = run(sql)
    // Running totals are superseded by later ones.
    const rows = name === 'q4' ? [...new Map(rowsOf(frames).map(row => [row.category, row])).values()] : rowsOf(frames)
    expectSameRows(rows, await oracle.query(inDuckDb(name)), name)
    expect([needsEnd, reportsOf(frames)]).toEqual([false, []])
    expect(rowsOf(early).length).toBeGreaterThan(0)
    // State that was never dropped would double from the first half to the second.
    const [first, second] = [sizes.slice(0, SECONDS / 2), sizes.slice(SECONDS / 2)].map(half => Math.max(...half))
    expect(second > 1.6 * first, `${first} and then ${second}`).toBe(growsWith !== undefined)
  },
)
