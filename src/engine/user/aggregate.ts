// Users' aggregates. Each has a partial and a final form: its own `merge`, or else the rows themselves.

import { type Cell, type Column, cellAt, columnOf } from '../../data/column.ts'
import type { Accumulator, State } from '../aggregate/accumulator.ts'
import { bytesOf, orderOf } from '../aggregate/cells.ts'
import type { AggregateOverload } from '../aggregate/overload.ts'
import type { AggregateCall } from '../plan.ts'
import type { Reports } from '../reports.ts'
import { buildColumn, type Value } from '../values.ts'
import { argumentsOf, cellFrom, complaintOf, invoke } from './boundary.ts'
import type { Code, Definitions } from './definitions.ts'
import { definitionAt } from './link.ts'
import { HeldState, stateFrom, stateText } from './state.ts'

type Definition = Definitions['aggregate']

/** What one group keeps. */
interface Group {
  readonly bytes: number
  /** For the text that `merge` takes. */
  readonly partial: unknown
  add(row: Value[]): void
  merge(partial: unknown): void
  /** A state that nothing else holds, since `result` may change it and be asked again. */
  whole(): unknown
}

export function userAggregate(call: AggregateCall): AggregateOverload {
  const definition = definitionAt(call, call.function, 'aggregate')
  const { args: params, returns, merge } = definition
  const newGroup = (): Group => (merge ? new Merging(definition, merge) : new Replaying(definition))
  return { params, returns, readsTime: !merge, create: () => new UserAccumulator(call.function, definition, newGroup) }
}

function initial({ init }: Definition): HeldState {
  const state = new HeldState()
  state.set(invoke(init), 'init')
  return state
}

function addTo(state: HeldState, { add, args }: Definition, row: readonly Value[]): void {
  state.set(invoke(add, state.value, ...argumentsOf(row, args)), 'add')
}

class Merging implements Group {
  readonly #definition: Definition
  readonly #merge: Code
  readonly #state: HeldState
  /** A saved state is taken as it is, so that a move leaves no trace. */
  #isEmpty = true

  constructor(definition: Definition, merge: Code) {
    this.#definition = definition
    this.#merge = merge
    this.#state = initial(definition)
  }

  get bytes(): number {
    return this.#state.bytes
  }

  get partial(): unknown {
    return this.#state.value
  }

  add(row: Value[]): void {
    addTo(this.#state, this.#definition, row)
    this.#isEmpty = false
  }

  merge(partial: unknown): void {
    this.#state.set(this.#isEmpty ? partial : invoke(this.#merge, this.#state.value, partial), 'merge')
    this.#isEmpty = false
  }

  whole(): unknown {
    return stateFrom(stateText(this.#state.value))
  }
}

/** Keeps its rows, each with its event time last, and adds them in one order however they came. */
class Replaying implements Group {
  bytes = 64
  readonly partial: Value[][] = []
  readonly #definition: Definition

  constructor(definition: Definition) {
    this.#definition = definition
  }

  add(row: Value[]): void {
    this.partial.push(row.map(cell => (cell === 0 ? 0 : cell)))
    this.bytes += row.reduce<number>((total, cell) => total + bytesOf(cell), 32)
  }

  merge(rows: Value[][]): void {
    for (const row of rows) this.add(row)
  }

  whole(): unknown {
    const orders = this.#definition.args.map(orderOf)
    this.partial.sort((a, b) => {
      let order = Number(a[orders.length]) - Number(b[orders.length])
      for (let i = 0; order === 0 && i < orders.length; i++) order = orders[i](a[i], b[i])
      return order
    })
    const state = initial(this.#definition)
    for (const row of this.partial) addTo(state, this.#definition, row)
    return state.value
  }
}

/** A group whose code has failed keeps the complaint in place of its state. Its result is NULL, with a report. */
class UserAccumulator implements Accumulator {
  bytes = 0
  readonly #id: string
  readonly #definition: Definition
  readonly #newGroup: () => Group
  readonly #groups = new Map<number, Group>()
  readonly #complaints = new Map<number, string>()

  constructor(id: string, definition: Definition, newGroup: () => Group) {
    this.#id = id
    this.#definition = definition
    this.#newGroup = newGroup
  }

  grow(): void {}

  add(slots: Uint32Array, argument: Column | undefined, others: readonly Column[]): void {
    const columns = [argument, ...others]
    for (const [row, slot] of slots.entries()) {
      const cells = columns.map(column => cellAt(column, row))
      if (cells.every(cell => cell !== null)) this.#use(slot, group => group.add(cells))
    }
  }

  state(slots: Uint32Array): State {
    const partials = Array.from(slots, slot =>
      this.#groups.has(slot) ? this.#use(slot, group => stateText(group.partial)) : null,
    )
    const complaints = Array.from(slots, slot => this.#complaints.get(slot) ?? null)
    return new Map([
      ['partial', columnOf('VARCHAR', partials)],
      ['complaint', columnOf('VARCHAR', complaints)],
    ])
  }

  merge(slots: Uint32Array, state: State): void {
    for (const [row, slot] of slots.entries()) {
      const [partial, complaint] = [cellAt(state.get('partial'), row), cellAt(state.get('complaint'), row)]
      if (complaint !== null) this.#fail(slot, String(complaint))
      else if (partial !== null) this.#use(slot, group => group.merge(stateFrom(String(partial))))
    }
  }

  result(slots: Uint32Array, reports: Reports): Column {
    const { result, returns } = this.#definition
    const cells = Array.from(slots, (slot): Cell => {
      let complaint = this.#complaints.get(slot)
      try {
        if (complaint === undefined)
          return cellFrom(invoke(result, (this.#groups.get(slot) ?? this.#newGroup()).whole()), returns)
      } catch (error) {
        complaint = complaintOf(error)
      }
      reports.add('nulled', this.#id, () => `cannot compute ${this.#id}: it ${complaint}`)
      return null
    })
    return buildColumn(returns, cells)
  }

  release(slots: readonly number[]): void {
    for (const slot of slots) {
      this.bytes -= this.#groups.get(slot)?.bytes ?? 0
      this.#groups.delete(slot)
      this.#complaints.delete(slot)
    }
  }

  #use<T>(slot: number, action: (group: Group) => T): T | null {
    if (this.#complaints.has(slot)) return null
    const known = this.#groups.get(slot)
    const before = known?.bytes ?? 0
    try {
      const group = known ?? this.#newGroup()
      const outcome = action(group)
      this.#groups.set(slot, group)
      this.bytes += group.bytes - before
      return outcome
    } catch (error) {
      this.bytes += (known?.bytes ?? 0) - before
      this.#fail(slot, complaintOf(error))
      return null
    }
  }

  #fail(slot: number, complaint: string): void {
    const first = this.#complaints.get(slot) ?? complaint
    this.release([slot])
    this.#complaints.set(slot, first)
  }
}
