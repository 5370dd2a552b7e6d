// Aggregates whose state varies in size. Each group has an object, which travels as one cell of text.

import { ByteReader, ByteWriter } from '../../data/codec/bytes.ts'
import { type Cell, type Column, NULL_CODE, type NumberColumn, type TextColumn } from '../../data/column.ts'
import type { ExprType } from '../expression.ts'
import type { Reports } from '../reports.ts'
import type { Value } from '../values.ts'
import type { Accumulator, State } from './accumulator.ts'
import { plainCellAt, plainColumn } from './cells.ts'

/** What one group keeps of its values, of which it has at least one. Their order must leave no trace in a result. */
export interface Summary {
  /** An estimate of its memory. */
  readonly bytes: number
  /** The event time is 0 unless the aggregate's overload `readsTime`. */
  add(value: Value, time: number): void
  write(out: ByteWriter): void
  /** Takes in what another has written. */
  merge(input: ByteReader): void
}

export interface Summarising<S extends Summary> {
  readonly create: () => S
  readonly finish: (summary: S, reports: Reports) => Cell
  /** The result for a group without values, if not NULL. */
  readonly ofNothing?: Cell
}

const out = new ByteWriter()

export class Summaries<S extends Summary> implements Accumulator {
  bytes = 0
  readonly #summaries: (S | undefined)[] = []
  readonly #kind: Summarising<S>
  readonly #type: ExprType

  constructor(kind: Summarising<S>, type: ExprType) {
    this.#kind = kind
    this.#type = type
  }

  grow(capacity: number): void {
    this.bytes += 8 * (capacity - this.#summaries.length)
    while (this.#summaries.length < capacity) this.#summaries.push(undefined)
  }

  add(slots: Uint32Array, argument: Column | undefined, [time]: readonly Column[]): void {
    const times = (time as NumberColumn | undefined)?.values
    for (let row = 0; row < slots.length; row++) {
      const value = plainCellAt(argument as Column, row)
      if (value === null) continue
      const summary = this.#summaryAt(slots[row])
      const before = summary.bytes
      summary.add(value, times ? times[row] + 0 : 0)
      this.bytes += summary.bytes - before
    }
  }

  state(slots: Uint32Array): State {
    const dictionary: string[] = []
    const codes = Int32Array.from(slots, slot => {
      const summary = this.#summaries[slot]
      if (summary === undefined) return NULL_CODE
      summary.write(out)
      const { buffer, byteOffset, length } = out.take()
      return dictionary.push(Buffer.from(buffer, byteOffset, length).toString('base64')) - 1
    })
    return new Map([['summary', { type: 'VARCHAR', codes, dictionary }]])
  }

  merge(slots: Uint32Array, state: State): void {
    const { codes, dictionary } = state.get('summary') as TextColumn
    for (let row = 0; row < slots.length; row++) {
      if (codes[row] === NULL_CODE) continue
      const summary = this.#summaryAt(slots[row])
      const before = summary.bytes
      summary.merge(new ByteReader(Buffer.from(dictionary[codes[row]], 'base64')))
      this.bytes += summary.bytes - before
    }
  }

  result(slots: Uint32Array, reports: Reports): Column {
    const { finish, ofNothing = null } = this.#kind
    const cells = Array.from(slots, slot => {
      const summary = this.#summaries[slot]
      return summary === undefined ? ofNothing : finish(summary, reports)
    })
    return plainColumn(this.#type, cells)
  }

  release(slots: readonly number[]): void {
    for (const slot of slots) {
      this.bytes -= this.#summaries[slot]?.bytes ?? 0
      this.#summaries[slot] = undefined
    }
  }

  #summaryAt(slot: number): S {
    const known = this.#summaries[slot]
    if (known !== undefined) return known
    const summary = this.#kind.create()
    this.#summaries[slot] = summary
    this.bytes += summary.bytes
    return summary
  }
}
