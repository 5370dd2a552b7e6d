// What a SELECT does after its aggregate, in SQL's order: OVER, QUALIFY, unnest(), DISTINCT, ORDER BY and LIMIT.

import { call, canonicalText, conjunctsOf, type Expr, literal } from '../engine/expression.ts'
import type { AnalyticCall, SortKey } from '../engine/plan.ts'
import type { Node, Select } from './ast.ts'
import { asCondition } from './bind-call.ts'
import type { Binder } from './binder.ts'
import type { Arranger, Ranking } from './plan-order.ts'
import { countOf, SLACK_MAX } from './plan-window.ts'
import type { Planning } from './planning.ts'
import { type Binding, matching, sameName } from './relation.ts'

const REFUSALS = {
  over: 'This OVER could give no result until its input ended. PARTITION BY window_start, or ORDER BY the event time with row_number or lag, or give --until.',
  distinct:
    "DISTINCT would have to remember every row for ever. Select window_start from a window, or add WITHIN INTERVAL '1 hour'.",
  order:
    'ORDER BY could give no result until its input ended. Sort within a window in FROM, or add SLACK and a number of rows, or give --until.',
}

/** Bound over the SELECT's input. */
export interface Clauses {
  readonly qualify?: Expr
  readonly distinct?: readonly Expr[]
  readonly order: readonly SortKey[]
  readonly slack?: number
  readonly limit?: number
  readonly offset: number
}

export function bindClauses(planning: Planning, binder: Binder, select: Select, items: readonly Binding[]): Clauses {
  const { qualify, distinct, orderBy = [], slack, limit, offset } = select
  // Here an alias or a position comes before a column of the input.
  const bind = (node: Node): Expr => {
    const [name] = node.kind === 'name' && node.path.length === 1 ? node.path : []
    const isOrdinal = node.kind === 'literal' && node.value.type === 'BIGINT'
    const item = isOrdinal
      ? items[countOf(planning, binder, node, 1, items.length) - 1]
      : name && matching(items, name).at(0)
    return item ? item.expr : binder.bind(node)
  }
  const [{ node: first } = { node: undefined }] = orderBy
  const isAll = orderBy.length === 1 && first?.kind === 'name' && !first.isQuoted && sameName(first.label, 'all')
  const count = (node: Node | undefined, most = Number.MAX_SAFE_INTEGER): number | undefined =>
    node && countOf(planning, binder, node, 0, most)
  return {
    qualify: qualify && asCondition(planning, binder.bind(qualify), qualify.at),
    distinct: distinct && (distinct.on?.map(bind) ?? items.map(({ expr }) => expr)),
    order: isAll ? items.flatMap(({ expr }) => binder.sortKeys(orderBy, () => expr)) : binder.sortKeys(orderBy, bind),
    slack: count(slack, SLACK_MAX),
    limit: count(limit),
    offset: count(offset) ?? 0,
  }
}

export function arrange(
  planning: Planning,
  arranger: Arranger,
  binder: Binder,
  select: Select,
  clauses: Clauses,
  lift: (expr: Expr, at: number) => Expr,
): void {
  const { at } = select
  const { qualify, distinct, slack, limit, offset } = clauses
  const lifted = (order: readonly SortKey[], place: number): SortKey[] =>
    order.map(key => ({ ...key, expr: lift(key.expr, place) }))
  if (select.qualify && binder.overs.size === 0)
    throw planning.error(select.qualify.at, 'QUALIFY goes with OVER. Use WHERE or HAVING.')

  const rankings = new Map<string, Ranking>()
  for (const { at, call, keys, order } of binder.overs.values()) {
    const window = { keys: keys.map(key => lift(key, at)), order: lifted(order, at) }
    const text = JSON.stringify(window)
    const calls = [...(rankings.get(text)?.calls ?? []), { ...call, args: call.args.map(arg => lift(arg, at)) }]
    rankings.set(text, { at, refusal: REFUSALS.over, ...window, calls })
  }
  const all = [...rankings.values()]
  const limits = all.length === 1 && {
    keep: limitOn('row_number', all[0].calls, qualify),
    keepRanks: limitOn('rank', all[0].calls, qualify),
  }
  for (const ranking of all.toSorted((a, b) => Number(arranger.isRunning(b)) - Number(arranger.isRunning(a))))
    arranger.rank({ ...ranking, ...limits })
  if (qualify) arranger.filter(lift(qualify, select.qualify?.at ?? at))
  if (binder.unnested) arranger.unnest(lift(binder.unnested.list, binder.unnested.at), binder.unnested.column.name)

  const orderAt = select.orderBy?.[0].node.at ?? at
  const order = lifted(clauses.order, orderAt)
  if (distinct && select.distinct) {
    const keys = distinct.map(key => lift(key, at))
    const texts = keys.map(canonicalText)
    // ORDER BY says which row of each key is kept, and the keys themselves have no say in that.
    const choice = select.distinct.on ? order.filter(({ expr }) => !texts.includes(canonicalText(expr))) : []
    arranger.rank({
      at: select.distinct.at,
      refusal: REFUSALS.distinct,
      keys,
      order: choice,
      calls: [],
      keep: 1,
      needsHorizon: true,
    })
  }
  if (slack !== undefined) arranger.reorder(order, slack)
  const sorting = slack === undefined ? order : []
  if (sorting.length === 0 && limit === undefined && offset === 0) return
  const number = planning.newColumn('row_number', 'BIGINT')
  const calls: AnalyticCall[] =
    offset > 0 ? [{ name: number.name, type: 'BIGINT', function: 'row_number', args: [], distance: 0 }] : []
  const keep = limit === undefined ? undefined : Math.min(Number.MAX_SAFE_INTEGER, limit + offset)
  arranger.rank({ at: orderAt, refusal: REFUSALS.order, keys: [], order: sorting, calls, keep, isPerWindow: true })
  if (offset > 0) arranger.filter(call('>', [number, literal(offset, 'BIGINT')], 'BOOLEAN'))
}

/** The greatest row number or rank that can pass QUALIFY, if it says so, and no call looks at later rows. */
function limitOn(numbering: 'row_number' | 'rank', calls: readonly AnalyticCall[], qualify?: Expr): number | undefined {
  const numbers = calls.filter(each => each.function === numbering).map(({ name }) => name)
  if (calls.some(each => each.function === 'lead')) return undefined
  const limits = conjunctsOf(qualify).flatMap(test => {
    const [column, limit] = test.op === 'call' && ['<', '<=', '='].includes(test.name) ? test.args : []
    const isLimit =
      column?.op === 'column' && numbers.includes(column.name) && limit.op === 'literal' && limit.type === 'BIGINT'
    return isLimit ? Math.min(Number.MAX_SAFE_INTEGER, Math.max(0, Number(limit.value))) : []
  })
  return limits.length === 0 ? undefined : Math.min(...limits)
}
