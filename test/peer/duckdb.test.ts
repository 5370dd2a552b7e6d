// Random queries on random rows give DuckDB's answer, from files and from sources spread over peers.
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, expect, test } from 'vitest'
import { runLocalQuery } from '../../cli/local-query.ts'
import { rowsOf } from '../../src/client/rows.ts'
import { OPERATION_KINDS } from '../../src/placement/placement.ts'
import { scratchFolder } from '../support/bindings.ts'
import { expectSameRows, openOracle } from '../support/duckdb.ts'
import { range, TestOverlay } from '../support/overlays.ts'
import { Dice, ROW_SCHEMA, randomQuery, randomRows } from '../support/random-queries.ts'

const SEEDS = range(Number(process.env.SEEDS ?? 5), 1)
const QUERIES_PER_SEED = 25
const STREAMS = ['s', 't']
const PEERS = ['a', 'b', 'c', 'd', 'e']

const oracle = await openOracle()
afterAll(() => oracle.close())

async function compare(dice: Dice, answer: (sql: string) => Promise<Record<string, unknown>[]>): Promise<void> {
  let rows = 0
  for (const _ of range(QUERIES_PER_SEED)) {
    const { sql, duckdb } = randomQuery(dice, STREAMS)
    // DuckDB fails to bind a few queries whose group keys it folds to constants.
    const expected = await oracle.query(duckdb).catch(error => void expect(error.message).toMatch(/GROUP BY clause/))
    if (expected === undefined) continue
    expectSameRows(await answer(sql), expected, sql)
    rows += expected.length
  }
  expect(rows).toBeGreaterThan(100)
}

test.each(SEEDS)('on local files in any order, seed %i', async seed => {
  const dice = new Dice(seed)
  const folder = scratchFolder()
  const inputs = []
  for (const name of STREAMS) {
    const rows = randomRows(dice, 150)
    await oracle.load(name, ROW_SCHEMA, rows)
    const shuffled = rows.map(row => ({ row, key: dice.below(1000) })).sort((x, y) => x.key - y.key)
    const path = join(folder, `${name}.jsonl`)
    writeFileSync(path, shuffled.map(({ row }) => `${JSON.stringify(row)}\n`).join(''))
    inputs.push({ name, options: { path } })
  }
  await compare(dice, async sql => {
    const { schema, frames } = await runLocalQuery({ sql }, inputs)
    const rows = []
    for await (const frame of frames) rows.push(...rowsOf(frame, schema))
    return rows
  })
})

test.each(SEEDS)('from history spread over simulated peers, seed %i', async seed => {
  const dice = new Dice(1000 + seed)
  const overlay = await TestOverlay.of(PEERS, { seed })
  for (const name of STREAMS) {
    const rows = randomRows(dice, 150)
    await oracle.load(name, ROW_SCHEMA, rows)
    const owners = rows.map(() => dice.below(4))
    for (const owner of range(4))
      await overlay.publish(
        dice.pick(PEERS),
        name,
        rows.filter((_, i) => owners[i] === owner),
      )
  }
  await compare(dice, sql => overlay.answer(dice.pick(PEERS), sql))
})

test.each(SEEDS)('live, with all the queries sharing the trees, seed %i', async seed => {
  const dice = new Dice(2000 + seed)
  const overlay = await TestOverlay.of(PEERS, { seed, fanOut: 2, operations: OPERATION_KINDS })
  const feeds = []
  for (const name of STREAMS) {
    const rows = randomRows(dice, 150)
    await oracle.load(name, ROW_SCHEMA, rows)
    const schema = Object.fromEntries(ROW_SCHEMA.map(field => [field.name, field.type]))
    for (const owner of range(3)) {
      const [first, ...rest] = rows.filter((_, i) => i % 3 === owner)
      feeds.push({
        rest,
        source: await overlay.source(dice.pick(PEERS), name, [first], { schema, lateness: 0, idle: '1d' }),
      })
    }
  }
  const queries = []
  for (const _ of range(QUERIES_PER_SEED)) {
    const query = randomQuery(dice, STREAMS)
    queries.push({
      ...query,
      watched: await overlay.watch(dice.pick(PEERS), query.sql, { from: 'start', until: 'end' }),
    })
  }
  while (feeds.some(({ rest }) => rest.length > 0)) {
    const { source, rest } = dice.pick(feeds)
    void source.write(rest.splice(0, 1 + dice.below(8)))
    await overlay.pass(dice.below(60))
  }
  for (const { source } of feeds) await overlay.finish(source.end())
  for (const { sql, duckdb, watched } of queries) {
    expectSameRows(await overlay.finish(watched.done), await oracle.query(duckdb), sql)
  }
})
