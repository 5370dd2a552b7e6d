// The general way to apply a function: cell by cell, but only once for each distinct value where it can be.

import { type Cell, type Column, cellAt, takeColumn } from '../../data/column.ts'
import { describeExpr } from '../describe.ts'
import { distinctRows } from '../distinct-rows.ts'
import { type Call, type ExprType, literal } from '../expression.ts'
import { FAILED, type Outcome, type Overload } from '../functions/overload.ts'
import { buildColumn, constantColumn } from '../values.ts'
import { activeRows, type Scope } from './scope.ts'

interface CellFunction {
  readonly name: string
  readonly returns: ExprType
  readonly takesNulls?: boolean
  readonly apply: (args: readonly Cell[]) => Outcome
  readonly describeFailure: (args: readonly Cell[]) => string
}

export function cellFunctionOf(expr: Call, { returns, takesNulls, apply, explain }: Overload): CellFunction {
  const describeFailure = (cells: readonly Cell[]): string => {
    const failed = describeExpr({ ...expr, args: cells.map((cell, i) => literal(cell, expr.args[i].type)) })
    const reason = explain?.(cells)
    return `cannot compute ${failed}${reason ? `: ${reason}` : ''}`
  }
  return { name: expr.name, returns, takesNulls, apply, describeFailure }
}

/** An argument is a column, or the one cell of a constant. */
export type Argument = Column | Cell

const isColumn = (arg: Argument): arg is Column => typeof arg === 'object' && arg !== null

export function applyCellwise(fn: CellFunction, args: readonly Argument[], scope: Scope): Column {
  const { length } = scope.batch
  const rows = activeRows(scope)
  if (rows.length === 0) return constantColumn(fn.returns, null, length)
  const { examples, exampleOf } = distinctRows(args.filter(isColumn), rows, length)
  const read = reader(args)
  const results = new Array<Cell>(examples.length)
  let failed: Uint8Array | undefined
  for (let i = 0; i < results.length; i++) {
    const cells = read(examples[i])
    const outcome = !fn.takesNulls && hasNull(cells) ? null : fn.apply(cells)
    results[i] = outcome ?? null
    if (outcome !== FAILED) continue
    failed ??= new Uint8Array(results.length)
    failed[i] = 1
  }
  const failures = failed && rows.filter(row => failed[exampleOf[row]])
  if (failures) scope.reports.add('nulled', fn.name, () => fn.describeFailure(read(failures[0])), failures.length)
  const column = buildColumn(fn.returns, results)
  return examples.length === length ? column : takeColumn(column, exampleOf)
}

function hasNull(cells: readonly Cell[]): boolean {
  for (let i = 0; i < cells.length; i++) if (cells[i] === null) return true
  return false
}

/** Gives the arguments of a row, always in the same array. */
function reader(args: readonly Argument[]): (row: number) => Cell[] {
  const cells = args.map(arg => (isColumn(arg) ? null : arg))
  const places = args.map((_, place) => place).filter(place => isColumn(args[place]))
  const columns = args.filter(isColumn)
  return row => {
    for (let i = 0; i < places.length; i++) cells[places[i]] = cellAt(columns[i], row)
    return cells
  }
}
