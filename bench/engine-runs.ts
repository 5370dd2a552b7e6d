// Queries on batches that are already in memory, through the planner and the pipeline, on this thread.
import type { Batch } from '../src/data/batch.ts'
import { type Frame, frameOf, progressFrame } from '../src/data/frame.ts'
import type { Schema } from '../src/data/schema.ts'
import type { Table } from '../src/data/table.ts'
import { LocalRun } from '../src/engine/index.ts'
import { planQuery } from '../src/sql/index.ts'

const LANE = 'bench'

export interface Stream {
  readonly name: string
  readonly schema: Schema
  /** Those of all streams that have the same position cover the same stretch of time. */
  readonly frames: readonly Frame[]
}

/** Of batches that are in order of time, and not empty. */
export function streamOf(name: string, schema: Schema, batches: readonly Batch[]): Stream {
  const lastTimeOf = (batch?: Batch): number => batch?.times.at(-1) ?? -Infinity
  const frames = batches.map((batch, i) => frameOf(batch, lastTimeOf(batches[i - 1]), lastTimeOf(batch), 'open'))
  return { name, schema, frames: [...frames, progressFrame(lastTimeOf(batches.at(-1)), 'ended')] }
}

export function start(sql: string, streams: readonly Stream[], tables: readonly Table[] = []): LocalRun {
  const schemas = streams.map(({ name, schema }) => ({ name, schema }))
  return new LocalRun(planQuery(sql, [...tables, ...schemas], { bounded: false }).root)
}

export function* resultsOf(run: LocalRun, streams: readonly Stream[]): Iterable<Batch> {
  for (const { name } of streams) run.open(name, LANE)
  for (const position of streams[0].frames.keys())
    for (const { name, frames } of streams) yield* batchesIn(run.push(name, LANE, position, frames[position]))
  for (const { name } of streams) yield* batchesIn(run.seal(name))
}

function* batchesIn(frames: Iterable<Frame>): Iterable<Batch> {
  for (const { batch } of frames) if (batch.length > 0) yield batch
}

/** Makes every batch, and keeps none. */
export function countRows(batches: Iterable<Batch>): number {
  let count = 0
  for (const { length } of batches) count += length
  return count
}

/** Processor time for one go, the garbage collector's threads included. It is repeated until `leastMs` are spent. */
export async function cpuMsOf(work: () => unknown, leastMs: number): Promise<number> {
  const before = process.cpuUsage()
  for (let count = 1; ; count++) {
    await work()
    const { user, system } = process.cpuUsage(before)
    if (user + system >= 1000 * leastMs) return (user + system) / 1000 / count
  }
}
