// Random queries on random rows. SEEDS=5000 runs more of them.

import { pack, unpack } from 'msgpackr'
import { afterAll, expect, test } from 'vitest'
import { evaluate } from '../../sim/check/naive.ts'
import type { Table, TableRow } from '../../sim/check/table.ts'
import { cellAt } from '../../src/data/column.ts'
import type { Frame } from '../../src/data/frame.ts'
import type { Schema } from '../../src/data/schema.ts'
import {
  Cursor,
  LocalRun,
  narrow,
  needsAllHistory,
  type PlanNode,
  parseProfile,
  startAt,
  trim,
} from '../../src/engine/index.ts'
import { hasState } from '../../src/engine/stages.ts'
import { planQuery } from '../../src/sql/index.ts'
import { expectSameRows, openOracle, type Row } from '../support/duckdb.ts'
import { ORDERED_QUERIES, TABLE_ROWS, TABLES } from '../support/ordered-queries.ts'
import { Dice, ROW_SCHEMA, randomQuery, randomRows } from '../support/random-queries.ts'
import { logOf, reportsOf, rowsOf } from './harness.ts'

const SEEDS = Array.from({ length: Number(process.env.SEEDS ?? 132) }, (_, seed) => seed)
const SCHEMA: Schema = [...ROW_SCHEMA, { name: 'id', type: 'BIGINT' }]
const STREAMS = ['s1', 's2']
const LANES = ['p', 'q', 'r']

const oracle = await openOracle()
afterAll(() => oracle.close())
await oracle.load(TABLES[0].name, TABLES[0].schema, TABLE_ROWS)

interface Source {
  readonly stream: string
  readonly lane: string
  readonly rows: readonly Row[]
  readonly log: readonly Frame[]
}

interface Delivery extends Pick<Source, 'stream' | 'lane'> {
  readonly position: number
  readonly frame: Frame
}

interface Trial {
  readonly dice: Dice
  readonly root: PlanNode
  readonly sources: readonly Source[]
  readonly sql: string
  readonly duckdb?: string
  readonly context: string
}

function planOf(sql: string): PlanNode {
  const streams = STREAMS.map(name => ({ name, schema: SCHEMA }))
  return JSON.parse(JSON.stringify(planQuery(sql, [...TABLES, ...streams], { bounded: false }).root))
}

function trialOf(seed: number): Trial {
  const dice = new Dice(seed)
  const query = seed % 2 ? ORDERED_QUERIES[(seed >> 1) % ORDERED_QUERIES.length](dice) : randomQuery(dice, STREAMS)
  const sources = STREAMS.flatMap(stream =>
    LANES.map((lane, place) => {
      const rows = randomRows(dice, dice.below(50)).map((row, i) => ({ ...row, id: 100 * place + i }))
      return { stream, lane, rows, log: logOf(dice, SCHEMA, rows) }
    }),
  )
  return { ...query, dice, sources, root: planOf(query.sql), context: `seed ${seed}: ${query.sql}` }
}

/** Every frame of every source, in a random order that keeps each source's own. */
function interleaved({ dice, sources }: Trial): Delivery[] {
  const queues = sources.map(({ stream, lane, log }) =>
    log.map((frame, position) => ({ stream, lane, position, frame })),
  )
  const deliveries: Delivery[] = []
  while (queues.some(queue => queue.length > 0)) deliveries.push(...dice.pick(queues).splice(0, 1 + dice.below(3)))
  return deliveries
}

function opened(root: PlanNode): LocalRun {
  const run = new LocalRun(root)
  for (const stream of STREAMS) for (const lane of LANES) run.open(stream, lane)
  return run
}

function feed(run: LocalRun, deliveries: readonly Delivery[]): Frame[] {
  return deliveries.flatMap(({ stream, lane, position, frame }) => [...run.push(stream, lane, position, frame)])
}

function finish(run: LocalRun, deliveries: readonly Delivery[]): Frame[] {
  return [...feed(run, deliveries), ...STREAMS.flatMap(stream => [...run.seal(stream)])]
}

const outputOf = (trial: Trial): Frame[] => finish(opened(trial.root), interleaved(trial))

function cellsIn({ batch }: Frame): TableRow[] {
  return Array.from(batch.times, (time, row) => ({
    time,
    cells: Object.fromEntries([...batch.columns].map(([name, column]) => [name, cellAt(column, row)])),
  }))
}

/** Only a step with state promises an order across sources, and a union of them does not. */
function expectSameOutput(actual: readonly Frame[], expected: readonly Frame[], { root, context }: Trial): void {
  const isOrdered = (node: PlanNode): boolean => hasState(node) || ('input' in node && isOrdered(node.input))
  if (isOrdered(root)) expect(rowsOf(actual), context).toEqual(rowsOf(expected))
  else expectSameRows(rowsOf(actual), rowsOf(expected), context)
}

test('results equal those of DuckDB', async () => {
  for (const seed of SEEDS) {
    const trial = trialOf(seed)
    if (trial.duckdb === undefined) continue
    for (const name of STREAMS.filter(stream => trial.sql.includes(stream))) {
      await oracle.load(
        name,
        SCHEMA,
        trial.sources.flatMap(({ stream, rows }) => (stream === name ? rows : [])),
      )
    }
    const output = outputOf(trial)
    expectSameRows(rowsOf(output), await oracle.query(trial.duckdb), trial.context)
    expect(reportsOf(output), trial.context).toEqual([])
    expect(output.map(({ state }) => state).indexOf('ended'), trial.context).toBe(output.length - 1)
  }
})

test('what DuckDB cannot express, and look-ups, equal a plain evaluation of whole tables', () => {
  for (const trial of SEEDS.map(trialOf).filter(({ sql, duckdb }) => duckdb === undefined || sql.includes('labels'))) {
    const tableOf = (name: string): Table =>
      trial.sources.flatMap(({ stream, log }) => (stream === name ? log.flatMap(cellsIn) : []))
    const names = new Set(outputOf(trial).flatMap(({ batch }) => [...batch.columns.keys()]))
    const rowOf = ({ cells }: TableRow): Row => Object.fromEntries([...names].map(name => [name, cells[name] ?? null]))
    expectSameRows(outputOf(trial).flatMap(cellsIn).map(rowOf), evaluate(trial.root, tableOf).map(rowOf), trial.context)
  }
})

test('the interleaving of sources changes nothing, and no row comes after its watermark', () => {
  for (const trial of SEEDS.map(trialOf)) {
    const output = outputOf(trial)
    expectSameOutput(output, outputOf(trial), trial)
    const isEarly = ({ batch }: Frame, i: number): boolean =>
      i > 0 && batch.times.some(time => time < output[i - 1].watermark)
    expect(output.filter(isEarly), trial.context).toEqual([])
  }
})

test('a run that is restored from snapshots, whole and of changes, and fed again equals an undisturbed one', () => {
  for (const trial of SEEDS.map(trialOf)) {
    const deliveries = interleaved(trial)
    const output: Frame[] = []
    let run = opened(trial.root)
    let chain = []
    for (const stop of trial.dice.some(1, 9, () => trial.dice.below(deliveries.length)).sort((a, b) => a - b)) {
      output.push(...feed(run, deliveries.slice(0, stop)))
      chain.unshift(unpack(pack(run.snapshot(chain.length === 0 ? 'whole' : 'changes'))))
      if (!trial.dice.oneIn(3)) continue
      run = new LocalRun(unpack(pack(trial.root)))
      run.restore(chain)
      chain = []
    }
    output.push(...finish(run, deliveries))
    expect(rowsOf(output), trial.context).toEqual(rowsOf(finish(opened(trial.root), deliveries)))
  }
})

test('a cursor gives each row once when another instance starts over in another order', () => {
  for (const trial of SEEDS.map(trialOf)) {
    const [first, second] = [outputOf(trial), outputOf(trial)]
    const cursor = new Cursor()
    const admitted = [...first.slice(0, trial.dice.below(first.length)), ...second].flatMap(
      frame => cursor.admit(frame) ?? [],
    )
    expectSameOutput(admitted, first, trial)
    expect(admitted.at(-1)?.state).toBe('ended')
  }
})

test('frames that were narrowed on their way give the same results', () => {
  for (const trial of SEEDS.map(trialOf)) {
    const run = opened(trial.root)
    const others = new LocalRun(planOf(randomQuery(trial.dice, STREAMS).sql)).scans.map(({ profile }) => profile)
    const deliveries = interleaved(trial).map(delivery => {
      const own = run.scans
        .filter(({ stream }) => stream === delivery.stream)
        .map(({ profile }) => parseProfile(unpack(pack(profile))))
      const hops = trial.dice.pick([[own], [own, own], [[...others, ...own], own], [[...own, ...others]]])
      return { ...delivery, frame: hops.reduce(narrow, delivery.frame) }
    })
    expectSameOutput(finish(run, deliveries), outputOf(trial), trial)
  }
})

test('a query that starts in the middle gives the later windows whole, from only the history it asks for', () => {
  const watermark = Date.UTC(2026, 0, 1, 0, 0, 20, 250)
  const isWindowed = (node: PlanNode, isOutermost = true): boolean => {
    if (hasState(node) && node.kind !== 'aggregate') return !needsAllHistory(node)
    if (node.kind === 'aggregate') return node.window !== undefined && isWindowed(node.input, false)
    if (node.kind === 'union') return node.inputs.every(input => isWindowed(input, isOutermost))
    return node.kind === 'scan'
      ? !isOutermost
      : (node.kind !== 'window' || !isOutermost) && isWindowed(node.input, isOutermost)
  }
  const trials = SEEDS.map(trialOf).filter(({ root }) => isWindowed(root))
  expect(trials.length).toBeGreaterThan(SEEDS.length / 10)
  for (const trial of trials) {
    const run = opened(startAt(trial.root, watermark))
    const since = Math.min(...run.scans.map(scan => scan.since ?? Number.NaN))
    const output = finish(
      run,
      interleaved(trial).map(delivery => ({ ...delivery, frame: trim(delivery.frame, since) })),
    )
    const later = outputOf(trial).map(frame => trim(frame, watermark))
    expectSameOutput(output, later, trial)
    expect(reportsOf(output), trial.context).toEqual([])
  }
})
