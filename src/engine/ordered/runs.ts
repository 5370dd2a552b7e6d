import type { Batch } from '../../data/batch.ts'
import type { Cell } from '../../data/column.ts'
import type { SavedGroups } from '../aggregate/group-table.ts'
import type { RunShape, RunsStep } from '../plan.ts'
import type { Reports } from '../reports.ts'
import type { RowMachine } from './machine.ts'
import { paneMsOf } from './pieces.ts'
import { Recency } from './recency.ts'
import { type Layout, loadRows, type Row, type SavedRows, saveRows } from './rows.ts'
import { RunTotals } from './run-totals.ts'

/** An open window. */
interface Run {
  readonly serial: number
  readonly first: Row
  last: number
  count: number
}

interface Saved {
  readonly firsts: SavedRows
  readonly runs: readonly (readonly [serial: number, last: number, count: number])[]
  readonly groups: SavedGroups
}

/** Aggregates over sessions, or over so many rows. A result has the time at which its window was known to be whole. */
export class Runs implements RowMachine {
  groupsMade = 0
  readonly #shape: RunShape
  readonly #layout: Layout
  readonly #totals: RunTotals
  /** In the order in which they would time out. */
  readonly #open = new Recency<number, Run>()
  /** The oldest first. */
  readonly #byKey = new Map<Cell, Run[]>()
  #closed: { run: Run; time: number }[] = []

  constructor(step: RunsStep, shape: RunShape, layout: Layout) {
    this.#shape = shape
    this.#layout = layout
    this.#totals = new RunTotals(step)
  }

  get size(): number {
    return this.#open.size
  }

  get extraBytes(): number {
    return this.#totals.bytes
  }

  *take(rows: readonly Row[], through: number, reports: Reports): Iterable<Row> {
    for (const row of rows) {
      this.#expire(row.time)
      this.#add(row)
      if (this.#totals.needsSettling) yield* this.#settle(reports)
    }
    this.#expire(through)
    yield* this.#settle(reports)
  }

  finish(time: number, reports: Reports): Iterable<Row> {
    for (const run of [...this.#open.values()]) this.#close(run, 'gapMs' in this.#shape ? this.#deadlineOf(run) : time)
    return this.#settle(reports)
  }

  hold(states: Batch): number {
    return this.#totals.hold(states)
  }

  save(): Saved {
    const runs = [...this.#open.values()]
    return {
      firsts: saveRows(
        runs.map(({ first }) => first),
        this.#layout.types,
      ),
      runs: runs.map(({ serial, last, count }) => [serial, last, count]),
      groups: this.#totals.save(),
    }
  }

  load({ firsts, runs, groups }: Saved): void {
    for (const [i, first] of loadRows(firsts, this.#layout.types).entries()) {
      const [serial, last, count] = runs[i]
      this.#begin({ serial, first, last, count })
    }
    this.#totals.load(groups)
  }

  #add(row: Row): void {
    const shape = this.#shape
    const isSession = 'gapMs' in shape
    const known = this.#byKey.get(this.#layout.keyOf(row))
    const newest = known?.[known.length - 1]
    if (isSession) {
      const paneMs = paneMsOf(shape.gapMs)
      if (newest === undefined || newest.last < Math.floor(row.time / paneMs) * paneMs) this.groupsMade++
    }
    const isFull = !isSession && newest?.count === shape.advance
    const runs =
      known && !isFull ? known : this.#begin({ serial: this.#totals.open(), first: row, last: row.time, count: 0 })
    for (const run of runs) {
      run.last = row.time
      run.count++
      this.#totals.add(run.serial, row)
    }
    if (isSession) this.#open.set(runs[0].serial, runs[0])
    else if (runs[0].count === shape.size) this.#close(runs[0], row.time)
  }

  /** Gives the open windows of its key. */
  #begin(run: Run): Run[] {
    const key = this.#layout.keyOf(run.first)
    const runs = [...(this.#byKey.get(key) ?? []), run]
    this.#byKey.set(key, runs)
    this.#open.set(run.serial, run)
    return runs
  }

  /** The last time at which a row would still be in it. */
  #deadlineOf({ first, last }: Run): number {
    const shape = this.#shape
    return ('gapMs' in shape ? last + shape.gapMs : first.time + (shape.timeoutMs ?? Infinity)) - 1
  }

  #expire(now: number): void {
    for (let run = this.#open.oldest?.value; run && this.#deadlineOf(run) < now; run = this.#open.oldest?.value)
      this.#close(run, this.#deadlineOf(run))
  }

  #close(run: Run, time: number): void {
    const key = this.#layout.keyOf(run.first)
    const runs = this.#byKey.get(key) as Run[]
    runs.shift()
    if (runs.length === 0) this.#byKey.delete(key)
    this.#open.delete(run.serial)
    this.#closed.push({ run, time })
  }

  #settle(reports: Reports): Row[] {
    const shape = this.#shape
    const closed = this.#closed.splice(0)
    const serials = closed.map(({ run }) => run.serial)
    return this.#totals.settle(serials, reports).map((totals, i) => {
      const { run, time } = closed[i]
      const end = run.last + ('gapMs' in shape ? shape.gapMs : 1)
      return { time, lane: '', cells: [run.first.time, end, ...this.#layout.keysOf(run.first), ...totals] }
    })
  }
}
