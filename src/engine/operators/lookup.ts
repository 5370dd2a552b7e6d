import { type Batch, EMPTY_BATCH, takeRows } from '../../data/batch.ts'
import { type Cell, type Column, cellAt } from '../../data/column.ts'
import type { Frame } from '../../data/frame.ts'
import { BATCH_CELLS_MAX, BATCH_ROWS_MAX } from '../../data/limits.ts'
import { batchesOf } from '../../data/table.ts'
import { compile } from '../evaluate/compile.ts'
import { truthOf } from '../evaluate/scope.ts'
import { columnsIn, type Expr } from '../expression.ts'
import { keyOf } from '../ordered/rows.ts'
import type { LookupStep } from '../plan.ts'
import { conformed } from '../profile.ts'
import { Reports } from '../reports.ts'
import { buildColumn } from '../values.ts'
import { keepRows } from './filter.ts'
import { type Operator, stateless } from './operator.ts'
import { NO_PROGRESS } from './window.ts'

/** The table's rows by key, each as its cells of the step's columns. */
type Index = Map<Cell, Cell[][]>

/** A row and one of the table's that may match it or, with none, the point at which it has had all its chances. */
interface Pair {
  readonly row: number
  readonly other?: readonly Cell[]
}

/** A revising query makes its operators anew for each correction. */
const indexes = new WeakMap<LookupStep, Index>()

const cellsAt = (columns: readonly Column[], row: number): Cell[] => columns.map(column => cellAt(column, row))

/** What it takes of a table's own columns. */
function tableExprsOf({ tableKeys, tableFilter, columns }: LookupStep): Expr[] {
  return [...tableKeys, ...columns.map(({ expr }) => expr), ...(tableFilter ? [tableFilter] : [])]
}

function indexOf(step: LookupStep, reports: Reports): Index {
  const index: Index = new Map()
  const read = [
    ...new Map(
      tableExprsOf(step)
        .flatMap(columnsIn)
        .map(column => [column.name, column]),
    ).values(),
  ]
  for (const stored of batchesOf(step.table)) {
    const all = conformed(stored, read, reports)
    const passes = step.tableFilter && compile(step.tableFilter)({ batch: all, reports })
    const batch = passes ? keepRows(all, truthOf(passes, all.length)) : all
    if (batch.length === 0) continue
    const evaluate = (expr: Expr): Column => compile(expr)({ batch, reports })
    const [keys, values] = [step.tableKeys.map(evaluate), step.columns.map(({ expr }) => evaluate(expr))]
    for (let row = 0; row < batch.length; row++) {
      const cells = cellsAt(keys, row)
      if (cells.includes(null)) continue
      const key = keyOf(cells)
      const rows = index.get(key) ?? []
      rows.push(cellsAt(values, row))
      index.set(key, rows)
    }
  }
  return index
}

/** Rows keep their order and their times, and the matches of one come in the table's order. */
export function lookup(step: LookupStep): Operator {
  const { mode, columns } = step
  const keys = step.keys.map(compile)
  const condition = step.condition && compile(step.condition)
  const keepsUnmatched = mode === 'left' || mode === 'anti'

  function resultsOf(input: Batch, pairs: readonly Pair[], matched: Uint8Array, reports: Reports): Batch {
    if (pairs.length === 0) return EMPTY_BATCH
    const rows = takeRows(input, new Uint32Array(pairs.map(({ row }) => row)))
    const found = columns.map(({ name, expr }, i): [string, Column] => {
      const cells = pairs.map(({ other }) => other?.[i] ?? null)
      return [name, buildColumn(expr.type, cells)]
    })
    const batch = { ...rows, columns: new Map([...rows.columns, ...found]) }
    const active = new Uint8Array(pairs.map(({ other }) => Number(other !== undefined)))
    const passes = condition ? truthOf(condition({ batch, reports, active }), batch.length) : active
    const wanted = pairs.map(({ row, other }, i) => {
      if (other === undefined) return 1 - matched[row]
      if (passes[i] === 0) return 0
      const isWanted = mode === 'semi' ? matched[row] === 0 : mode !== 'anti'
      matched[row] = 1
      return Number(isWanted)
    })
    return keepRows(batch, new Uint8Array(wanted))
  }

  function* push(frame: Frame): Iterable<Frame> {
    const { batch } = frame
    if (batch.length === 0) return yield frame
    const reports = new Reports()
    const index = indexes.get(step) ?? indexOf(step, reports)
    indexes.set(step, index)
    const keyColumns = keys.map(key => key({ batch, reports }))
    const pairsMax = Math.min(BATCH_ROWS_MAX, Math.floor(BATCH_CELLS_MAX / (batch.columns.size + columns.length + 1)))
    const matched = new Uint8Array(batch.length)
    const pairs: Pair[] = []
    for (let row = 0; row < batch.length; row++) {
      const others = index.get(keyOf(cellsAt(keyColumns, row))) ?? []
      for (let i = 0; i < others.length + Number(keepsUnmatched); i++) {
        if (pairs.length === pairsMax)
          yield { ...frame, batch: resultsOf(batch, pairs.splice(0), matched, reports), ...NO_PROGRESS }
        pairs.push({ row, other: others.at(i) })
      }
    }
    const last = resultsOf(batch, pairs, matched, reports)
    yield reports.attachTo({ ...frame, batch: last })
  }

  return stateless(push)
}
