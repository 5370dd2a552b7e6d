import * as v from 'valibot'
import { COLUMNS_MAX } from '../data/limits.ts'
import { TableShape } from '../data/table.ts'
import { paneSizeOf } from './grid.ts'
import { PANES_PER_WINDOW_MAX } from './limits.ts'
import { parseExpr, parseProfile, TypedNameShape } from './parse-profile.ts'
import { ANALYTICS, JOIN_MODES, LOOKUP_MODES } from './plan.ts'
import { IN_TURN, KEY_BUCKETS, type Slice } from './slice.ts'
import { STAGE_KINDS, type Stage } from './stages.ts'

const SLICES_MAX = 64

const Expr = v.pipe(v.unknown(), v.transform(parseExpr))
const Profile = v.pipe(v.unknown(), v.transform(parseProfile))
const Index = v.pipe(v.number(), v.integer(), v.minValue(0))
const Span = v.pipe(v.number(), v.integer(), v.minValue(1))
const NamedExprs = v.pipe(v.array(v.object({ name: v.string(), expr: Expr })), v.maxLength(4 * COLUMNS_MAX))

const Window = v.pipe(
  v.object({
    time: Expr,
    sizeMs: Span,
    slideMs: Span,
    offsetMs: v.nullable(v.number()),
    assigned: v.optional(v.boolean()),
    slackMs: v.optional(v.number()),
    isCumulative: v.optional(v.boolean()),
    zone: v.optional(v.string()),
    startName: v.string(),
    endName: v.string(),
    after: v.optional(v.number()),
  }),
  v.check(({ sizeMs, slideMs }) => sizeMs / paneSizeOf(sizeMs, slideMs) <= PANES_PER_WINDOW_MAX),
)

const Scan = { stream: v.string(), profile: Profile, since: v.optional(v.number()) }

const Names = v.array(v.string())
const Aggregates = v.array(v.object({ ...TypedNameShape.entries, function: v.string(), args: v.array(Expr) }))
const Order = v.array(v.object({ expr: Expr, isDescending: v.boolean(), nullsFirst: v.boolean() }))

const Ordered = {
  columns: v.array(TypedNameShape),
  keys: v.array(Expr),
  isPrompt: v.optional(v.boolean()),
  since: v.optional(v.number()),
  after: v.optional(v.number()),
}

const Analytic = {
  ...Ordered,
  order: Order,
  calls: v.array(
    v.object({ ...TypedNameShape.entries, function: v.picklist(ANALYTICS), args: v.array(Expr), distance: Index }),
  ),
  keep: v.optional(Index),
}

const Steps = v.array(
  v.variant('kind', [
    v.object({ kind: v.literal('scan'), ...Scan }),
    v.object({ kind: v.literal('filter'), predicate: Expr }),
    v.object({ kind: v.literal('project'), columns: NamedExprs }),
    v.object({ kind: v.literal('window'), window: Window }),
    v.object({
      kind: v.literal('aggregate'),
      keys: NamedExprs,
      aggregates: Aggregates,
      window: v.optional(Window),
      emitEveryMs: v.optional(Span),
      isThinned: v.optional(v.boolean()),
    }),
    v.object({
      kind: v.literal('revise'),
      withinMs: Span,
      isChained: v.boolean(),
      stages: v.array(v.lazy(() => StageShape)),
    }),
    v.object({ kind: v.literal('unnest'), list: Expr, name: v.string() }),
    v.object({
      kind: v.literal('lookup'),
      mode: v.picklist(LOOKUP_MODES),
      keys: v.array(Expr),
      table: TableShape,
      tableKeys: v.array(Expr),
      tableFilter: v.optional(Expr),
      columns: NamedExprs,
      condition: v.optional(Expr),
    }),
    v.object({
      kind: v.literal('join'),
      ...Ordered,
      mode: v.picklist(JOIN_MODES),
      isRight: Expr,
      fromMs: v.nullable(v.number()),
      toMs: v.nullable(v.number()),
      condition: v.optional(Expr),
    }),
    v.object({
      kind: v.literal('rank'),
      ...Analytic,
      due: v.optional(Expr),
      keepRanks: v.optional(Index),
      waitMs: v.nullable(Index),
      timeName: v.string(),
    }),
    v.object({ kind: v.literal('sequence'), ...Analytic, withinMs: v.optional(Span) }),
    v.object({ kind: v.literal('reorder'), ...Ordered, order: Order, slack: Index, timeName: v.string() }),
    v.object({
      kind: v.literal('runs'),
      ...Ordered,
      shape: v.union([
        v.object({ gapMs: Span }),
        v.object({ size: Span, advance: Span, timeoutMs: v.optional(Span) }),
        v.object({ time: Expr, sizeMs: Span, slideMs: Span, slack: Index }),
      ]),
      keyNames: Names,
      aggregates: Aggregates,
      startName: v.string(),
      endName: v.string(),
    }),
    v.object({
      kind: v.literal('fill'),
      ...Ordered,
      slideMs: Span,
      withinMs: Span,
      bounds: Names,
      kept: Names,
      zeros: Names,
    }),
    v.object({
      kind: v.literal('custom'),
      ...Ordered,
      function: v.string(),
      args: v.array(Expr),
      outputs: v.array(TypedNameShape),
      timeoutMs: Span,
    }),
  ]),
)

/** A stage from the network. Whether its types agree shows when it is compiled. */
export const StageShape: v.GenericSchema<unknown, Stage> = v.pipe(
  v.object({
    kind: v.picklist(STAGE_KINDS),
    steps: v.array(v.string()),
    inputs: v.array(v.union([v.object({ stage: Index }), v.object(Scan)])),
    branches: v.array(Steps),
    trunk: Steps,
  }),
  v.check(({ inputs, branches }) => inputs.length === branches.length),
)

export const SliceShape: v.GenericSchema<unknown, Slice> = v.pipe(
  v.object({
    index: Index,
    count: v.pipe(Span, v.maxValue(SLICES_MAX)),
    keys: v.array(v.string()),
    owners: v.array(v.pipe(v.number(), v.integer(), v.minValue(IN_TURN))),
  }),
  v.check(
    ({ index, count, owners }) =>
      index < count && owners.length === KEY_BUCKETS && owners.every(owner => owner < count),
  ),
)
