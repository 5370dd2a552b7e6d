import { type Batch, recast } from '../../data/batch.ts'
import type { Column } from '../../data/column.ts'
import type { Frame } from '../../data/frame.ts'
import type { ScanStep } from '../plan.ts'
import { compiledProfile, conformed } from '../profile.ts'
import { Reports } from '../reports.ts'
import { selectRows } from './filter.ts'
import { type Operator, stateless } from './operator.ts'

/** Applies a profile to a source's frames, whether or not that has been done upstream, and fixes the column types. */
export function scan({ profile }: ScanStep): Operator {
  const { predicate, columnNames } = compiledProfile(profile)

  function wantedRows({ batch, satisfies }: Frame, reports: Reports): Batch {
    if (predicate === undefined || predicate.key === satisfies) return batch
    const tested = conformed(batch, predicate.columns, reports)
    const columns = new Map<string, Column>()
    for (const name of columnNames) {
      const column = tested.columns.get(name) ?? batch.columns.get(name)
      if (column !== undefined) columns.set(name, column)
    }
    return selectRows(recast(batch, columns), predicate.select(tested, reports))
  }

  return stateless(frame => {
    if (frame.batch.length === 0) return [frame]
    const reports = new Reports()
    const batch = conformed(wantedRows(frame, reports), profile.columns, reports)
    return [reports.attachTo({ ...frame, batch })]
  })
}
