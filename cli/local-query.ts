// A query on files and pipes, in this process alone.

import { isDeepStrictEqual } from 'node:util'
import { type InputOptions, openInput, type Start } from '../src/connectors/index.ts'
import { XFlowError } from '../src/data/errors.ts'
import type { Frame } from '../src/data/frame.ts'
import { mergeSchemas, type Schema } from '../src/data/schema.ts'
import { columnsRead, LocalRun, OverBudget, Reconciler } from '../src/engine/index.ts'
import type { UserFunction } from '../src/engine/user/definitions.ts'
import { linked } from '../src/engine/user/link.ts'
import type { QueryRequest } from '../src/protocol/query.ts'
import { planQuery, type QueryPlan, streamsOf } from '../src/sql/index.ts'
import type { Threads } from '../src/workers/ports.ts'
import { bytesOf, Feed, type FeedFrame, HELD_BYTES_MAX, interleaved, type NamedInput } from './local/feed.ts'
import { Shipping } from './local/shipping.ts'
import { type Results, Warnings, warn } from './output/index.ts'

const PEER = 'local'
/** Without watermarks no window closes, so past this many groups a survey is worth its time. */
const UNSURVEYED_GROUPS_MAX = 50_000
/** How long a pipe is read ahead, and how long it may pause, for a plan that could be better or that failed. */
const PATIENCE = { planned: { totalMs: 1000, pauseMs: 50 }, failed: { totalMs: 5000, pauseMs: 1000 } }

export interface LocalQuery extends Pick<QueryRequest, 'sql' | 'tables' | 'parameters' | 'memoryBytes'> {
  readonly functions?: readonly UserFunction[]
  readonly threads?: Threads
}

export interface LocalInput {
  /** Inputs with the same name are sources of one stream. */
  readonly name: string
  readonly options: InputOptions
}

/** Shared with the inputs, which build only these columns once they are known. */
interface Needs {
  columns?: ReadonlySet<string>
}

export async function runLocalQuery(query: LocalQuery, inputs: readonly LocalInput[]): Promise<Results> {
  const opened = await openUsed(query, inputs)
  const needs: Needs = {}
  const start: Start = {
    peer: PEER,
    columns: () => needs.columns,
    warn,
  }
  if (opened.every(({ input }) => input.skim !== undefined)) {
    const feeds = opened.map(input => new Feed(input, start, true))
    try {
      const results = await inOnePass(query, feeds, needs)
      if (results !== undefined) return results
    } catch (error) {
      // That pass holds every window until the end, so the query may still fit.
      if (!(error instanceof OverBudget)) throw error
    } finally {
      closeAll(feeds)
    }
  }

  const feeds = opened.map(input => new Feed(input, start, false))
  const warnings = new Warnings(warn)
  try {
    for (const feed of feeds) await feed.begin(warnings)
    const plan = await planPatiently(query, feeds)
    const run = runOf(query, plan)
    needs.columns = columnsOf(run)
    return { schema: plan.schema, frames: shown(plan, resultsOf(query, run, feeds)), warnings }
  } catch (error) {
    closeAll(feeds)
    throw error
  }
}

/** All are checked. If the query names a stream that is not there, all are kept, for the planner to suggest one. */
async function openUsed({ sql, tables }: LocalQuery, inputs: readonly LocalInput[]): Promise<NamedInput[]> {
  const used = streamsOf(sql, tables).map(name => name.toLowerCase())
  if (inputs.filter(({ options }) => options.path === '-').length > 1) {
    throw new XFlowError('usage', 'standard input can be read only once; name it in one --input')
  }
  const opened: NamedInput[] = []
  for (const { name, options } of inputs) opened.push({ stream: name, input: await openInput(options) })
  const areKnown = used.every(name => opened.some(({ stream }) => stream.toLowerCase() === name))
  return opened.filter(({ stream }) => !areKnown || used.includes(stream.toLowerCase()))
}

/**
 * Bets that the first rows of the files show all that the plan needs to know, and that the results are small.
 * They are held until the end, so that a lost bet leaves no trace: the caller then starts again, with a survey.
 */
async function inOnePass(query: LocalQuery, feeds: readonly Feed[], needs: Needs): Promise<Results | undefined> {
  for (const feed of feeds) await feed.begin()
  const plan = tryToPlan(query, feeds)
  if (plan instanceof XFlowError || plan.needsWholeSchema) return undefined
  const run = runOf(query, plan)
  const columns = columnsOf(run)
  needs.columns = columns
  const planHolds = watchPlan(query, feeds, plan, columns)
  const held: Frame[] = []
  let heldBytes = 0
  const isStillSound = (): boolean =>
    run.stateSize <= UNSURVEYED_GROUPS_MAX && heldBytes <= HELD_BYTES_MAX && planHolds()
  for await (const frame of shown(plan, resultsOf(query, run, feeds, isStillSound))) {
    if (frame.batch.length === 0 && frame.reports === undefined && frame.state !== 'ended') continue
    held.push(frame)
    heldBytes += bytesOf(frame)
  }
  return held.at(-1)?.state === 'ended' ? { schema: plan.schema, frames: replay(held) } : undefined
}

/** A later field can change what a name means: as a member of it, its twin in another case, or a rival to an alias. */
function watchPlan(
  query: LocalQuery,
  feeds: readonly Feed[],
  plan: QueryPlan,
  columns: ReadonlySet<string>,
): () => boolean {
  const typesRead = (): Schema[] => feeds.map(feed => feed.schema.filter(({ name }) => columns.has(name)))
  const planned = typesRead()
  let checked = feeds.map(feed => feed.schema)
  return () => {
    if (feeds.every((feed, i) => feed.schema === checked[i])) return true
    checked = feeds.map(feed => feed.schema)
    return isDeepStrictEqual(typesRead(), planned) && isDeepStrictEqual(tryToPlan(query, feeds), plan)
  }
}

/** A pipe cannot be surveyed, but one that is not really live shows its later fields when it is read ahead. */
async function planPatiently(query: LocalQuery, feeds: readonly Feed[]): Promise<QueryPlan> {
  const began = performance.now()
  let plan = tryToPlan(query, feeds)
  for (const feed of feeds.filter(feed => feed.isLive)) {
    while (plan instanceof XFlowError || plan.needsWholeSchema) {
      const { totalMs, pauseMs } = plan instanceof XFlowError ? PATIENCE.failed : PATIENCE.planned
      const known = feed.schema
      if (performance.now() - began > totalMs || !(await feed.readAhead(pauseMs))) break
      if (feed.schema !== known) plan = tryToPlan(query, feeds)
    }
  }
  if (plan instanceof XFlowError) throw plan
  return plan
}

function tryToPlan(
  { sql, parameters, functions = [], tables = [] }: LocalQuery,
  feeds: readonly Feed[],
): QueryPlan | XFlowError {
  const streams = [...new Set(feeds.map(feed => feed.stream))].map(name => ({
    name,
    schema: mergeSchemas(feeds.filter(feed => feed.stream === name).map(feed => feed.schema)),
  }))
  try {
    return planQuery(sql, [...tables, ...streams], {
      bounded: true,
      limitsByArrival: feeds.some(feed => feed.isLive),
      parameters,
      functions: functions.map(({ signature }) => signature),
    })
  } catch (error) {
    if (error instanceof XFlowError) return error
    throw error
  }
}

async function* resultsOf(
  { threads }: LocalQuery,
  run: LocalRun,
  feeds: readonly Feed[],
  mayGoOn = () => true,
): AsyncGenerator<Frame> {
  try {
    for (const [lane, feed] of feeds.entries()) run.open(feed.stream, String(lane))
    for (const stream of new Set(feeds.map(feed => feed.stream))) yield* run.seal(stream)
    const input = interleaved(feeds, mayGoOn)
    for await (const result of threads ? new Shipping(run, input, threads).results() : pushed(run, input)) {
      yield result
      // A query with a LIMIT can end before its input does.
      if (result.state === 'ended') return
    }
  } finally {
    closeAll(feeds)
  }
}

async function* pushed(run: LocalRun, input: AsyncIterable<FeedFrame>): AsyncGenerator<Frame> {
  for await (const { stream, lane, position, frame } of input) yield* run.push(stream, lane, position, frame)
}

function runOf({ memoryBytes: bytes = Infinity, functions = [] }: LocalQuery, { root }: QueryPlan): LocalRun {
  return new LocalRun(linked(root, functions), { bytes })
}

async function* shown({ root, schema }: QueryPlan, frames: AsyncIterable<Frame>): AsyncGenerator<Frame> {
  const reconciler = root.kind === 'revise' ? new Reconciler(schema) : undefined
  for await (const frame of frames) yield* reconciler?.take(frame) ?? [frame]
}

function columnsOf(run: LocalRun): Set<string> {
  return columnsRead(run.scans.map(scan => scan.profile))
}

function closeAll(feeds: readonly Feed[]): void {
  for (const feed of feeds) feed.close()
}

async function* replay(frames: readonly Frame[]): AsyncGenerator<Frame> {
  yield* frames
}
