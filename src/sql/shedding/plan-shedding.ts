// The plan of a query that allows shedding: its scans get their rule, and its results their marks.

import { XFlowError } from '../../data/errors.ts'
import type { Shedding } from '../../data/qos.ts'
import { call, type Expr, literal } from '../../engine/expression.ts'
import { paneSizeOf } from '../../engine/grid.ts'
import {
  type AggregateCall,
  labelOf,
  type NamedExpr,
  type PlanNode,
  type ShedRule,
  type WindowSpec,
} from '../../engine/plan.ts'
import { WEIGHT } from '../../engine/shedding/columns.ts'
import type { Planning } from '../planning.ts'
import { type Binding, objectOf } from '../relation.ts'
import { type AggregateNode, checkSheddable, nodesOf } from './allowed.ts'
import { carry } from './carry.ts'
import { bindClasses, classesOfGroups } from './classes.ts'
import { isScaled, scale } from './scale.ts'

/** A window that straddles a block's edge is lost if either side is, so such a block is this many windows long. */
const WINDOWS_PER_BLOCK = 4
/** These go by how often each value comes, and are not scaled. */
const BY_FREQUENCY = /^(avg|mean|median|mode|sample|approx_top_k|(approx_)?quantile\w*|stddev\w*|var\w*)$/

export interface Allowance extends Shedding {
  readonly query: string
}

/** A plan, and its marks as expressions over its columns. */
export interface Marked {
  readonly node: PlanNode
  readonly sampled?: Expr
  readonly error?: Expr
}

/** `selected` are the result's columns. */
export function planShedding(
  planning: Planning,
  root: PlanNode,
  selected: readonly NamedExpr[],
  { query, mode, values }: Allowance,
): Marked {
  const timing = timingOf(checkSheddable(root), mode)
  const read = new Set(nodesOf(root).flatMap(node => (node.kind === 'scan' ? node.stream : [])))
  const streams = planning.streams.filter(({ name }) => read.has(name))
  const classes = bindClasses(mode === 'window' ? [] : values, streams)
  const ruled = replaced(root, node => {
    if (node.kind !== 'scan') return undefined
    return {
      ...node,
      profile: { ...node.profile, shed: { query, classes: classes.get(node.stream) ?? [], ...timing } },
    }
  })
  const aggregate = nodesOf(ruled).find(node => node.kind === 'aggregate')
  if (mode === 'window')
    return { node: replaced(ruled, node => (node === aggregate ? { ...aggregate, isThinned: true } : undefined)) }
  if (aggregate !== undefined) return withEstimates(planning, ruled, aggregate, selected, values)
  const { node, weight } = weighted(planning, ruled)
  return { node, sampled: call('/', [literal(1, 'DOUBLE'), weight], 'DOUBLE') }
}

function timingOf(aggregate: AggregateNode | undefined, mode: Shedding['mode']): Pick<ShedRule, 'paneMs' | 'blockMs'> {
  const window = aggregate?.window
  if (window === undefined || window.offsetMs === null) {
    if (mode === 'random') return { paneMs: aggregate?.emitEveryMs ?? null }
    throw new XFlowError('query', '--shed window needs an aggregate over windows of event time. Use --shed random.')
  }
  // No window may begin or end within one of these, or a drop could reach back into a window that has closed.
  const { sizeMs, slideMs, offsetMs, slackMs = 0 } = window
  const paneMs = [slideMs, Math.abs(offsetMs), slackMs].reduce((all, ms) => paneSizeOf(all, ms), sizeMs)
  return mode === 'random' ? { paneMs } : { paneMs, blockMs: blockOf(window, offsetMs) }
}

function blockOf({ sizeMs, slideMs, slackMs, isCumulative, zone }: WindowSpec, offsetMs: number): number {
  const liesWithin = (isCumulative || slideMs % sizeMs === 0) && offsetMs % sizeMs === 0 && !slackMs && !zone
  return Math.max(sizeMs, slideMs) * (liesWithin ? 1 : WINDOWS_PER_BLOCK)
}

function weighted(planning: Planning, root: PlanNode): { node: PlanNode; weight: Expr } {
  const { node, value = WEIGHT } = carry(planning, root, each => (each.kind === 'scan' ? WEIGHT : undefined))
  return { node, weight: value }
}

function withEstimates(
  planning: Planning,
  root: PlanNode,
  aggregate: AggregateNode,
  selected: readonly NamedExpr[],
  values: Shedding['values'],
): Marked {
  const { isKept, isUniform } = classesOfGroups(aggregate, values)
  if (!isUniform) refuseBiased(aggregate.aggregates)
  const { node: input, weight } = weighted(planning, aggregate.input)
  const scaled = scale(planning, { ...aggregate, input }, weight, isKept)
  let node = replaced(root, each => (each === aggregate ? scaled.node : undefined))
  const atTop = (column: Expr): Expr => {
    const carried = carry(planning, node, each => (each === scaled.node ? column : undefined))
    node = carried.node
    return carried.value ?? column
  }
  const sampled = atTop(scaled.sampled)
  const bounds = selected.flatMap(({ name, expr }): Binding[] => {
    const bound = scaled.bounds.get(resultBehind(root, expr) ?? '')
    return bound ? [{ name, expr: atTop(bound) }] : []
  })
  return { node, sampled, error: bounds.length === 0 ? undefined : objectOf(bounds) }
}

function refuseBiased(aggregates: readonly AggregateCall[]): void {
  const biased = aggregates.find(each => !isScaled(each) && BY_FREQUENCY.test(each.function))
  if (biased === undefined) return
  const cause = `${labelOf(biased.name)} would lean towards the rows that are kept most, since it cannot be scaled.`
  throw new XFlowError('query', `${cause} GROUP BY the condition for shedding or its columns, or use --shed random.`)
}

/** The aggregate's column that an expression is, under whatever names it has had since. */
function resultBehind(node: PlanNode, expr: Expr | undefined): string | undefined {
  if (expr?.op !== 'column' || !('input' in node)) return undefined
  if (node.kind === 'aggregate') return expr.name
  const before = node.kind === 'project' ? node.columns.find(({ name }) => name === expr.name)?.expr : expr
  return resultBehind(node.input, before)
}

/** Replaces the outermost nodes for which `replacement` has an answer. */
function replaced(node: PlanNode, replacement: (node: PlanNode) => PlanNode | undefined): PlanNode {
  const other = replacement(node)
  if (other !== undefined || node.kind === 'scan') return other ?? node
  if (node.kind === 'union') return { ...node, inputs: node.inputs.map(input => replaced(input, replacement)) }
  return { ...node, input: replaced(node.input, replacement) }
}
