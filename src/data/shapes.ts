// How the data model's values are checked when they come from the network or from a disk.
import * as v from 'valibot'
import { Count, listOf, Name, type Shape } from '../../overlay/wire.ts'
import { type DropPlan, LOTS, type Thinning } from './drops.ts'
import { REPORT_KINDS, type Report, type Stamp } from './frame.ts'
import { COLUMNS_MAX } from './limits.ts'
import { type Schema, TYPES } from './schema.ts'

export const SchemaShape: Shape<Schema> = listOf(
  v.object({
    name: v.string(),
    type: v.picklist(TYPES),
    timeOffsetMs: v.optional(v.number()),
    isMark: v.optional(v.boolean()),
  }),
  COLUMNS_MAX,
)

const Span = v.tuple([v.number(), v.number()])

export const ReportShape: Shape<Report> = v.object({
  kind: v.picklist(REPORT_KINDS),
  count: Count,
  message: v.string(),
  span: v.optional(Span),
})

export const DropPlanShape: Shape<DropPlan> = v.object({
  seed: v.number(),
  drops: v.array(
    v.object({
      query: Name,
      keeps: v.array(v.pipe(Count, v.maxValue(LOTS))),
      spans: v.array(Span),
      count: Count,
      saved: v.optional(Count),
    }),
  ),
})

export const ThinningShape: Shape<Thinning> = v.tuple([v.number(), v.number(), v.number()])

export const PeerNames: Shape<readonly string[]> = v.array(Name)

export const StampShape: Shape<Stamp> = v.object({
  lane: v.string(),
  position: v.number(),
  part: v.number(),
  last: v.optional(v.boolean()),
  missing: v.optional(PeerNames),
  digest: v.optional(v.number()),
  greatestTime: v.optional(v.number()),
})
