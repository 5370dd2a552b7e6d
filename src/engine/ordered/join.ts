import type { Batch } from '../../data/batch.ts'
import { compileCondition } from '../evaluate/compile.ts'
import type { Condition } from '../evaluate/scope.ts'
import type { ExprType } from '../expression.ts'
import type { JoinStep } from '../plan.ts'
import type { Reports } from '../reports.ts'
import { allRows, flagsOf } from '../selection.ts'
import { JoinSide } from './join-side.ts'
import { type Machine, OUTPUT_ROWS_MAX } from './machine.ts'
import type { RowStore } from './row-store.ts'
import type { Row, SavedRows } from './rows.ts'
import { NO_ROW } from './stored-cells.ts'

/** Each is a pair that may match or, with no right row, the moment at which a left one has had all its chances. */
interface Events {
  readonly times: number[]
  readonly lefts: number[]
  readonly rights: number[]
}

const noEvents = (): Events => ({ times: [], lefts: [], rights: [] })

interface Saved {
  readonly left: SavedRows
  readonly right: SavedRows
  readonly matched: Uint8Array
}

/**
 * A match has the time of its later row. Whatever takes all of a left row's chances to decide, such as that it has no
 * match, has the time of the last of them.
 */
export class Join implements Machine {
  readonly keepsIds = true
  readonly #step: JoinStep
  readonly #store: RowStore
  readonly #condition?: Condition
  readonly #fromMs: number
  readonly #toMs: number
  /** How long each side's rows are held. */
  readonly #leftMs: number
  readonly #rightMs: number
  /** It looks at the right side once for each left row, when that expires. */
  readonly #looksUp: boolean
  /** The last right row of each key is held for ever. */
  readonly #keepsLast: boolean
  #left: JoinSide
  #right: JoinSide
  /** Left rows that have had a match, where that bears on results. */
  #matched = new Set<number>()
  #events = noEvents()

  constructor(step: JoinStep, store: RowStore) {
    this.#step = step
    this.#store = store
    this.#condition = step.condition && compileCondition(step.condition)
    this.#fromMs = step.fromMs ?? -Infinity
    this.#toMs = step.toMs ?? Infinity
    this.#looksUp = step.mode.startsWith('asof') || step.mode === 'resample'
    this.#keepsLast = this.#looksUp && step.fromMs === null
    this.#leftMs = Math.max(0, this.#toMs)
    this.#rightMs = Math.max(0, -(this.#keepsLast ? this.#toMs : this.#fromMs)) + (this.#looksUp ? this.#leftMs : 0)
    this.#left = new JoinSide(store)
    this.#right = new JoinSide(store)
  }

  get size(): number {
    return this.#left.size + this.#right.size
  }

  *take(ids: readonly number[], through: number, reports: Reports): Iterable<Batch> {
    for (let next = this.#addFrom(ids, 0); next < ids.length; next = this.#addFrom(ids, next))
      yield* this.#settle(reports)
    this.#expire(through)
    yield* this.#settle(reports)
  }

  finish(time: number, reports: Reports): Iterable<Batch> {
    // An inner join has nothing to give, and its rows may yet match those of a new source.
    while (this.#step.mode !== 'inner' && this.#step.mode !== 'semi' && this.#left.size > 0) this.#expireLeft(time)
    return this.#settle(reports)
  }

  save(): Saved {
    const left = this.#left.all
    return {
      left: this.#store.save(left),
      right: this.#store.save(this.#right.all),
      matched: Uint8Array.from(left, id => Number(this.#matched.has(id))),
    }
  }

  load({ left, right, matched }: Saved): void {
    const sideOf = (ids: readonly number[]): JoinSide => {
      const side = new JoinSide(this.#store)
      for (const id of ids) side.add(id)
      return side
    }
    const lefts = this.#store.load(left)
    this.#left = sideOf(lefts)
    this.#right = sideOf(this.#store.load(right))
    this.#matched = new Set(lefts.filter((_, i) => matched[i] === 1))
  }

  /** Goes on until there are enough events to settle, and says where it stopped. */
  #addFrom(ids: readonly number[], first: number): number {
    let next = first
    for (let now = -Infinity; next < ids.length && this.#events.times.length < OUTPUT_ROWS_MAX; next++) {
      const time = this.#store.times[ids[next]]
      if (time > now) this.#expire(time)
      now = time
      this.#add(ids[next], time)
    }
    return next
  }

  #add(id: number, time: number): void {
    const store = this.#store
    const isRight = store.cells[store.layout.argsAt].at(id) === 1
    // NULL equals nothing, so such a left row finds no right one.
    if (isRight && this.#hasNullKey(id)) {
      this.#right.spent.push(id)
      return
    }
    const opposite = isRight ? this.#left : this.#right
    const others = this.#looksUp || opposite.size === 0 ? undefined : opposite.withKey(store.keyOf(id))
    for (let i = others?.first ?? 0; others !== undefined && i < others.ids.length; i++) {
      const other = others.ids[i]
      const afterMs = isRight ? time - store.times[other] : store.times[other] - time
      if (isRight ? afterMs < this.#fromMs : afterMs > this.#toMs) break
      if (afterMs >= this.#fromMs && afterMs <= this.#toMs) this.#note(time, isRight ? other : id, isRight ? id : other)
    }
    ;(isRight ? this.#right : this.#left).add(id)
  }

  #hasNullKey(id: number): boolean {
    const { cells, layout } = this.#store
    for (let i = layout.keysAt; i < layout.orderAt; i++) if (cells[i].at(id) === null) return true
    return false
  }

  #note(time: number, left: number, right: number): void {
    this.#events.times.push(time)
    this.#events.lefts.push(left)
    this.#events.rights.push(right)
  }

  #expire(now: number): void {
    while (this.#left.oldestTime + this.#leftMs < now) this.#expireLeft(now)
    while (this.#right.oldestTime + this.#rightMs < now) {
      if (this.#keepsLast) this.#right.retire()
      else this.#right.expire()
    }
  }

  #expireLeft(otherwise: number): void {
    const left = this.#left.expire()
    const { mode, toMs } = this.#step
    const right = this.#looksUp ? this.#lookUp(left) : NO_ROW
    if (right !== NO_ROW || mode === 'left' || mode === 'anti' || mode === 'asof left')
      this.#note(toMs === null ? otherwise : this.#store.times[left] + this.#leftMs, left, right)
  }

  #lookUp(left: number): number {
    const store = this.#store
    const { times } = store
    const time = times[left]
    const listing = this.#right.withKey(store.keyOf(left))
    if (listing === undefined) return NO_ROW
    const { ids, first } = listing
    const isResample = this.#step.mode === 'resample'
    let count = first
    for (let end = ids.length; count < end; ) {
      const middle = (count + end) >> 1
      if (times[ids[middle]] <= time + (isResample ? 0 : this.#toMs)) count = middle + 1
      else end = middle
    }
    const before = count === first ? undefined : ids[count - 1]
    if (before === undefined || times[before] < time + this.#fromMs) return NO_ROW
    if (!isResample || times[before] === time) return before
    const next = ids.at(count)
    if (next === undefined || times[next] > time + this.#toMs) return NO_ROW
    const between = store.add(interpolated(store.rowAt(before), store.rowAt(next), time, store.layout.types))
    this.#right.spent.push(between)
    return between
  }

  *#settle(reports: Reports): Iterable<Batch> {
    const all = this.#events
    this.#events = noEvents()
    for (let from = 0; from < all.times.length; from += OUTPUT_ROWS_MAX) {
      const some = (list: number[]): number[] =>
        list.length <= OUTPUT_ROWS_MAX ? list : list.slice(from, from + OUTPUT_ROWS_MAX)
      const events = this.#wanted({ times: some(all.times), lefts: some(all.lefts), rights: some(all.rights) }, reports)
      if (events.times.length > 0) yield this.#batchOf(events)
    }
    if (this.#matched.size > 0) for (const id of this.#left.spent) this.#matched.delete(id)
    for (const { spent } of [this.#left, this.#right]) if (spent.length > 0) this.#store.release(spent.splice(0))
  }

  /** The events that give a result. */
  #wanted(events: Events, reports: Reports): Events {
    const { mode } = this.#step
    const { times, lefts, rights } = events
    if (this.#condition === undefined && (mode === 'inner' || this.#looksUp)) return events
    const active = allRows(times.length).filter(i => rights[i] !== NO_ROW)
    const matches = flagsOf(
      this.#condition?.({ batch: this.#batchOf(events), reports, active }) ?? active,
      times.length,
    )
    const wanted = noEvents()
    for (let i = 0; i < times.length; i++) {
      const wasMatched = this.#matched.has(lefts[i])
      if (matches[i] && mode !== 'inner') this.#matched.add(lefts[i])
      if (matches[i] ? mode === 'anti' || (mode === 'semi' && wasMatched) : rights[i] !== NO_ROW || wasMatched) continue
      wanted.times.push(times[i])
      wanted.lefts.push(lefts[i])
      wanted.rights.push(rights[i])
    }
    return wanted
  }

  #batchOf({ times, lefts, rights }: Events): Batch {
    const columns = this.#store.keptOf(this.#step.columns, lefts, rights)
    return { length: times.length, times: new Float64Array(times), late: undefined, columns }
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
