import { type Batch, takeRows } from '../../data/batch.ts'
import { decodeFrame, encodeFrame } from '../../data/codec/frames.ts'
import type { Column } from '../../data/column.ts'
import { XFlowError } from '../../data/errors.ts'
import { progressFrame } from '../../data/frame.ts'
import { compile } from '../evaluate/compile.ts'
import type { Evaluator, Scope } from '../evaluate/scope.ts'
import { EVENT_TIME } from '../expression.ts'
import { overloadFor } from '../functions/overload.ts'
import type { SnapshotScope } from '../operators/operator.ts'
import type { AggregateStep } from '../plan.ts'
import type { Reports } from '../reports.ts'
import { Scratch } from '../selection.ts'
import { userAggregate } from '../user/aggregate.ts'
import { isUserId } from '../user/signature.ts'
import { pieces, rowRange } from '../values.ts'
import type { Accumulator } from './accumulator.ts'
import { AGGREGATES } from './catalogue.ts'
import { GroupIndex, type RowCounts, type Times } from './group-index.ts'
import { complaintAbout, settingIn } from './overload.ts'

/** Leaves a frame room for very many aggregates. */
export const STATE_ROWS_MAX = 1024

/** Groups' states, as encoded frames. */
export type SavedGroups = readonly Uint8Array[]

interface CompiledAggregate {
  readonly argument?: Evaluator
  readonly others: readonly Evaluator[]
  readonly create: () => Accumulator
}

const scratch = new Scratch()

/** An aggregate step, compiled once for all of its tables. */
export class Grouping {
  readonly step: AggregateStep
  readonly keys: readonly Evaluator[]
  readonly aggregates: readonly CompiledAggregate[]

  constructor(step: AggregateStep) {
    this.step = step
    this.keys = step.keys.map(({ expr }) => compile(expr))
    this.aggregates = step.aggregates.map(call => {
      const { function: name, args, type } = call
      const overload = overloadFor(isUserId(name) ? [userAggregate(call)] : AGGREGATES.get(name), args, type)
      if (!overload)
        throw new XFlowError('query', `This peer has no aggregate ${name}. Run the same version everywhere.`)
      const complaint = complaintAbout(overload, args)
      if (complaint) throw new XFlowError('query', `In ${name}: ${complaint}.`)
      const perRow = overload.setting ? args.slice(0, -1) : args
      const [argument, ...others] = (overload.readsTime ? [...perRow, EVENT_TIME] : perRow).map(compile)
      const setting = settingIn(args)
      return { argument, others, create: () => overload.create(setting) }
    })
  }
}

/**
 * The running aggregates of groups, each of which is a time (the start of a pane or window) and a key.
 *
 * Its state is a batch with a row per group, whose `times` are those times. Merging states in any order gives what
 * adding all of their rows would. That one form builds windows from panes, and is what a snapshot holds.
 */
export class GroupTable {
  readonly #grouping: Grouping
  readonly #accumulators: readonly Accumulator[]
  readonly #index: GroupIndex

  constructor(grouping: Grouping) {
    this.#grouping = grouping
    this.#index = new GroupIndex(grouping.step.keys.map(({ expr }) => expr.type))
    this.#accumulators = grouping.aggregates.map(({ create }) => create())
  }

  /** Slots are numbered from 0 up to this. */
  get size(): number {
    return this.#index.size
  }

  /** An estimate of its memory. Reading it costs the same however many groups there are. */
  get bytes(): number {
    return this.#accumulators.reduce((bytes, accumulator) => bytes + accumulator.bytes, this.#index.bytes)
  }

  timeAt(slot: number): number {
    return this.#index.timeAt(slot)
  }

  add(times: Times, scope: Scope): void {
    const { keys, aggregates } = this.#grouping
    const keyColumns = keys.map(key => key(scope))
    const slots = scratch.take(scope.batch.length)
    const rowCounts = this.#assign(times, keyColumns, slots)
    for (const [i, { argument, others }] of aggregates.entries()) {
      const columns = others.map(other => other(scope))
      this.#accumulators[i].add(slots, argument?.(scope), columns, rowCounts)
    }
  }

  /** Frees the large parts of groups that will not be used again. They keep their slots. */
  release(slots: readonly number[]): void {
    for (const accumulator of this.#accumulators) accumulator.release?.(slots)
  }

  /** Makes the one group of an aggregate without keys, which has a result even if it has no rows. */
  addEmptyGroup(): void {
    this.#assign(0, [], new Uint32Array(1))
  }

  merge(state: Batch): void {
    if (state.length > 0) this.#mergeInto(this.#slotsOfState(state), state)
  }

  save(scope: SnapshotScope, slots: Uint32Array = rowRange(0, this.size)): SavedGroups {
    const { touched } = this.#index
    const wanted = scope === 'whole' ? slots : slots.filter(slot => touched[slot] === 1)
    touched.fill(0)
    return [...pieces(wanted, STATE_ROWS_MAX)].map(piece =>
      encodeFrame({ ...progressFrame(0), batch: this.state(piece) }),
    )
  }

  /** Takes the saved groups that it lacks. So, given a whole and its changes, latest first, each group is its latest. */
  load(saved: SavedGroups): void {
    for (const bytes of saved) {
      const known = this.size
      const { batch } = decodeFrame(bytes)
      const slots = this.#slotsOfState(batch)
      const rows = rowRange(0, batch.length).filter(row => slots[row] >= known)
      this.#mergeInto(
        rows.map(row => slots[row]),
        rows.length === batch.length ? batch : takeRows(batch, rows),
      )
    }
  }

  state(slots: Uint32Array = rowRange(0, this.size)): Batch {
    const keys = this.#index.keysAt(slots).map((column, i) => [`key:${i}`, column] as const)
    const parts = this.#accumulators.flatMap((accumulator, i) =>
      [...accumulator.state(slots)].map(([name, column]) => [`${i}:${name}`, column] as const),
    )
    return this.#batchOf(slots, [...keys, ...parts])
  }

  /** The keys and aggregates of these groups. The batch's `times` are the groups' own. */
  results(slots: Uint32Array, reports: Reports): Batch {
    const { keys, aggregates } = this.#grouping.step
    const names = [...keys, ...aggregates].map(({ name }) => name)
    const columns = [...this.#index.keysAt(slots), ...this.#accumulators.map(each => each.result(slots, reports))]
    return this.#batchOf(
      slots,
      columns.map((column, i) => [names[i], column]),
    )
  }

  /** In the canonical order: by time, then by key. */
  sorted(slots?: readonly number[]): Uint32Array {
    return this.#index.sort(slots ? new Uint32Array(slots) : rowRange(0, this.size))
  }

  #assign(times: Times, keys: readonly Column[], slots: Uint32Array): RowCounts | undefined {
    const { capacity } = this.#index
    const rowCounts = this.#index.assign(times, keys, slots)
    if (this.#index.capacity > capacity) for (const each of this.#accumulators) each.grow(this.#index.capacity)
    return rowCounts
  }

  #slotsOfState({ length, times, columns }: Batch): Uint32Array {
    const keys = this.#grouping.keys.map((_, i) => columns.get(`key:${i}`) as Column)
    const slots = new Uint32Array(length)
    this.#assign(times, keys, slots)
    return slots
  }

  #mergeInto(slots: Uint32Array, { columns }: Batch): void {
    if (slots.length === 0) return
    const partsOf = (prefix: string): [string, Column][] =>
      [...columns].flatMap(([name, column]) => (name.startsWith(prefix) ? [[name.slice(prefix.length), column]] : []))
    for (const [i, accumulator] of this.#accumulators.entries()) accumulator.merge(slots, new Map(partsOf(`${i}:`)))
  }

  #batchOf(slots: Uint32Array, columns: readonly (readonly [string, Column])[]): Batch {
    const times = new Float64Array(slots.length)
    for (let row = 0; row < slots.length; row++) times[row] = this.timeAt(slots[row])
    return { length: slots.length, times, columns: new Map(columns) }
  }
}
