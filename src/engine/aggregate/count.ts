import { type Column, NULL_CODE, type NumberColumn, takeValues } from '../../data/column.ts'
import { grown } from '../values.ts'
import type { Accumulator, State } from './accumulator.ts'
import type { RowCounts } from './group-index.ts'

export class Count implements Accumulator {
  counts: Float64Array = new Float64Array(0)

  get bytes(): number {
    return this.counts.byteLength
  }

  grow(capacity: number): void {
    this.counts = grown(this.counts, capacity)
  }

  add(slots: Uint32Array, argument: Column | undefined, _others?: readonly Column[], rowCounts?: RowCounts): void {
    const { counts } = this
    if (argument !== undefined && 'codes' in argument) {
      const { codes } = argument
      for (let row = 0; row < slots.length; row++) counts[slots[row]] += Number(codes[row] !== NULL_CODE)
    } else if (argument?.nulls) {
      const { nulls } = argument
      for (let row = 0; row < slots.length; row++) counts[slots[row]] += 1 - nulls[row]
    } else if (rowCounts) {
      for (let i = 0; i < rowCounts.slots.length; i++) counts[rowCounts.slots[i]] += rowCounts.counts[i]
    } else {
      for (let row = 0; row < slots.length; row++) counts[slots[row]]++
    }
  }

  state(slots: Uint32Array): State {
    return new Map([['count', this.result(slots)]])
  }

  merge(slots: Uint32Array, state: State): void {
    const { values } = state.get('count') as NumberColumn
    for (let row = 0; row < slots.length; row++) this.counts[slots[row]] += values[row]
  }

  result(slots: Uint32Array): Column {
    return { type: 'BIGINT', values: takeValues(this.counts, slots) }
  }
}
