// first, last, arg_min and their like: the value of the one row whose key wins.

import { type Cell, type Column, columnOf, type NumberColumn } from '../../data/column.ts'
import type { ExprType } from '../expression.ts'
import type { Accumulator, State } from './accumulator.ts'
import { bytesOf, type Order, orderOf, plainCellAt, plainColumn } from './cells.ts'

export interface PickRule {
  /** 1 prefers the greatest, -1 the least. */
  readonly keys: 1 | -1
  /** The same, among rows with equal keys. */
  readonly values: 1 | -1
  readonly nullKeys: 'win' | 'lose' | 'skip'
  readonly nullValues: 'lose' | 'skip'
}

/** Above 0 if `a` is preferred. */
type Preference = (a: Cell, b: Cell) => number

function preference(order: Order, direction: 1 | -1, nullsWin: boolean): Preference {
  const ofNull = nullsWin ? 1 : -1
  return (a, b) =>
    a === null || b === null ? ofNull * (Number(a === null) - Number(b === null)) : direction * order(a, b)
}

export class Pick implements Accumulator {
  bytes = 0
  /** Undefined for a group without rows. */
  readonly #keys: (Cell | undefined)[] = []
  readonly #values: Cell[] = []
  readonly #rule: PickRule
  readonly #valueType: ExprType
  readonly #keyType: ExprType
  readonly #byKey: Preference
  readonly #byValue: Preference

  constructor(rule: PickRule, valueType: ExprType, keyType: ExprType) {
    this.#rule = rule
    this.#valueType = valueType
    this.#keyType = keyType
    this.#byKey = preference(orderOf(keyType), rule.keys, rule.nullKeys === 'win')
    this.#byValue = preference(orderOf(valueType), rule.values, false)
  }

  grow(capacity: number): void {
    while (this.#keys.length < capacity) {
      this.#keys.push(undefined)
      this.#values.push(null)
      this.bytes += 16 + 2 * bytesOf(null)
    }
  }

  /** A third argument, if there is one, says which rows count. */
  add(slots: Uint32Array, argument: Column | undefined, [keys, condition]: readonly Column[]): void {
    const { nullKeys, nullValues } = this.#rule
    const wanted = condition as NumberColumn | undefined
    for (let row = 0; row < slots.length; row++) {
      if (wanted && (wanted.values[row] === 0 || wanted.nulls?.[row])) continue
      const slot = slots[row]
      const key = plainCellAt(keys, row)
      const best = this.#keys[slot]
      const lead = best === undefined ? 1 : this.#byKey(key, best)
      if (lead < 0 || (key === null && nullKeys === 'skip')) continue
      const value = plainCellAt(argument as Column, row)
      if (value === null && nullValues === 'skip') continue
      if (lead === 0 && this.#byValue(value, this.#values[slot]) <= 0) continue
      this.bytes += bytesOf(key) + bytesOf(value) - bytesOf(best ?? null) - bytesOf(this.#values[slot])
      this.#keys[slot] = key
      this.#values[slot] = value
    }
  }

  state(slots: Uint32Array): State {
    const keys = Array.from(slots, slot => this.#keys[slot] ?? null)
    const found = Array.from(slots, slot => Number(this.#keys[slot] !== undefined))
    return new Map([
      ['value', this.result(slots)],
      ['key', plainColumn(this.#keyType, keys)],
      ['found', columnOf('BOOLEAN', found)],
    ])
  }

  merge(slots: Uint32Array, state: State): void {
    this.add(slots, state.get('value'), [state.get('key'), state.get('found')] as Column[])
  }

  result(slots: Uint32Array): Column {
    const cells = Array.from(slots, slot => this.#values[slot])
    return plainColumn(this.#valueType, cells)
  }
}
