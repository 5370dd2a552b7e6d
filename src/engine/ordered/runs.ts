import { type Cell, cellAt, type NumberColumn } from '../../data/column.ts'
import { Grouping, GroupTable, type SavedGroups } from '../aggregate/group-table.ts'
import { internalName, type RunsStep } from '../plan.ts'
import type { Reports } from '../reports.ts'
import type { Machine } from './machine.ts'
import { Recency } from './recency.ts'
import { batchFrom, type Layout, loadRows, type Row, type SavedRows, saveRows } from './rows.ts'

/** Rows are added to their windows' aggregates so many at a time. */
const ROWS_MAX = 4096
/** Fewer closed windows than this are not worth a rebuild. */
const GARBAGE_MIN = 4096

const SERIAL = internalName('serial', 0)

/** An open window. Its serial stands for its time in the table. */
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
export class Runs implements Machine {
  readonly #step: RunsStep
  readonly #layout: Layout
  readonly #grouping: Grouping
  /** In the order in which they would time out. */
  readonly #open = new Recency<number, Run>()
  /** The oldest first. */
  readonly #byKey = new Map<Cell, Run[]>()
  #table: GroupTable
  #slots = new Map<number, number>()
  #serial = 0
  #unadded: Row[] = []
  #closed: { run: Run; time: number }[] = []

  constructor(step: RunsStep, layout: Layout) {
    this.#step = step
    this.#layout = layout
    this.#grouping = new Grouping({ kind: 'aggregate', keys: [], aggregates: step.aggregates })
    this.#table = new GroupTable(this.#grouping)
  }

  get size(): number {
    return this.#open.size
  }

  get extraBytes(): number {
    return this.#table.bytes
  }

  *take(rows: readonly Row[], through: number, reports: Reports): Iterable<Row> {
    for (const row of rows) {
      this.#expire(row.time)
      this.#add(row)
      if (this.#unadded.length >= ROWS_MAX) yield* this.#settle(reports)
    }
    this.#expire(through)
    yield* this.#settle(reports)
  }

  finish(time: number, reports: Reports): Iterable<Row> {
    for (const run of [...this.#open.values()])
      this.#close(run, 'gapMs' in this.#step.shape ? this.#deadlineOf(run) : time)
    return this.#settle(reports)
  }

  save(): Saved {
    const runs = [...this.#open.values()]
    return {
      firsts: saveRows(
        runs.map(({ first }) => first),
        this.#layout.types,
      ),
      runs: runs.map(({ serial, last, count }) => [serial, last, count]),
      groups: this.#table.save('whole', this.#slotsOf(runs)),
    }
  }

  load({ firsts, runs, groups }: Saved): void {
    for (const [i, first] of loadRows(firsts, this.#layout.types).entries()) {
      const [serial, last, count] = runs[i]
      this.#begin({ serial, first, last, count })
      this.#serial = Math.max(this.#serial, serial + 1)
    }
    this.#table.load(groups)
    this.#findSlotsFrom(0)
  }

  #add(row: Row): void {
    const { shape } = this.#step
    const isSession = 'gapMs' in shape
    const key = this.#layout.keyOf(row)
    const newest = this.#byKey.get(key)?.at(-1)
    if (newest === undefined || (!isSession && newest.count === shape.advance))
      this.#begin({ serial: this.#serial++, first: row, last: row.time, count: 0 })
    const runs = this.#byKey.get(key) as Run[]
    for (const run of runs) {
      run.last = row.time
      run.count++
      this.#unadded.push({ time: row.time, lane: '', cells: [run.serial, ...row.cells] })
    }
    if (isSession) this.#open.set(runs[0].serial, runs[0])
    else if (runs[0].count === shape.size) this.#close(runs[0], row.time)
  }

  #begin(run: Run): void {
    const key = this.#layout.keyOf(run.first)
    this.#byKey.set(key, [...(this.#byKey.get(key) ?? []), run])
    this.#open.set(run.serial, run)
  }

  /** The last time at which a row would still be in it. */
  #deadlineOf({ first, last }: Run): number {
    const { shape } = this.#step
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

  *#settle(reports: Reports): Iterable<Row> {
    const { shape, columns, aggregates } = this.#step
    const [rows, closed] = [this.#unadded.splice(0), this.#closed.splice(0)]
    if (rows.length > 0) {
      const known = this.#table.size
      const batch = batchFrom(rows, [{ name: SERIAL, type: 'BIGINT' }, ...columns])
      this.#table.add((batch.columns.get(SERIAL) as NumberColumn).values, { batch, reports })
      this.#findSlotsFrom(known)
    }
    if (closed.length === 0) return
    const results = this.#table.results(this.#slotsOf(closed.map(({ run }) => run)), reports)
    for (const [i, { run, time }] of closed.entries()) {
      const totals = aggregates.map(({ name }) => cellAt(results.columns.get(name), i))
      const end = run.last + ('gapMs' in shape ? shape.gapMs : 1)
      yield { time, lane: '', cells: [run.first.time, end, ...this.#layout.keysOf(run.first), ...totals] }
    }
    if (this.#table.size - this.size > Math.max(this.size, GARBAGE_MIN)) this.#rebuild()
  }

  #rebuild(): void {
    const state = this.#table.state(this.#slotsOf([...this.#open.values()]))
    this.#table = new GroupTable(this.#grouping)
    this.#table.merge(state)
    this.#slots = new Map()
    this.#findSlotsFrom(0)
  }

  #findSlotsFrom(first: number): void {
    for (let slot = first; slot < this.#table.size; slot++) this.#slots.set(this.#table.timeAt(slot), slot)
  }

  #slotsOf(runs: readonly Run[]): Uint32Array {
    return Uint32Array.from(runs, ({ serial }) => this.#slots.get(serial) as number)
  }
}
