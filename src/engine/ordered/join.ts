import { Queue } from '../../../overlay/queue.ts'
import type { Cell } from '../../data/column.ts'
import { compile } from '../evaluate/compile.ts'
import { type Evaluator, truthOf } from '../evaluate/scope.ts'
import type { ExprType } from '../expression.ts'
import type { JoinStep } from '../plan.ts'
import type { Reports } from '../reports.ts'
import type { Machine } from './machine.ts'
import { batchFrom, type Layout, loadRows, type Row, type SavedRows, saveRows } from './rows.ts'

/** Pairs are tested against the condition so many at a time. */
const EVENTS_MAX = 4096

interface Held {
  readonly row: Row
  readonly key: Cell
  isMatched: boolean
}

/** A pair that may match or, with no right row, the moment at which a left one has had all its chances. */
interface Event {
  readonly time: number
  readonly left: Held
  readonly right?: Row
}

interface Saved {
  readonly left: SavedRows
  readonly right: SavedRows
  readonly matched: Uint8Array
}

/** One side's rows that can still match, in order of time, and by key. */
class Side {
  size = 0
  readonly expiring = new Queue<Held>()
  readonly #byKey = new Map<Cell, Queue<Held>>()

  get all(): Held[] {
    const held = [...this.#byKey.values()].flatMap(rows =>
      Array.from({ length: rows.length }, (_, i) => rows.at(i) as Held),
    )
    const expiring = Array.from({ length: this.expiring.length }, (_, i) => this.expiring.at(i) as Held)
    const listed = new Set(expiring)
    return [...held.filter(each => !listed.has(each)).sort((a, b) => a.row.time - b.row.time), ...expiring]
  }

  withKey(key: Cell): Queue<Held> | undefined {
    return this.#byKey.get(key)
  }

  add(held: Held): void {
    const rows = this.#byKey.get(held.key) ?? new Queue<Held>()
    if (rows.length === 0) this.#byKey.set(held.key, rows)
    rows.push(held)
    this.expiring.push(held)
    this.size++
  }

  /** Drops its oldest row or, with `keepsLast`, those of its key before it. */
  expire(keepsLast = false): Held {
    const held = this.expiring.shift() as Held
    const rows = this.#byKey.get(held.key) as Queue<Held>
    for (; rows.at(0) !== held; this.size--) rows.shift()
    if (keepsLast) return held
    rows.shift()
    this.size--
    if (rows.length === 0) this.#byKey.delete(held.key)
    return held
  }
}

/**
 * A match has the time of its later row. Whatever takes all of a left row's chances to decide, such as that it has no
 * match, has the time of the last of them.
 */
export class Join implements Machine {
  readonly #step: JoinStep
  readonly #layout: Layout
  readonly #condition?: Evaluator
  readonly #left = new Side()
  readonly #right = new Side()
  readonly #fromMs: number
  readonly #toMs: number
  /** It looks at the right side once for each left row, when that expires. */
  readonly #looksUp: boolean
  #events: Event[] = []

  constructor(step: JoinStep, layout: Layout) {
    this.#step = step
    this.#layout = layout
    this.#condition = step.condition && compile(step.condition)
    this.#fromMs = step.fromMs ?? -Infinity
    this.#toMs = step.toMs ?? Infinity
    this.#looksUp = step.mode.startsWith('asof') || step.mode === 'resample'
  }

  get size(): number {
    return this.#left.size + this.#right.size
  }

  *take(rows: readonly Row[], through: number, reports: Reports): Iterable<Row> {
    for (const row of rows) {
      this.#expire(row.time)
      this.#add(row)
      if (this.#events.length >= EVENTS_MAX) yield* this.#settle(reports)
    }
    this.#expire(through)
    yield* this.#settle(reports)
  }

  finish(time: number, reports: Reports): Iterable<Row> {
    // An inner join has nothing to give, and its rows may yet match those of a new source.
    while (this.#step.mode !== 'inner' && this.#step.mode !== 'semi' && this.#left.size > 0) this.#expireLeft(time)
    return this.#settle(reports)
  }

  save(): Saved {
    const [left, right] = [this.#left.all, this.#right.all]
    const saved = (side: readonly Held[]): SavedRows =>
      saveRows(
        side.map(({ row }) => row),
        this.#layout.types,
      )
    return {
      left: saved(left),
      right: saved(right),
      matched: Uint8Array.from(left, ({ isMatched }) => Number(isMatched)),
    }
  }

  load({ left, right, matched }: Saved): void {
    const heldOf = (row: Row, isMatched: boolean): Held => ({ row, key: this.#layout.keyOf(row), isMatched })
    for (const [i, row] of loadRows(left, this.#layout.types).entries()) this.#left.add(heldOf(row, matched[i] === 1))
    for (const row of loadRows(right, this.#layout.types)) this.#right.add(heldOf(row, false))
  }

  #add(row: Row): void {
    const held = { row, key: this.#layout.keyOf(row), isMatched: false }
    const isRight = row.cells[this.#layout.argsAt] === 1
    // NULL equals nothing, so such a left row finds no right one.
    if (isRight && this.#layout.keysOf(row).includes(null)) return
    const others = this.#looksUp ? undefined : (isRight ? this.#left : this.#right).withKey(held.key)
    for (let i = 0; others !== undefined && i < others.length; i++) {
      const other = others.at(i) as Held
      const afterMs = isRight ? row.time - other.row.time : other.row.time - row.time
      if (isRight ? afterMs < this.#fromMs : afterMs > this.#toMs) break
      if (afterMs < this.#fromMs || afterMs > this.#toMs) continue
      this.#events.push({ time: row.time, left: isRight ? other : held, right: isRight ? row : other.row })
    }
    ;(isRight ? this.#right : this.#left).add(held)
  }

  #expire(now: number): void {
    const leftMs = Math.max(0, this.#toMs)
    const timeOf = ({ expiring }: Side): number => expiring.at(0)?.row.time ?? Infinity
    while (timeOf(this.#left) + leftMs < now) this.#expireLeft(now)
    const keepsLast = this.#looksUp && this.#fromMs === -Infinity
    const rightMs = Math.max(0, -(keepsLast ? this.#toMs : this.#fromMs)) + (this.#looksUp ? leftMs : 0)
    while (timeOf(this.#right) + rightMs < now) this.#right.expire(keepsLast)
  }

  #expireLeft(otherwise: number): void {
    const left = this.#left.expire()
    const { mode, toMs } = this.#step
    const time = toMs === null ? otherwise : left.row.time + Math.max(0, toMs)
    const right = this.#looksUp ? this.#lookUp(left) : undefined
    if (right !== undefined || mode === 'left' || mode === 'anti' || mode === 'asof left')
      this.#events.push({ time, left, right })
  }

  #lookUp({ row: { time }, key }: Held): Row | undefined {
    const rows = this.#right.withKey(key)
    const isResample = this.#step.mode === 'resample'
    let [count, end] = [0, rows?.length ?? 0]
    while (count < end) {
      const middle = (count + end) >> 1
      if ((rows?.at(middle)?.row.time ?? Infinity) <= time + (isResample ? 0 : this.#toMs)) count = middle + 1
      else end = middle
    }
    const [before, next] = [count - 1, count].map(i => (i < 0 ? undefined : rows?.at(i)?.row))
    if (before === undefined || before.time < time + this.#fromMs) return undefined
    if (!isResample || before.time === time) return before
    return next && next.time <= time + this.#toMs ? interpolated(before, next, time, this.#layout.types) : undefined
  }

  *#settle(reports: Reports): Iterable<Row> {
    const { mode, columns } = this.#step
    const events = this.#events
    this.#events = []
    const rows = events.map(({ time, left: { row }, right }): Row => {
      const cells = this.#layout.keptOf(row)
      for (let i = 0; right !== undefined && i < cells.length; i++) cells[i] ??= right.cells[i]
      return { time, lane: '', cells }
    })
    const active = Uint8Array.from(events, ({ right }) => Number(right !== undefined))
    const test = rows.length > 0 ? this.#condition : undefined
    const passes = test ? truthOf(test({ batch: batchFrom(rows, columns), reports, active }), rows.length) : active
    for (const [i, { left, right }] of events.entries()) {
      const isMatch = right !== undefined && passes[i] === 1
      const isWanted = isMatch ? mode !== 'anti' && !(mode === 'semi' && left.isMatched) : !right && !left.isMatched
      left.isMatched ||= isMatch
      if (isWanted) yield rows[i]
    }
  }
}

/** Numbers and times lie on the line between the two rows. All else is as in the earlier. */
function interpolated(before: Row, next: Row, time: number, types: readonly ExprType[]): Row {
  const share = (time - before.time) / (next.time - before.time)
  const cells = before.cells.map((cell, i) => {
    if (types[i] !== 'DOUBLE' && types[i] !== 'TIMESTAMP') return cell
    if (cell === null || next.cells[i] === null) return null
    const value = Number(cell) + share * (Number(next.cells[i]) - Number(cell))
    return types[i] === 'DOUBLE' ? value : Math.round(value)
  })
  return { time, lane: '', cells }
}
