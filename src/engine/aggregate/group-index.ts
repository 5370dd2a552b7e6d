import type { Column } from '../../data/column.ts'
import { type Combinations, combinationsOf } from '../distinct-rows.ts'
import type { ExprType } from '../expression.ts'
import { Scratch } from '../selection.ts'
import { sortRows } from '../sort.ts'
import { type KeyCodec, keyCodecOf } from './key-codec.ts'
import { SlotIndex } from './slot-index.ts'

/** One for each row, or one for them all. */
export type Times = Float64Array | number

/** How many of a batch's rows each of their slots has. */
export interface RowCounts {
  readonly slots: readonly number[]
  readonly counts: readonly number[]
}

/** Gives each group, which is a time and a key, a slot. They are numbered from 0 in order of appearance. */
export class GroupIndex {
  readonly #keys: { readonly codec: KeyCodec; readonly at: number }[] = []
  readonly #index: SlotIndex
  readonly #width: number
  /** Flags the slots that have been looked up since their owner last cleared it. */
  touched = new Uint8Array(0)

  constructor(keyTypes: readonly ExprType[]) {
    let width = 1
    for (const codec of keyTypes.map(keyCodecOf)) {
      this.#keys.push({ codec, at: width })
      width += codec.width
    }
    this.#width = width
    this.#index = new SlotIndex(width)
  }

  get size(): number {
    return this.#index.size
  }

  get capacity(): number {
    return this.#index.capacity
  }

  get bytes(): number {
    return this.#keys.reduce((bytes, { codec }) => bytes + codec.bytes(), this.#index.bytes + this.touched.length)
  }

  timeAt(slot: number): number {
    return this.#index.tuples[slot * this.#width]
  }

  keysAt(slots: Uint32Array): Column[] {
    return this.#keys.map(({ codec, at }) => codec.read(slots, this.#index.tuples, at, this.#width))
  }

  /** Puts each row's slot in `slots`. Where a group's rows can be told cheaply it is looked up once, and may be counted. */
  assign(times: Times, keys: readonly Column[], slots: Uint32Array): RowCounts | undefined {
    const writers = this.#keys.map(({ codec, at }, i) => codec.writer(keys[i], this.#index.sought, at))
    const find: Find = (row, time) => {
      for (let i = 0; i < writers.length; i++) writers[i](row)
      return this.#find(time)
    }
    const combinations = combinationsOf(keys, slots.length)
    if (combinations === undefined) assignEach(slots, times, find)
    else if (typeof times === 'number') return assignAtOneTime(slots, times, combinations, find)
    else assignAtTimes(slots, times, combinations, find)
    return undefined
  }

  /** In the canonical order: by time, then by key. */
  sort(slots: Uint32Array): Uint32Array {
    const [{ tuples }, width, keys] = [this.#index, this.#width, this.#keys]
    return sortRows(slots, (a, b) => {
      let order = tuples[a * width] - tuples[b * width]
      for (let i = 0; order === 0 && i < keys.length; i++) {
        order = keys[i].codec.compare(tuples, a * width + keys[i].at, b * width + keys[i].at)
      }
      return order
    })
  }

  #find(time: number): number {
    this.#index.sought[0] = time + 0
    const slot = this.#index.find()
    if (slot === this.touched.length) {
      const larger = new Uint8Array(this.capacity)
      larger.set(this.touched)
      this.touched = larger
    }
    this.touched[slot] = 1
    return slot
  }
}

const SCRATCH = { slots: new Scratch(), rows: new Scratch() }
const NO_SLOT = 2 ** 30 - 1

type Find = (row: number, time: number) => number

function assignEach(slots: Uint32Array, times: Times, find: Find): void {
  for (let row = 0; row < slots.length; row++) slots[row] = find(row, typeof times === 'number' ? times : times[row])
}

function assignAtOneTime(slots: Uint32Array, time: number, { codes, count }: Combinations, find: Find): RowCounts {
  const slotOfCode = SCRATCH.slots.take(count).fill(NO_SLOT)
  const rowsOfCode = SCRATCH.rows.take(count).fill(0)
  const seen: number[] = []
  for (let row = 0; row < slots.length; row = assignKnown(slots, row, codes, slotOfCode, rowsOfCode)) {
    slotOfCode[codes[row] + 1] = find(row, time)
    seen.push(codes[row] + 1)
  }
  return { slots: seen.map(code => slotOfCode[code]), counts: seen.map(code => rowsOfCode[code]) }
}

/** Goes on until a code has no slot, and says where. A call in this loop would double its cost, even if never made. */
function assignKnown(
  slots: Uint32Array,
  from: number,
  codes: Int32Array,
  slotOfCode: Uint32Array,
  rowsOfCode: Uint32Array,
): number {
  for (let row = from; row < slots.length; row++) {
    const code = (codes[row] + 1) | 0
    const slot = slotOfCode[code]
    if (slot === NO_SLOT) return row
    slots[row] = slot
    rowsOfCode[code]++
  }
  return slots.length
}

function assignAtTimes(slots: Uint32Array, times: Float64Array, { codes, count }: Combinations, find: Find): void {
  const lastRows = SCRATCH.rows.take(count).fill(slots.length)
  for (let row = 0; row < slots.length; row++) {
    const last = lastRows[codes[row] + 1]
    slots[row] = last < row && times[last] === times[row] ? slots[last] : find(row, times[row])
    lastRows[codes[row] + 1] = row
  }
}
