import { type Column, gather, type NumberColumn } from '../../data/column.ts'
import { isNullAt } from '../values.ts'
import type { Accumulator, State } from './accumulator.ts'
import { grown } from './exact-sum.ts'

export class Count implements Accumulator {
  counts: Float64Array = new Float64Array(0)

  get bytes(): number {
    return this.counts.byteLength
  }

  grow(capacity: number): void {
    this.counts = grown(this.counts, capacity)
  }

  add(slots: Uint32Array, argument: Column | undefined): void {
    const { counts } = this
    if (argument === undefined || ('values' in argument && argument.nulls === undefined)) {
      for (let row = 0; row < slots.length; row++) counts[slots[row]]++
    } else {
      for (let row = 0; row < slots.length; row++) if (!isNullAt(argument, row)) counts[slots[row]]++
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
    return { type: 'BIGINT', values: gather(this.counts, slots, new Float64Array(slots.length)) }
  }
}
