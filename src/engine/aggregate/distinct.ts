// Aggregates of DISTINCT values.

import type { ByteReader, ByteWriter } from '../../data/codec/bytes.ts'
import type { ExprType } from '../expression.ts'
import type { Value } from '../values.ts'
import { bytesOf, readValue, sortedValues, termsOf, writeValue } from './cells.ts'
import type { Statistic } from './moments.ts'
import type { Summarising, Summary } from './summaries.ts'

const ENTRY_BYTES = 24

class ValueSet implements Summary {
  bytes = 200
  readonly values = new Set<Value>()

  add(value: Value): void {
    const { size } = this.values
    if (this.values.add(value).size > size) this.bytes += ENTRY_BYTES + bytesOf(value)
  }

  write(out: ByteWriter): void {
    out.count(this.values.size)
    for (const value of this.values) writeValue(out, value)
  }

  merge(input: ByteReader): void {
    for (let left = input.count(); left > 0; left--) this.add(readValue(input))
  }
}

const create = (): ValueSet => new ValueSet()

export const DISTINCT_COUNT: Summarising<ValueSet> = { create, finish: ({ values }) => values.size, ofNothing: 0 }

/** For a statistic that needs no squares. The terms are sorted, since whether a sum overflows depends on their order. */
export function ofDistinct({ of }: Statistic, type: ExprType): Summarising<ValueSet> {
  return {
    create,
    finish: ({ values }) => of(values.size, [...sortedValues(type, values)].flatMap(termsOf), []) ?? null,
  }
}
