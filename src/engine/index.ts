// The engine runs plans: synchronously, and with no clock, randomness or I/O of its own.
//
//   const run = new LocalRun(planQuery(sql, streams, { bounded: true }).root)
//   run.open('access', 'paris')
//   for (const result of run.push('access', 'paris', 0, frame)) show(result)

export { OverBudget, resultsOverBudget } from './budget.ts'
export { type CanonicalForm, canonicalForms } from './canonical.ts'
export { Combiner, isPartitionable, isSplittable, keyColumns } from './combiner.ts'
export { Cursor, CursorShape, type CursorSnapshot, RESULT_LANE, renamed } from './cursor.ts'
export { gridOf } from './grid.ts'
export { LocalRun } from './local-run.ts'
export { PredicateIndex } from './matching/predicate-index.ts'
export { narrow } from './narrow.ts'
export type { SnapshotScope } from './operators/operator.ts'
export { isOrdered, lookBackOf } from './ordered-steps.ts'
export { parseProfile, ShedRuleShape } from './parse-profile.ts'
export { SliceShape, StageShape } from './parse-stage.ts'
export { Pipeline } from './pipeline.ts'
export type { PlanNode, Profile, ShedRule } from './plan.ts'
export { columnsRead, compiledProfile, fingerprintOf, withColumns } from './profile.ts'
export { Reconciler } from './revisions/reconciler.ts'
export { Lottery } from './shedding/lottery.ts'
export { thin } from './shedding/thin.ts'
export { heavierOf } from './shedding/thinnings.ts'
export { bucketsOf, KEY_BUCKETS, type Slice, sliceOf, slicesFor } from './slice.ts'
export { isStateful, type Stage, type StageInput, splitIntoStages } from './stages.ts'
export { needsAllHistory, startAt, trim } from './start-at.ts'
