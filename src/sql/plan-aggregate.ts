import { type ColumnRef, canonicalText, columnsIn, type Expr, rewrite, shifted } from '../engine/expression.ts'
import type { AggregateCall, NamedExpr, PlanNode, WindowSpec } from '../engine/plan.ts'
import type { Binder } from './binder.ts'
import type { Planning } from './planning.ts'
import type { Binding } from './relation.ts'
import type { Bound } from './time-facts.ts'

export interface Aggregation {
  readonly node: PlanNode & { readonly kind: 'aggregate' }
  /** Rewrites an expression over the input as one over the aggregate's results. */
  lift(expr: Expr, at: number): Expr
}

export function planAggregate(
  planning: Planning,
  binder: Binder,
  input: PlanNode,
  groupBy: readonly Binding[],
): Aggregation {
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
      if (part.op === 'literal' || (part.op === 'column' && aggregateNames.has(part.name))) return part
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
