import { type Batch, takeRows } from '../../data/batch.ts'
import { compileCondition } from '../evaluate/compile.ts'
import type { FilterStep } from '../plan.ts'
import { Reports } from '../reports.ts'
import { flaggedRows } from '../values.ts'
import { type Operator, stateless } from './operator.ts'

/** The rows whose flag is 1. If that is all of them, the very same batch. */
export function keepRows(batch: Batch, flags: Uint8Array): Batch {
  return flags.includes(0) ? takeRows(batch, flaggedRows(flags)) : batch
}

/** Some of a batch's rows, in their order. If that is all of them, the very same batch. */
export function selectRows(batch: Batch, rows: Uint32Array): Batch {
  return rows.length === batch.length ? batch : takeRows(batch, rows)
}

export function filter({ predicate }: FilterStep): Operator {
  const condition = compileCondition(predicate)
  return stateless(frame => {
    const { batch } = frame
    if (batch.length === 0) return [frame]
    const reports = new Reports()
    const rows = condition({ batch, reports })
    return [reports.attachTo({ ...frame, batch: selectRows(batch, rows) })]
  })
}
