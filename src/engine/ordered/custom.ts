import type { Cell } from '../../data/column.ts'
import { XFlowError } from '../../data/errors.ts'
import type { CustomStep } from '../plan.ts'
import { argumentsOf, cellFrom, complaintOf, Fault, invoke, shown } from '../user/boundary.ts'
import type { Definitions } from '../user/definitions.ts'
import { definitionAt } from '../user/link.ts'
import { HeldState, stateFrom, stateText } from '../user/state.ts'
import type { RowMachine } from './machine.ts'
import { Recency } from './recency.ts'
import { type Layout, loadRows, type Row, type SavedRows, saveRows } from './rows.ts'

/** The rows that one call may emit. */
const EMITTED_MAX = 100_000

interface Keyed {
  readonly last: Row
  readonly state: HeldState
}

interface Saved {
  readonly lasts: SavedRows
  readonly states: readonly string[]
}

/** A user's operator. It holds a state for each key, until that key has had no row for the timeout. */
export class Custom implements RowMachine {
  extraBytes = 0
  readonly #step: CustomStep
  readonly #layout: Layout
  readonly #definition: Definitions['operator']
  readonly #keys = new Recency<Cell, Keyed>()

  constructor(step: CustomStep, layout: Layout) {
    this.#step = step
    this.#layout = layout
    this.#definition = definitionAt(step, step.function, 'operator')
  }

  get size(): number {
    return this.#keys.size
  }

  *take(rows: readonly Row[], through: number): Iterable<Row> {
    for (const row of rows) {
      yield* this.#expire(row.time)
      yield* this.#add(row)
    }
    yield* this.#expire(through - 1)
  }

  *finish(time: number): Iterable<Row> {
    for (const keyed of [...this.#keys.values()]) yield* this.#end(keyed, time)
  }

  save(): Saved {
    const all = [...this.#keys.values()]
    return {
      lasts: saveRows(
        all.map(({ last }) => last),
        this.#layout.types,
      ),
      states: this.#guarded(() => all.map(({ state }) => stateText(state.value))),
    }
  }

  load({ lasts, states }: Saved): void {
    for (const [i, last] of loadRows(lasts, this.#layout.types).entries()) {
      const state = new HeldState()
      state.set(stateFrom(states[i]), 'step')
      this.#keys.set(this.#layout.keyOf(last), { last, state })
      this.extraBytes += state.bytes
    }
  }

  #add(row: Row): Row[] {
    const { args, takesNulls, init, step } = this.#definition
    const cells = row.cells.slice(this.#layout.argsAt)
    if (!takesNulls && cells.includes(null)) return []
    const key = this.#layout.keyOf(row)
    const state = this.#keys.get(key)?.state ?? new HeldState()
    this.#keys.set(key, { last: row, state })
    return this.#emittedBy(row, row.time, context => {
      this.extraBytes -= state.bytes
      if (state.value === undefined) state.set(invoke(init), 'init')
      state.set(invoke(step, state.value, context, ...argumentsOf(cells, args)), 'step')
      this.extraBytes += state.bytes
    })
  }

  *#expire(now: number): Iterable<Row> {
    const { timeoutMs } = this.#step
    for (let keyed = this.#keys.oldest?.value; keyed !== undefined; keyed = this.#keys.oldest?.value) {
      if (keyed.last.time + timeoutMs > now) return
      yield* this.#end(keyed, keyed.last.time + timeoutMs)
    }
  }

  #end({ last, state }: Keyed, time: number): Row[] {
    const { end } = this.#definition
    this.#keys.delete(this.#layout.keyOf(last))
    this.extraBytes -= state.bytes
    return end ? this.#emittedBy(last, time, context => invoke(end, state.value, context)) : []
  }

  /** Each result has the keys of that row, and the given time. */
  #emittedBy(row: Row, time: number, run: (context: object) => void): Row[] {
    const rows: Row[] = []
    const emit = (fields: unknown): void => {
      if (rows.length === EMITTED_MAX) throw new Fault(`emitted more than ${EMITTED_MAX} rows at once`)
      rows.push({ time, lane: '', cells: [...this.#layout.keysOf(row), ...this.#cellsOf(fields)] })
    }
    this.#guarded(() => run({ time: new Date(time), emit }))
    return rows
  }

  #cellsOf(emitted: unknown): Cell[] {
    const { columns } = this.#definition
    if (typeof emitted !== 'object' || emitted === null)
      throw new Fault(`emitted ${shown(emitted)}, and not an object with its columns`)
    const fields = new Map(Object.entries(emitted))
    const stray = [...fields.keys()].find(name => !Object.hasOwn(columns, name))
    if (stray !== undefined) throw new Fault(`emitted ${shown(stray)}, which is not among its columns`)
    return Object.entries(columns).map(([name, type]) => cellFrom(fields.get(name), type, ` for ${name}`))
  }

  /** Every later result of a key could depend on the call that failed, so the query cannot go on. */
  #guarded<T>(run: () => T): T {
    try {
      return run()
    } catch (error) {
      const remedy = 'Mend its module, or leave such rows out in a subquery.'
      throw new XFlowError('query', `The operator ${this.#step.function} ${complaintOf(error)}. ${remedy}`)
    }
  }
}
