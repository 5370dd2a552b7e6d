// Filter, project and group-by on decoded batches, beside loops written for the one query and these very columns.
import assert from 'node:assert/strict'
import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import { amount } from '../cli/quantities.ts'
import { below, seededRandom } from '../sim/random.ts'
import type { Batch } from '../src/data/batch.ts'
import { type Cell, type Column, cellAt, columnOf, type NumberColumn, type TextColumn } from '../src/data/column.ts'
import type { Schema } from '../src/data/schema.ts'
import { countRows, cpuMsOf, resultsOf, start, streamOf } from './engine-runs.ts'
import { median } from './processes.ts'

/** As in a full frame from a file. */
const BATCH_ROWS = 4096
const BATCHES = 250
const ROWS = BATCHES * BATCH_ROWS
const HOSTS = 100
const STATUSES = [200, 200, 200, 200, 200, 200, 304, 404, 500, 503]
const WINDOW_MS = 60_000
const DAY_MS = 86_400_000
/** The engine has more code for the compiler to get through than a loop has. */
const WARMING_MS = 1000
const ROUNDS = 15
const ROUND_MS = 60

const SCHEMA: Schema = [
  { name: 'ts', type: 'TIMESTAMP', timeOffsetMs: 0 },
  { name: 'host', type: 'VARCHAR' },
  { name: 'status', type: 'BIGINT' },
  { name: 'bytes', type: 'BIGINT' },
  { name: 'seconds', type: 'DOUBLE' },
]

/** A row each millisecond. Each batch has a dictionary of its own, as a decoded one does. */
function requests(hostCount: number, batchCount: number): Batch[] {
  const random = seededRandom(1)
  const hosts = Array.from({ length: hostCount }, (_, i) => `web-${i}`)
  const numbers = (next: (row: number) => number): Float64Array =>
    new Float64Array(BATCH_ROWS).map((_, row) => next(row))
  return Array.from({ length: batchCount }, (_, i) => {
    const times = numbers(row => Date.UTC(2026, 0, 1) + i * BATCH_ROWS + row)
    const names = Array.from(times, () => hosts[below(random, hostCount)])
    return batchOf(times, {
      ts: { type: 'TIMESTAMP', values: times },
      host: columnOf('VARCHAR', names),
      status: { type: 'BIGINT', values: numbers(() => STATUSES[below(random, STATUSES.length)]) },
      bytes: { type: 'BIGINT', values: numbers(() => below(random, 100_000)) },
      seconds: { type: 'DOUBLE', values: numbers(random) },
    })
  })
}

function batchOf(times: Float64Array, columns: Record<string, Column>): Batch {
  return { length: times.length, times, columns: new Map(Object.entries(columns)) }
}

const valuesOf = ({ columns }: Batch, name: string): Float64Array => (columns.get(name) as NumberColumn).values
const hostsOf = ({ columns }: Batch): TextColumn => columns.get('host') as TextColumn

function filtered(batch: Batch, passing: Uint32Array): Batch {
  const { length, times } = batch
  const status = valuesOf(batch, 'status')
  const bytes = valuesOf(batch, 'bytes')
  const { codes, dictionary } = hostsOf(batch)
  let count = 0
  for (let row = 0; row < length; row++) if (status[row] >= 500 && bytes[row] > 10_000) passing[count++] = row
  const keptTimes = new Float64Array(count)
  const keptCodes = new Int32Array(count)
  const keptBytes = new Float64Array(count)
  for (let i = 0; i < count; i++) {
    const row = passing[i]
    keptTimes[i] = times[row]
    keptCodes[i] = codes[row]
    keptBytes[i] = bytes[row]
  }
  return batchOf(keptTimes, {
    host: { type: 'VARCHAR', codes: keptCodes, dictionary },
    bytes: { type: 'BIGINT', values: keptBytes },
  })
}

function* filterByHand(batches: readonly Batch[]): Iterable<Batch> {
  const passing = new Uint32Array(BATCH_ROWS)
  for (const batch of batches) yield filtered(batch, passing)
}

function projected(batch: Batch): Batch {
  const bytes = valuesOf(batch, 'bytes')
  const seconds = valuesOf(batch, 'seconds')
  const bits = new Float64Array(batch.length)
  const speed = new Float64Array(batch.length)
  for (let row = 0; row < bits.length; row++) {
    bits[row] = 8 * (bytes[row] + 40)
    speed[row] = bytes[row] / seconds[row] / 1000
  }
  return batchOf(batch.times, {
    host: hostsOf(batch),
    bits: { type: 'BIGINT', values: bits },
    speed: { type: 'DOUBLE', values: speed },
  })
}

function* projectByHand(batches: readonly Batch[]): Iterable<Batch> {
  for (const batch of batches) yield projected(batch)
}

/** It knows that rows are in order of time, how many hosts there are, and that plain sums are exact. */
class Totals {
  readonly closed: Batch[] = []
  readonly #slots = new Map<string, number>()
  readonly #counts: Float64Array
  readonly #sums: Float64Array
  readonly #windowMs: number
  #end = -Infinity

  constructor(hostCount: number, windowMs: number) {
    this.#counts = new Float64Array(hostCount)
    this.#sums = new Float64Array(hostCount)
    this.#windowMs = windowMs
  }

  add(batch: Batch): void {
    const { length, times } = batch
    const { codes, dictionary } = hostsOf(batch)
    const bytes = valuesOf(batch, 'bytes')
    const slotOfCode = new Int32Array(dictionary.length)
    for (let code = 0; code < dictionary.length; code++) slotOfCode[code] = this.#slotOf(dictionary[code])
    const counts = this.#counts
    const sums = this.#sums
    for (let row = 0, end = this.#end; row < length; row++) {
      if (times[row] >= end) end = this.turnTo(times[row])
      const slot = slotOfCode[codes[row]]
      counts[slot]++
      sums[slot] += bytes[row]
    }
  }

  /** Closes the window, and gives the end of the one that holds this time. */
  turnTo(time: number): number {
    const hosts = [...this.#slots.keys()].filter(host => this.#counts[this.#slotOf(host)] > 0).sort()
    const taken = (from: Float64Array): Float64Array => new Float64Array(hosts.map(host => from[this.#slotOf(host)]))
    this.closed.push(
      batchOf(new Float64Array(hosts.length).fill(this.#end - 1), {
        window_end: { type: 'TIMESTAMP', values: new Float64Array(hosts.length).fill(this.#end) },
        host: { type: 'VARCHAR', codes: new Int32Array(hosts.keys()), dictionary: hosts },
        n: { type: 'BIGINT', values: taken(this.#counts) },
        total: { type: 'BIGINT', values: taken(this.#sums) },
      }),
    )
    this.#counts.fill(0)
    this.#sums.fill(0)
    this.#end = (Math.floor(time / this.#windowMs) + 1) * this.#windowMs
    return this.#end
  }

  #slotOf(host: string): number {
    const slot = this.#slots.get(host)
    return slot ?? this.#slots.set(host, this.#slots.size).size - 1
  }
}

function groupByHand(batches: readonly Batch[], hostCount = HOSTS, windowMs = WINDOW_MS): Iterable<Batch> {
  const totals = new Totals(hostCount, windowMs)
  for (const batch of batches) totals.add(batch)
  totals.turnTo(Infinity)
  return totals.closed
}

const groupBy = (windowMs: number): string => `SELECT window_end, host, count(*) AS n, sum(bytes) AS total
  FROM TUMBLE(s, INTERVAL '${windowMs} ms') GROUP BY window_end, host`

const KERNELS = [
  { name: 'Filter', sql: 'SELECT host, bytes FROM s WHERE status >= 500 AND bytes > 10000', byHand: filterByHand },
  {
    name: 'Project',
    sql: 'SELECT host, 8 * (bytes + 40) AS bits, bytes / seconds / 1000 AS speed FROM s',
    byHand: projectByHand,
  },
  { name: 'Group-by', sql: groupBy(WINDOW_MS), byHand: groupByHand },
]

/** Each column's cells from all the batches, and the rows' times. */
function cellsOf(batches: Iterable<Batch>): Record<string, Cell[]> {
  const cells: Record<string, Cell[]> = {}
  for (const { length, times, columns } of batches) {
    for (const [name, column] of new Map(columns).set('_time', { type: 'TIMESTAMP', values: times })) {
      cells[name] ??= []
      for (let row = 0; row < length; row++) cells[name].push(cellAt(column, row))
    }
  }
  return cells
}

export async function* kernels(): AsyncIterable<string> {
  const batches = requests(HOSTS, BATCHES)
  const streams = [streamOf('s', SCHEMA, batches)]
  for (const { name, sql, byHand } of KERNELS) {
    const work = (): number => countRows(resultsOf(start(sql, streams), streams))
    await cpuMsOf(work, WARMING_MS)
    const rounds: { ours: number; loop: number }[] = []
    for (let i = 0; i < ROUNDS; i++) {
      const ours = await cpuMsOf(work, ROUND_MS)
      rounds.push({ ours, loop: await cpuMsOf(() => countRows(byHand(batches)), ROUND_MS) })
    }
    assert.deepEqual(cellsOf(resultsOf(start(sql, streams), streams)), cellsOf(byHand(batches)), name)
    const rate = (side: 'ours' | 'loop'): string => amount(ROWS / 1000 / median(rounds.map(round => round[side])))
    const ratio = median(rounds.map(({ ours, loop }) => loop / ours)).toFixed(2)
    yield `${name}: ${rate('ours')} million rows/s, ${ratio} times a hand-written loop (${rate('loop')} million rows/s)`
  }
}

function liveBytes(): number {
  setFlagsFromString('--expose-gc')
  // Typed arrays that one collection finds dead are counted until the next.
  runInNewContext('gc(); gc()')
  const { heapUsed, arrayBuffers } = process.memoryUsage()
  return heapUsed + arrayBuffers
}

async function costOfGroups(hostCount: number, batchCount: number): Promise<string> {
  const sql = groupBy(DAY_MS)
  const batches = requests(hostCount, batchCount)
  const stream = streamOf('s', SCHEMA, batches)
  const work = (): number => countRows(resultsOf(start(sql, [stream]), [stream]))
  await cpuMsOf(work, WARMING_MS)
  const [ours, loop]: number[][] = [[], []]
  for (let round = 0; round < 3; round++) {
    ours.push(await cpuMsOf(work, 200))
    loop.push(await cpuMsOf(() => groupByHand(batches, hostCount, DAY_MS), 200))
  }
  const [run, before] = [start(sql, [stream]), liveBytes()]
  countRows(resultsOf(run, [{ ...stream, frames: stream.frames.slice(0, -1) }]))
  const megabytes = (liveBytes() - before) / 1e6
  assert.deepEqual(cellsOf(resultsOf(start(sql, [stream]), [stream])), cellsOf(groupByHand(batches, hostCount, DAY_MS)))
  const job = `${amount(run.stateSize)} groups of ${amount(batchCount * BATCH_ROWS)} rows`
  return `${job}: ${amount(median(ours))} ms of processor (by hand ${amount(median(loop))}), and ${amount(megabytes)} MB held`
}

/** One window with ten times the rows, and then with ten times the groups as well. */
export async function* groups(): AsyncIterable<string> {
  yield await costOfGroups(10_000, BATCHES / 10)
  yield await costOfGroups(10_000, BATCHES)
  yield await costOfGroups(100_000, BATCHES)
}
