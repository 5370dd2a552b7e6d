import type { Cell } from '../../data/column.ts'
import type { Call } from '../expression.ts'
import { FAILED, type Overload } from '../functions/overload.ts'
import { argumentsOf, cellFrom, complaintOf, invoke } from './boundary.ts'
import { definitionAt } from './link.ts'

/** Where it fails the row gets NULL and a report, as with a built-in function. */
export function userScalar(expr: Call): Overload {
  const { args: params, returns, takesNulls, call } = definitionAt(expr, expr.name, 'scalar')
  const attempt = (cells: readonly Cell[]): { cell?: Cell; complaint?: string } => {
    try {
      return { cell: cellFrom(invoke(call, ...argumentsOf(cells, params)), returns) }
    } catch (error) {
      return { cell: FAILED, complaint: `it ${complaintOf(error)}` }
    }
  }
  return {
    params,
    returns,
    takesNulls,
    apply: cells => attempt(cells).cell,
    explain: cells => attempt(cells).complaint,
  }
}
