import { type Batch, takeRows } from '../../data/batch.ts'
import { compile } from '../evaluate/compile.ts'
import { truthOf } from '../evaluate/scope.ts'
import type { FilterStep } from '../plan.ts'
import { Reports } from '../reports.ts'
import { flaggedRows } from '../values.ts'
import { type Operator, stateless } from './operator.ts'

/** The rows whose flag is 1. If that is all of them, the very same batch. */
export function keepRows(batch: Batch, flags: Uint8Array): Batch {
  return flags.includes(0) ? takeRows(batch, flaggedRows(flags)) : batch
}

export function filter({ predicate }: FilterStep): Operator {
  const evaluate = compile(predicate)
  return stateless(frame => {
    const { batch } = frame
    if (batch.length === 0) return [frame]
    const reports = new Reports()
    const flags = truthOf(evaluate({ batch, reports }), batch.length)
    return [reports.attachTo({ ...frame, batch: keepRows(batch, flags) })]
  })
}
