// Rewrites an aggregate over a sample as plain aggregates between two projections, so that it is split, moved and
// checkpointed as any other is. engine/shedding/estimates.ts has the formulas.

import type { Term } from '../../engine/aggregate/weighted.ts'
import {
  type ColumnRef,
  call,
  canonicalText,
  columnRef,
  columnsIn,
  type Expr,
  literal,
} from '../../engine/expression.ts'
import type { AggregateCall, NamedExpr, PlanNode } from '../../engine/plan.ts'
import { UNSEEN } from '../../engine/shedding/columns.ts'
import type { Planning } from '../planning.ts'
import type { AggregateNode } from './allowed.ts'
import { hiddenColumn } from './carry.ts'

const [ONE, NOTHING] = [literal(1, 'DOUBLE'), literal(null, 'DOUBLE')]

export interface Scaled {
  /** It has the aggregate's columns, under their names, and these. */
  readonly node: PlanNode
  readonly sampled: ColumnRef
  /** By the name of each column that is scaled. */
  readonly bounds: ReadonlyMap<string, ColumnRef>
}

export function isScaled({ function: name, type }: AggregateCall): boolean {
  return ['count', 'count_if', 'sum'].includes(name) || (['avg', 'mean'].includes(name) && type === 'DOUBLE')
}

const number = (name: string, ...args: Expr[]): Expr => call(name, args, 'DOUBLE')
const asNumber = (expr: Expr): Expr => (expr.type === 'DOUBLE' ? expr : number('cast', expr))
const named = (column: ColumnRef): NamedExpr => ({ name: column.name, expr: column })

/** `weight` is over its input. `isKept` is over its results, and holds for groups that cannot have lost a row. */
export function scale(planning: Planning, node: AggregateNode, weight: Expr, isKept?: Expr): Scaled {
  const before = new Map<string, NamedExpr>()
  const totals = new Map<string, AggregateCall>()

  /** Worked out once for each row, however many totals read it. */
  function perRow(expr: Expr): Expr {
    if (expr.op === 'column') return expr
    const column = before.get(canonicalText(expr)) ?? { name: hiddenColumn(planning, expr.type).name, expr }
    before.set(canonicalText(expr), column)
    return columnRef(column.name, expr.type)
  }

  function total(name: string, args: readonly Expr[], type: Expr['type'] = 'DOUBLE'): Expr {
    const key = canonicalText(call(name, args, type))
    const made = totals.get(key) ?? { name: hiddenColumn(planning, type).name, type, function: name, args }
    totals.set(key, made)
    return asNumber(columnRef(made.name, type))
  }

  const sum = (term: Term, x = weight): Expr => total(`weighted ${term}`, [x, weight])
  const count = (...args: readonly Expr[]): Expr => total('count', args, 'BIGINT')
  // Weights alone mark a group too: a source that had been given up can add to a window before word of its drops does.
  const inForce = isKept ? number('case', isKept, NOTHING, UNSEEN) : UNSEEN
  const unseen = number('coalesce', inForce, number('/', sum('e'), count()))

  function estimate({ name, type, function: kind, args }: AggregateCall): { value: Expr; bound: Expr } {
    const [seen, given] = [columnRef(name, type), args.at(0)]
    const ofTotal = (extra: Expr, reach: Expr, variance: Expr): { value: Expr; bound: Expr } => {
      const bound = number('total bound', unseen, reach, variance)
      return {
        value: call('scaled total', [seen, extra], type),
        bound: type === 'BIGINT' ? number('ceil', bound) : bound,
      }
    }
    if (kind === 'count' || given === undefined) return ofTotal(sum('e', given), ONE, sum('we', given))
    const x = asNumber(given)
    const greatest = number('greatest', total('max', [x]), number('abs', total('min', [x])))
    // Among whole numbers that were all zero, one that was dropped would be at least 1.
    const seenReach = given.type === 'DOUBLE' ? greatest : number('greatest', greatest, ONE)
    const reach = kind === 'count_if' ? ONE : number('known reach', seenReach, count(given))
    if (kind === 'sum' || kind === 'count_if') return ofTotal(sum('ex', x), reach, sum('wexx', x))
    const rows = [count(given), sum('e', given)]
    const value = number('scaled mean', seen, ...rows, sum('ex', x))
    const spread = [sum('we', given), sum('wex', x), sum('wexx', x)]
    return { value, bound: number('mean bound', unseen, reach, value, ...rows, ...spread) }
  }

  const { keys, window } = node
  const calls = node.aggregates.map(each => (isScaled(each) ? { ...each, args: each.args.map(perRow) } : each))
  const sampled = hiddenColumn(planning, 'DOUBLE')
  const bounds = new Map<string, ColumnRef>()
  const after: NamedExpr[] = [
    ...(window ? [window.startName, window.endName] : []).map(name => named(columnRef(name, 'TIMESTAMP'))),
    ...keys.map(({ name, expr }) => named(columnRef(name, expr.type))),
    ...calls.filter(each => !isScaled(each)).map(({ name, type }) => named(columnRef(name, type))),
    { name: sampled.name, expr: number('sampled share', unseen, count(), sum('e')) },
  ]
  for (const each of calls.filter(isScaled)) {
    const [{ value, bound }, column] = [estimate(each), hiddenColumn(planning, 'DOUBLE')]
    after.push({ name: each.name, expr: value }, { name: column.name, expr: bound })
    bounds.set(each.name, column)
  }
  const read = [...keys.map(({ expr }) => expr), ...node.aggregates.flatMap(({ args }) => args), weight]
  if (window) read.push(window.time)
  const passed = new Map(read.flatMap(columnsIn).map(column => [column.name, named(column)]))
  const columns = [...passed.values(), ...before.values()]
  const input: PlanNode = before.size === 0 ? node.input : { kind: 'project', input: node.input, columns }
  const aggregate: PlanNode = { ...node, input, aggregates: [...calls, ...totals.values()], isThinned: true }
  return { node: { kind: 'project', input: aggregate, columns: after }, sampled, bounds }
}
