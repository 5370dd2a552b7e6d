import { type Batch, EMPTY_BATCH, recast, takeRows } from '../../data/batch.ts'
import { type Cell, type Column, cellAt, isText, takeColumn } from '../../data/column.ts'
import type { Frame } from '../../data/frame.ts'
import { BATCH_CELLS_MAX, BATCH_ROWS_MAX } from '../../data/limits.ts'
import { batchesOf } from '../../data/table.ts'
import { distinctRows } from '../distinct-rows.ts'
import { compile, compileCondition } from '../evaluate/compile.ts'
import { columnsIn, type Expr } from '../expression.ts'
import { keyOf } from '../ordered/rows.ts'
import type { LookupStep } from '../plan.ts'
import { conformed } from '../profile.ts'
import { Reports } from '../reports.ts'
import { allRows, flagsOf } from '../selection.ts'
import { buildColumn } from '../values.ts'
import { keepRows, selectRows } from './filter.ts'
import { type Operator, stateless } from './operator.ts'
import { Pairing, type Pairs } from './pairing.ts'
import { NO_PROGRESS } from './window.ts'

interface Index {
  /** The step's columns, for the table's rows and then for one of NULLs. */
  readonly columns: readonly Column[]
  readonly nullRow: number
  readonly byKey: ReadonlyMap<Cell, readonly number[]>
}

const NONE: readonly number[] = []

/** A revising query makes its operators anew for each correction. */
const indexes = new WeakMap<LookupStep, Index>()

const cellsAt = (columns: readonly Column[], row: number): Cell[] => columns.map(column => cellAt(column, row))

/** What it takes of a table's own columns. */
function tableExprsOf({ tableKeys, tableFilter, columns }: LookupStep): Expr[] {
  return [...tableKeys, ...columns.map(({ expr }) => expr), ...(tableFilter ? [tableFilter] : [])]
}

function indexOf(step: LookupStep, reports: Reports): Index {
  const byKey = new Map<Cell, number[]>()
  const found: Cell[][] = []
  const read = [
    ...new Map(
      tableExprsOf(step)
        .flatMap(columnsIn)
        .map(column => [column.name, column]),
    ).values(),
  ]
  for (const stored of batchesOf(step.table)) {
    const all = conformed(stored, read, reports)
    const batch = step.tableFilter ? selectRows(all, compileCondition(step.tableFilter)({ batch: all, reports })) : all
    if (batch.length === 0) continue
    const evaluate = (expr: Expr): Column => compile(expr)({ batch, reports })
    const [keys, values] = [step.tableKeys.map(evaluate), step.columns.map(({ expr }) => evaluate(expr))]
    for (let row = 0; row < batch.length; row++) {
      const cells = cellsAt(keys, row)
      if (cells.includes(null)) continue
      const key = keyOf(cells)
      const rows = byKey.get(key) ?? []
      rows.push(found.push(cellsAt(values, row)) - 1)
      byKey.set(key, rows)
    }
  }
  const columns = step.columns.map(({ expr }, i) => buildColumn(expr.type, [...found.map(cells => cells[i]), null]))
  return { columns, nullRow: found.length, byKey }
}

/** A few rows do not carry the dictionary of a large table with them. */
function taken(column: Column, rows: Uint32Array): Column {
  if (!isText(column) || column.dictionary.length <= rows.length) return takeColumn(column, rows)
  return buildColumn(
    column.type,
    Array.from(rows, row => cellAt(column, row)),
  )
}

/** Rows keep their order and their times, and the matches of one come in the table's order. */
export function lookup(step: LookupStep): Operator {
  const { mode, columns } = step
  const keys = step.keys.map(compile)
  const condition = step.condition && compileCondition(step.condition)
  const keepsUnmatched = mode === 'left' || mode === 'anti'

  function resultsOf(
    input: Batch,
    index: Index,
    { rows, others }: Pairs,
    matched: Uint8Array,
    reports: Reports,
  ): Batch {
    if (rows.length === 0) return EMPTY_BATCH
    const repeated = isEachOnce(rows, input.length) ? input : takeRows(input, rows)
    const found = columns.map(({ name }, i): [string, Column] => [name, taken(index.columns[i], others)])
    const batch = recast(repeated, new Map([...repeated.columns, ...found]))
    if (mode === 'inner' && condition === undefined) return batch
    const active = allRows(rows.length).filter(i => others[i] !== index.nullRow)
    const wanted = flagsOf(condition?.({ batch, reports, active }) ?? active, rows.length)
    for (let i = 0; i < rows.length; i++) {
      const wasMatched = matched[rows[i]]
      matched[rows[i]] |= wanted[i]
      if (others[i] === index.nullRow) wanted[i] = 1 - wasMatched
      else if (mode === 'anti' || (mode === 'semi' && wasMatched)) wanted[i] = 0
    }
    return keepRows(batch, wanted)
  }

  function* push(frame: Frame): Iterable<Frame> {
    const { batch } = frame
    if (batch.length === 0) return yield frame
    const reports = new Reports()
    const index = indexes.get(step) ?? indexOf(step, reports)
    indexes.set(step, index)
    const keyColumns = keys.map(key => key({ batch, reports }))
    const { examples, exampleOf } = distinctRows(keyColumns, allRows(batch.length), batch.length)
    const ofExamples = Array.from(examples, row => index.byKey.get(keyOf(cellsAt(keyColumns, row))) ?? NONE)
    const pairsMax = Math.min(BATCH_ROWS_MAX, Math.floor(BATCH_CELLS_MAX / (batch.columns.size + columns.length + 1)))
    const matched = new Uint8Array(batch.length)
    const pairing = new Pairing(ofExamples, exampleOf, keepsUnmatched ? index.nullRow : undefined)
    while (pairing.left > pairsMax)
      yield { ...frame, batch: resultsOf(batch, index, pairing.next(pairsMax), matched, reports), ...NO_PROGRESS }
    const last = resultsOf(batch, index, pairing.next(pairing.left), matched, reports)
    yield reports.attachTo({ ...frame, batch: last })
  }

  return stateless(push)
}

function isEachOnce(rows: Uint32Array, length: number): boolean {
  for (let i = 0; i < rows.length; i++) if (rows[i] !== i) return false
  return rows.length === length
}
