import { recast } from '../../data/batch.ts'
import type { Column } from '../../data/column.ts'
import { compile } from '../evaluate/compile.ts'
import type { ProjectStep } from '../plan.ts'
import { Reports } from '../reports.ts'
import { type Operator, stateless } from './operator.ts'

export function project(step: ProjectStep): Operator {
  const outputs = step.columns.map(({ name, expr }) => ({ name, evaluate: compile(expr) }))
  return stateless(frame => {
    const { batch } = frame
    if (batch.length === 0) return [frame]
    const reports = new Reports()
    const columns = new Map<string, Column>()
    for (const { name, evaluate } of outputs) columns.set(name, evaluate({ batch, reports }))
    return [reports.attachTo({ ...frame, batch: recast(batch, columns) })]
  })
}
