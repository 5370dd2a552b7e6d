// What results say of shedding: their own query's, and that of the queries whose streams they are made from.

import { XFlowError } from '../../data/errors.ts'
import { ERROR_COLUMN, SAMPLED_COLUMN } from '../../data/schema.ts'
import { columnRef } from '../../engine/expression.ts'
import type { NamedExpr, PlanNode } from '../../engine/plan.ts'
import type { Planning } from '../planning.ts'
import { type Carried, carry, productOf } from './carry.ts'
import { type Allowance, planShedding } from './plan-shedding.ts'

/** The marks are over the columns of the node, as `selected` are. A plan that has none stays as it is. */
export function withMarks(
  planning: Planning,
  root: PlanNode,
  selected: readonly NamedExpr[],
  allowance?: Allowance,
): { node: PlanNode; marks: NamedExpr[] } {
  const isSelected = (mark: string): boolean => selected.some(({ name }) => name === mark)
  const inherit = (node: PlanNode, mark: string): Carried => {
    const fieldOf = (stream: string) =>
      planning.streams.find(({ name }) => name === stream)?.schema.find(field => field.isMark && field.name === mark)
    if (isSelected(mark) || !planning.streams.some(({ name }) => fieldOf(name))) return { node }
    return carry(planning, node, each => {
      const field = each.kind === 'scan' ? fieldOf(each.stream) : undefined
      return field && columnRef(mark, field.type)
    })
  }
  const sampled = inherit(root, SAMPLED_COLUMN)
  const error = inherit(sampled.node, ERROR_COLUMN)
  const own = allowance && planShedding(planning, error.node, selected, allowance)
  const marks = [
    { name: SAMPLED_COLUMN, expr: productOf(sampled.value, own?.sampled) },
    { name: ERROR_COLUMN, expr: own?.error ?? error.value },
  ].flatMap(({ name, expr }) => (expr ? { name, expr } : []))
  const taken = marks.find(({ name }) => isSelected(name))
  if (taken) throw new XFlowError('query', `Shedding marks results with ${taken.name}. Rename that column with AS.`)
  return { node: own?.node ?? error.node, marks }
}
