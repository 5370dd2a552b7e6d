import {
  type ColumnRef,
  canonicalText,
  columnRef,
  columnsIn,
  type Expr,
  rewrite,
  shifted,
} from '../engine/expression.ts'
import { DAY_MS } from '../engine/functions/calendar.ts'
import type { AggregateCall, NamedExpr, PlanNode, WindowSpec } from '../engine/plan.ts'
import type { Binder } from './binder.ts'
import { unfinished } from './plan-window.ts'
import type { Planning } from './planning.ts'
import type { Binding, Pending, Relation } from './relation.ts'
import type { Bound } from './time-facts.ts'

export interface Aggregation {
  readonly node: PlanNode & { readonly kind: 'aggregate' | 'runs' }
  /** Rewrites an expression over the input as one over the aggregate's results. */
  lift(expr: Expr, at: number): Expr
}

export function planAggregate(
  planning: Planning,
  binder: Binder,
  { node: input, pending }: Pick<Relation, 'node' | 'pending'>,
  groupBy: readonly Binding[],
): Aggregation {
  if (pending !== undefined) return planPending(planning, binder, input, pending, groupBy)
  const { aggregates } = binder
  const windowed = windowOf(planning, groupBy)
  const outputs = new Map<string, Expr>()
  const keys: NamedExpr[] = []
  for (const { name, expr } of groupBy) {
    const text = canonicalText(expr)
    if (outputs.has(text)) continue
    const bound = planning.times.boundOf(expr)
    const edge = bound && bound.windows === windowed?.bound.windows ? windowed[bound.edge] : undefined
    const column = edge ?? planning.newColumn(name, expr.type)
    if (edge === undefined) keys.push({ name: column.name, expr })
    outputs.set(text, column)
  }
  const placed = windowed ? overPanes(input, windowed.spec, keys, aggregates) : { input }
  return { node: { kind: 'aggregate', keys, aggregates, ...placed }, lift: lifter(planning, binder, outputs) }
}

/** Its bounds can be selected whether or not they are among the keys. */
function planPending(
  planning: Planning,
  binder: Binder,
  input: PlanNode,
  pending: Pending,
  groupBy: readonly Binding[],
): Aggregation {
  const { aggregates } = binder
  const { windows } = pending
  const { times } = planning
  const [start, end] = [planning.newColumn('window_start', 'TIMESTAMP'), planning.newColumn('window_end', 'TIMESTAMP')]
  const outputs = new Map<string, Expr>([
    [canonicalText(pending.start), start],
    [canonicalText(pending.end), end],
  ])
  const keys: NamedExpr[] = []
  for (const { name, expr } of groupBy) {
    if (outputs.has(canonicalText(expr))) continue
    const column = planning.newColumn(name, expr.type)
    keys.push({ name: column.name, expr })
    outputs.set(canonicalText(expr), column)
  }
  const read = [...keys.map(({ expr }) => expr), ...aggregates.flatMap(({ args }) => args)]
  if (read.some(expr => readsBounds(expr, pending))) throw unfinished(planning, pending)
  const names = { startName: start.name, endName: end.name }
  const lift = lifter(planning, binder, outputs)
  if ('runs' in windows) {
    if ('gapMs' in windows.runs) times.setOffset(end, 1)
    const keyed = { keys: keys.map(({ expr }) => expr), keyNames: keys.map(({ name }) => name) }
    return { node: { kind: 'runs', input, shape: windows.runs, columns: [], aggregates, ...keyed, ...names }, lift }
  }
  times.setOffset(end, 1)
  times.setRange(start, [1 - windows.panes.sizeMs - (windows.panes.zone ? DAY_MS : 0), 0])
  if (windows.panes.zone !== undefined) times.markers.add(start)
  return { node: { kind: 'aggregate', input, keys, aggregates, window: { ...windows.panes, ...names } }, lift }
}

export function readsBounds(expr: Expr, { start, end }: Pending): boolean {
  return columnsIn(expr).some(column => column === start || column === end)
}

/** How many empty windows follow a key's last, unless WITHIN says otherwise. */
const FILLED_WINDOWS = 1000
const ZERO_WHEN_EMPTY = /^(count|count_if|sum|approx_count_distinct|increase)( distinct)?$/

export function withFill(planning: Planning, node: Aggregation['node'], at: number, withinMs?: number): PlanNode {
  const window = node.kind === 'aggregate' ? node.window : undefined
  if (node.kind !== 'aggregate' || window === undefined || window.zone || window.isCumulative || window.slideMs === 1)
    throw planning.error(at, 'FILL goes with an aggregate over TUMBLE or HOP windows of a fixed length.')
  return {
    kind: 'fill',
    input: node,
    columns: [],
    keys: node.keys.map(({ name, expr }) => columnRef(name, expr.type)),
    slideMs: window.slideMs,
    withinMs: withinMs ?? FILLED_WINDOWS * window.slideMs,
    bounds: [window.startName, window.endName],
    kept: node.keys.map(({ name }) => name),
    zeros: node.aggregates.filter(call => ZERO_WHEN_EMPTY.test(call.function)).map(({ name }) => name),
  }
}

interface Windowed {
  readonly bound: Bound
  readonly start: ColumnRef
  readonly end: ColumnRef
  readonly spec: WindowSpec
}

/** An aggregate is windowed if one of its keys is the bound of a window. */
function windowOf(planning: Planning, groupBy: readonly Binding[]): Windowed | undefined {
  const key = groupBy.find(({ expr }) => planning.times.boundOf(expr))
  const bound = key && planning.times.boundOf(key.expr)
  if (key === undefined || bound === undefined) return undefined
  const { sizeMs, slideMs } = bound.windows
  const [start, end] = [planning.newColumn('window_start', 'TIMESTAMP'), planning.newColumn('window_end', 'TIMESTAMP')]
  planning.times.setBounds(start, end, { sizeMs, slideMs, offsetMs: 0 })
  planning.times.setOffset(start, 1 - sizeMs)
  planning.times.setOffset(end, 1)
  const time = bound.edge === 'start' ? key.expr : shifted(key.expr, -sizeMs)
  return {
    bound,
    start,
    end,
    spec: { ...bound.windows, time, assigned: true, startName: start.name, endName: end.name },
  }
}

/** Where nothing else needs a row's windows, the aggregate takes over from the node that would repeat the row for each. */
function overPanes(
  input: PlanNode,
  window: WindowSpec,
  keys: readonly NamedExpr[],
  aggregates: readonly AggregateCall[],
): { input: PlanNode; window: WindowSpec } {
  if (input.kind !== 'window') return { input, window }
  const usesBounds = (expr: Expr): boolean =>
    columnsIn(expr).some(({ name }) => name === input.window.startName || name === input.window.endName)
  const others = [...keys.map(({ expr }) => expr), ...aggregates.flatMap(({ args }) => args)]
  if (!usesBounds(window.time) || others.some(usesBounds)) return { input, window }
  return { input: input.input, window: { ...input.window, startName: window.startName, endName: window.endName } }
}

function lifter(planning: Planning, binder: Binder, outputs: ReadonlyMap<string, Expr>): Aggregation['lift'] {
  const aggregateNames = new Set(binder.aggregates.map(({ name }) => name))
  const holds = (expr: Expr, part: Expr): boolean =>
    expr === part || (expr.op === 'call' && expr.args.some(arg => holds(arg, part)))
  return (expr, at) =>
    rewrite(expr, part => {
      if (part.op === 'literal' || (part.op === 'column' && (aggregateNames.has(part.name) || binder.isLater(part))))
        return part
      const output = outputs.get(canonicalText(part))
      if (output || part.op === 'call') return output
      const culprits = binder.mentions.filter(mention => holds(mention.expr, part))
      const culprit = culprits.find(mention => mention.at >= at) ?? culprits.at(0)
      throw planning.error(
        culprit?.at ?? at,
        `"${culprit?.name}" must be in GROUP BY, or inside an aggregate such as max().`,
      )
    })
}
