// min and max. The state of each is its result so far.

import { type Column, columnOf, NULL_CODE, type NumberColumn, type TextColumn, takeColumn } from '../../data/column.ts'
import type { ExprType } from '../expression.ts'
import { compareNumbers, grown, isTextType, storedType, textOrderOf, tidied } from '../values.ts'
import type { Accumulator, State } from './accumulator.ts'

/** 1 keeps the greatest value, -1 the least. */
type Direction = 1 | -1

export function extremeOf(type: ExprType, direction: Direction): Accumulator {
  return isTextType(type) ? new TextExtreme(type, direction) : new NumberExtreme(type, direction)
}

abstract class Extreme implements Accumulator {
  abstract readonly bytes: number
  abstract grow(capacity: number): void
  abstract add(slots: Uint32Array, argument: Column | undefined): void
  abstract result(slots: Uint32Array): Column

  state(slots: Uint32Array): State {
    return new Map([['best', this.result(slots)]])
  }

  merge(slots: Uint32Array, state: State): void {
    this.add(slots, state.get('best'))
  }
}

class NumberExtreme extends Extreme {
  #values: Float64Array = new Float64Array(0)
  #residues: Float64Array = new Float64Array(0)
  #nulls = new Uint8Array(0)
  readonly #type: NumberColumn['type']
  readonly #direction: Direction

  constructor(type: ExprType, direction: Direction) {
    super()
    this.#type = storedType(type) as NumberColumn['type']
    this.#direction = direction
  }

  get bytes(): number {
    return this.#values.byteLength + this.#residues.byteLength + this.#nulls.byteLength
  }

  grow(capacity: number): void {
    const nulls = new Uint8Array(capacity).fill(1)
    nulls.set(this.#nulls)
    this.#nulls = nulls
    this.#values = grown(this.#values, capacity)
    this.#residues = grown(this.#residues, capacity)
  }

  add(slots: Uint32Array, argument: Column | undefined): void {
    const { values, nulls, residues } = argument as NumberColumn
    const [best, bestResidues, isEmpty, direction] = [this.#values, this.#residues, this.#nulls, this.#direction]
    for (let row = 0; row < slots.length; row++) {
      const slot = slots[row]
      if (nulls?.[row] || (isEmpty[slot] === 0 && values[row] * direction < best[slot] * direction)) continue
      const residue = residues ? residues[row] : 0
      const order = compareNumbers(values[row], best[slot]) || residue - bestResidues[slot]
      if (isEmpty[slot] === 0 && order * direction <= 0) continue
      best[slot] = values[row] + 0 // Or else the first to come of 0 and -0 would win.
      bestResidues[slot] = residue
      isEmpty[slot] = 0
    }
  }

  result(slots: Uint32Array): Column {
    const all = { type: this.#type, values: this.#values, nulls: this.#nulls, residues: this.#residues }
    return tidied(takeColumn(all, slots) as NumberColumn)
  }
}

class TextExtreme extends Extreme {
  bytes = 0
  readonly #best: (string | null)[] = []
  readonly #type: TextColumn['type']
  readonly #direction: Direction

  constructor(type: TextColumn['type'], direction: Direction) {
    super()
    this.#type = type
    this.#direction = direction
  }

  grow(capacity: number): void {
    this.bytes += 8 * (capacity - this.#best.length)
    while (this.#best.length < capacity) this.#best.push(null)
  }

  add(slots: Uint32Array, argument: Column | undefined): void {
    const { codes, dictionary } = argument as TextColumn
    const compare = textOrderOf(this.#type)
    for (let row = 0; row < slots.length; row++) {
      if (codes[row] === NULL_CODE) continue
      const text = dictionary[codes[row]]
      const best = this.#best[slots[row]]
      if (best !== null && compare(text, best) * this.#direction <= 0) continue
      this.#best[slots[row]] = text
      this.bytes += text.length - (best?.length ?? 0)
    }
  }

  result(slots: Uint32Array): Column {
    return columnOf(
      this.#type,
      Array.from(slots, slot => this.#best[slot]),
    )
  }
}
