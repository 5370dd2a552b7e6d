// Rows as objects: for the steps that go a row at a time, and for snapshots.

import type { Batch } from '../../data/batch.ts'
import { decodeFrame, encodeFrame } from '../../data/codec/frames.ts'
import { type Cell, type Column, cellAt, columnOf } from '../../data/column.ts'
import { progressFrame } from '../../data/frame.ts'
import { BATCH_CELLS_MAX } from '../../data/limits.ts'
import type { ExprType } from '../expression.ts'
import { operandsOf } from '../ordered-steps.ts'
import type { OrderedStep, SortKey, TypedName } from '../plan.ts'
import { buildColumn, compareNumbers, isTextType, textOrderOf } from '../values.ts'

export interface Row {
  readonly time: number
  /** The source that it came from. Rows with one time go by this, and then by their place in it. */
  readonly lane: string
  readonly cells: Cell[]
  /** It is an end of a piece of a session: the first says where the states are held, and the last when it began. */
  readonly piece?: { readonly serial?: number; readonly since?: number }
}

/** Rows, as encoded frames. */
export type SavedRows = readonly Uint8Array[]

const LANE = 'lane'
const SAVED_ROWS_MAX = 4096

export function rowsFrom({ length, times }: Batch, columns: readonly (Column | undefined)[], lane: string): Row[] {
  const rows = new Array<Row>(length)
  for (let row = 0; row < length; row++) {
    const cells = new Array<Cell>(columns.length)
    for (let i = 0; i < cells.length; i++) cells[i] = cellAt(columns[i], row)
    rows[row] = { time: times[row], lane, cells }
  }
  return rows
}

/** Of their first cells. */
export function batchFrom(rows: readonly Row[], columns: readonly TypedName[]): Batch {
  const columnAt = (type: ExprType, i: number): Column =>
    buildColumn(
      type,
      rows.map(({ cells }) => cells[i]),
    )
  return {
    length: rows.length,
    times: new Float64Array(rows.map(({ time }) => time)),
    columns: new Map(columns.map(({ name, type }, i) => [name, columnAt(type, i)])),
  }
}

export function saveRows(rows: readonly Row[], types: readonly ExprType[]): SavedRows {
  const columns = types.map((type, i) => ({ name: String(i), type }))
  const saved: Uint8Array[] = []
  const rowsMax = Math.min(SAVED_ROWS_MAX, Math.floor(BATCH_CELLS_MAX / (types.length + 2)))
  for (let from = 0; from < rows.length; from += rowsMax) {
    const some = rows.slice(from, from + rowsMax)
    const batch = batchFrom(some, columns)
    const lanes = columnOf(
      'VARCHAR',
      some.map(({ lane }) => lane),
    )
    saved.push(
      encodeFrame({ ...progressFrame(0), batch: { ...batch, columns: new Map(batch.columns).set(LANE, lanes) } }),
    )
  }
  return saved
}

export function loadRows(saved: SavedRows, types: readonly ExprType[]): Row[] {
  return saved.flatMap(bytes => {
    const { batch } = decodeFrame(bytes)
    const lanes = batch.columns.get(LANE)
    const rows = rowsFrom(
      batch,
      types.map((_, i) => batch.columns.get(String(i))),
      '',
    )
    return rows.map(({ time, cells }, row) => ({ time, lane: String(cellAt(lanes, row)), cells }))
  })
}

/** Equal, in a Map, for equal cells. */
export function keyOf(cells: readonly Cell[], from = 0, to = cells.length): Cell {
  if (to === from + 1) return cells[from]
  let key = ''
  for (let i = from; i < to; i++) {
    const cell = cells[i]
    if (typeof cell === 'string') key += `${cell.length}:${cell}`
    else key += Number.isSafeInteger(cell) ? integerKey(cell as number) : `${cell},`
  }
  return key
}

/** A mark and 64 bits. Printing a time as a decimal takes several times as long. */
function integerKey(value: number): string {
  const high = Math.floor(value / 2 ** 32)
  return String.fromCharCode(0, high >>> 16, high & 0xffff, value >>> 16, value & 0xffff)
}

/** Where things are among the cells of one step's rows: the columns that it keeps, and then its operands. */
export class Layout {
  readonly types: readonly ExprType[]
  readonly keysAt: number
  readonly orderAt: number
  readonly argsAt: number
  readonly #order: readonly SortKey[]

  constructor(step: OrderedStep) {
    this.types = [...step.columns, ...operandsOf(step)].map(({ type }) => type)
    this.#order = 'order' in step ? step.order : []
    this.keysAt = step.columns.length
    this.orderAt = this.keysAt + step.keys.length
    this.argsAt = this.orderAt + this.#order.length
  }

  keyOf({ cells }: Row): Cell {
    return keyOf(cells, this.keysAt, this.orderAt)
  }

  keysOf({ cells }: Row): Cell[] {
    return cells.slice(this.keysAt, this.orderAt)
  }

  keptOf({ cells }: Row): Cell[] {
    return cells.slice(0, this.keysAt)
  }

  readonly compare = (one: Row, other: Row): number => {
    for (let i = 0; i < this.#order.length; i++) {
      const order = compareCells(this.#order[i], one.cells[this.orderAt + i], other.cells[this.orderAt + i])
      if (order !== 0) return order
    }
    return 0
  }
}

export function compareCells({ expr, isDescending, nullsFirst }: SortKey, a: Cell, b: Cell): number {
  if (a === b) return 0
  if (a === null || b === null) return (a === null) === nullsFirst ? -1 : 1
  const order = isTextType(expr.type)
    ? textOrderOf(expr.type)(String(a), String(b))
    : compareNumbers(a as number, b as number)
  return isDescending ? -order : order
}
