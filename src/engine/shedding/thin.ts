import type { Batch } from '../../data/batch.ts'
import type { Column } from '../../data/column.ts'
import type { DropPlan } from '../../data/drops.ts'
import { type Drop, LOTS } from '../../data/drops.ts'
import type { Frame, Report } from '../../data/frame.ts'
import { keepRows } from '../operators/filter.ts'
import type { Profile, ShedRule } from '../plan.ts'
import { columnsRead, withColumns } from '../profile.ts'
import { WEIGHT } from './columns.ts'
import { classesOf, dropFor, keepsOf, lotsOf, winners } from './fate.ts'

/** A source's frame as one scan is to have it: without the rows that its query sheds, and with the others' weights. */
export function thin(frame: Frame, profile: Profile, origin: string): Frame {
  if (frame.plan === undefined) return frame
  const drop = dropFor(frame, profile)
  if (drop === undefined) return { ...frame, plan: undefined }
  const { count, keeps, spans } = drop
  const weight = LOTS / Math.min(...keeps)
  const report: Report = { kind: 'shed', count, message: `overload has dropped rows of ${origin}` }
  return {
    ...frame,
    batch: frame.batch.length === 0 ? frame.batch : sampleOf(frame.batch, frame.plan, drop, profile),
    reports: count === 0 ? frame.reports : [...(frame.reports ?? []), report],
    plan: undefined,
    thinned: spans.map(([from, to]) => [from, to, weight]),
  }
}

function sampleOf(batch: Batch, plan: DropPlan, drop: Drop, profile: Profile): Batch {
  const keeps = keepsOf(drop, batch, classesOf(profile.shed as ShedRule, batch))
  const columns = new Map(withColumns(batch, columnsRead([profile])).columns).set(WEIGHT.name, weightsOf(keeps))
  return keepRows({ ...batch, columns }, winners(lotsOf(batch, plan), keeps))
}

function weightsOf(keeps: Uint32Array): Column {
  const [values, nulls] = [new Float64Array(keeps.length), new Uint8Array(keeps.length)]
  for (let row = 0; row < keeps.length; row++) {
    values[row] = LOTS / keeps[row]
    nulls[row] = keeps[row] === LOTS ? 1 : 0
  }
  return { type: 'DOUBLE', values, nulls }
}
