import { type Batch, takeRows } from '../../data/batch.ts'
import { decodeFrame, encodeFrame } from '../../data/codec/frames.ts'
import { type Column, gather, takeColumn } from '../../data/column.ts'
import { XFlowError } from '../../data/errors.ts'
import { progressFrame } from '../../data/frame.ts'
import { distinctRows } from '../distinct-rows.ts'
import { compile } from '../evaluate/compile.ts'
import type { Evaluator, Scope } from '../evaluate/scope.ts'
import { EVENT_TIME } from '../expression.ts'
import { overloadFor } from '../functions/overload.ts'
import type { SnapshotScope } from '../operators/operator.ts'
import type { AggregateStep } from '../plan.ts'
import type { Reports } from '../reports.ts'
import { userAggregate } from '../user/aggregate.ts'
import { isUserId } from '../user/signature.ts'
import { pieces, rowRange } from '../values.ts'
import type { Accumulator } from './accumulator.ts'
import { AGGREGATES } from './catalogue.ts'
import { type KeyCodec, keyCodecOf } from './key-codec.ts'
import { complaintAbout, settingIn } from './overload.ts'
import { SlotIndex } from './slot-index.ts'

/** Leaves a frame room for very many aggregates. */
export const STATE_ROWS_MAX = 1024

/** Groups' states, as encoded frames. */
export type SavedGroups = readonly Uint8Array[]

interface CompiledAggregate {
  readonly argument?: Evaluator
  readonly others: readonly Evaluator[]
  readonly create: () => Accumulator
}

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
  readonly #keys: { readonly codec: KeyCodec; readonly at: number }[] = []
  readonly #accumulators: readonly Accumulator[]
  readonly #index: SlotIndex
  readonly #width: number
  /** Flags the slots that have been touched since the last `save`. */
  #changed = new Uint8Array(0)

  constructor(grouping: Grouping) {
    let width = 1
    for (const { expr } of grouping.step.keys) {
      const codec = keyCodecOf(expr.type)
      this.#keys.push({ codec, at: width })
      width += codec.width
    }
    this.#grouping = grouping
    this.#width = width
    this.#index = new SlotIndex(width)
    this.#accumulators = grouping.aggregates.map(({ create }) => create())
  }

  /** Slots are numbered from 0 up to this. */
  get size(): number {
    return this.#index.size
  }

  /** An estimate of its memory. Reading it costs the same however many groups there are. */
  get bytes(): number {
    let bytes = this.#index.bytes + this.#changed.length
    for (const { codec } of this.#keys) bytes += codec.bytes()
    for (const accumulator of this.#accumulators) bytes += accumulator.bytes
    return bytes
  }

  timeAt(slot: number): number {
    return this.#index.tuples[slot * this.#width]
  }

  add(times: Float64Array, scope: Scope): void {
    const { keys, aggregates } = this.#grouping
    const slots = this.#slotsOfRows(
      times,
      keys.map(key => key(scope)),
    )
    for (const [i, { argument, others }] of aggregates.entries()) {
      const columns = others.map(other => other(scope))
      this.#accumulators[i].add(slots, argument?.(scope), columns)
    }
  }

  /** Frees the large parts of groups that will not be used again. They keep their slots. */
  release(slots: readonly number[]): void {
    for (const accumulator of this.#accumulators) accumulator.release?.(slots)
  }

  /** Makes the one group of an aggregate without keys, which has a result even if it has no rows. */
  addEmptyGroup(): void {
    this.#slotsOf(new Float64Array(1), [])
  }

  merge(state: Batch): void {
    if (state.length > 0) this.#mergeInto(this.#slotsOfState(state), state)
  }

  save(scope: SnapshotScope, slots: Uint32Array = rowRange(0, this.size)): SavedGroups {
    const wanted = scope === 'whole' ? slots : slots.filter(slot => this.#changed[slot] === 1)
    this.#changed.fill(0)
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
    const keys = this.#keysOf(slots).map((column, i) => [`key:${i}`, column] as const)
    const parts = this.#accumulators.flatMap((accumulator, i) =>
      [...accumulator.state(slots)].map(([name, column]) => [`${i}:${name}`, column] as const),
    )
    return this.#batchOf(slots, [...keys, ...parts])
  }

  /** The keys and aggregates of these groups. The batch's `times` are the groups' own. */
  results(slots: Uint32Array, reports: Reports): Batch {
    const { keys, aggregates } = this.#grouping.step
    const names = [...keys, ...aggregates].map(({ name }) => name)
    const columns = [...this.#keysOf(slots), ...this.#accumulators.map(each => each.result(slots, reports))]
    return this.#batchOf(
      slots,
      columns.map((column, i) => [names[i], column]),
    )
  }

  /** In the canonical order: by time, then by key. */
  sorted(slots: number[] = Array.from(rowRange(0, this.size))): Uint32Array {
    const [{ tuples }, width, keys] = [this.#index, this.#width, this.#keys]
    slots.sort((a, b) => {
      let order = tuples[a * width] - tuples[b * width]
      for (let i = 0; order === 0 && i < keys.length; i++) {
        order = keys[i].codec.compare(tuples, a * width + keys[i].at, b * width + keys[i].at)
      }
      return order
    })
    return new Uint32Array(slots)
  }

  /** Looks each group up once, where its rows can be told cheaply. */
  #slotsOfRows(times: Float64Array, keys: readonly Column[]): Uint32Array {
    const distinct = distinctRows(keys, times.length, times)
    if (distinct === undefined) return this.#slotsOf(times, keys)
    const { examples, exampleOf } = distinct
    const exampleTimes = gather(times, examples, new Float64Array(examples.length))
    const slots = this.#slotsOf(
      exampleTimes,
      keys.map(key => takeColumn(key, examples)),
    )
    for (let row = 0; row < exampleOf.length; row++) exampleOf[row] = slots[exampleOf[row]]
    return exampleOf
  }

  #slotsOf(times: Float64Array, keys: readonly Column[]): Uint32Array {
    const width = this.#width
    const tuples = new Float64Array(times.length * width)
    for (let row = 0; row < times.length; row++) tuples[row * width] = times[row] + 0
    for (const [i, { codec, at }] of this.#keys.entries()) codec.write(keys[i], tuples, at, width)
    const { capacity } = this.#index
    const slots = this.#index.slotsOf(tuples)
    if (this.#index.capacity > capacity) for (const each of this.#accumulators) each.grow(this.#index.capacity)
    if (this.#index.capacity > this.#changed.length) {
      const changed = new Uint8Array(this.#index.capacity)
      changed.set(this.#changed)
      this.#changed = changed
    }
    for (let row = 0; row < slots.length; row++) this.#changed[slots[row]] = 1
    return slots
  }

  #slotsOfState({ times, columns }: Batch): Uint32Array {
    return this.#slotsOf(
      times,
      this.#keys.map((_, i) => columns.get(`key:${i}`) as Column),
    )
  }

  #mergeInto(slots: Uint32Array, { columns }: Batch): void {
    if (slots.length === 0) return
    const partsOf = (prefix: string): [string, Column][] =>
      [...columns].flatMap(([name, column]) => (name.startsWith(prefix) ? [[name.slice(prefix.length), column]] : []))
    for (const [i, accumulator] of this.#accumulators.entries()) accumulator.merge(slots, new Map(partsOf(`${i}:`)))
  }

  #keysOf(slots: Uint32Array): Column[] {
    return this.#keys.map(({ codec, at }) => codec.read(slots, this.#index.tuples, at, this.#width))
  }

  #batchOf(slots: Uint32Array, columns: readonly (readonly [string, Column])[]): Batch {
    const times = new Float64Array(slots.length)
    for (let row = 0; row < slots.length; row++) times[row] = this.timeAt(slots[row])
    return { length: slots.length, times, columns: new Map(columns) }
  }
}
