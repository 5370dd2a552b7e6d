// The clauses that look at rows together without aggregating them: OVER, DISTINCT, ORDER BY and LIMIT. Each becomes a
// step that either numbers rows as they come, or holds them until their window or their input ends.

import { type ColumnRef, EVENT_TIME, type Expr, rewrite, shifted } from '../engine/expression.ts'
import type { PlanNode } from '../engine/index.ts'
import type { AnalyticCall, SortKey } from '../engine/plan.ts'
import type { Planning } from './planning.ts'
import { membersOf, objectOf } from './relation.ts'

export interface Ranking {
  readonly at: number
  /** Names the clause in an error, and says how to mend it. */
  readonly refusal: string
  readonly keys: readonly Expr[]
  readonly order: readonly SortKey[]
  readonly calls: readonly AnalyticCall[]
  readonly keep?: number
  readonly keepRanks?: number
  /** It goes by each window of its input, whether or not that is among its keys. */
  readonly isPerWindow?: boolean
  /** Its keys can be as many as its rows. */
  readonly needsHorizon?: boolean
}

/** One SELECT's rows, as they pass through such steps. */
export class Arranger {
  node: PlanNode
  usesHorizon = false
  readonly #planning: Planning
  readonly #withinMs?: number
  /** A bound of the window that each row is in, if it is in one. */
  readonly #bound?: Expr
  /** Once rows have been given other times: the column that has their own, and their columns as they are then. */
  #retimed?: { readonly time: ColumnRef; readonly columns: Map<Expr, Expr> }

  constructor(planning: Planning, node: PlanNode, columns: readonly Expr[], withinMs?: number) {
    this.node = node
    this.#planning = planning
    this.#withinMs = withinMs
    this.#bound = columns.find(expr => planning.times.boundOf(expr))
  }

  /** An expression over its input, as one over its rows now. What was known of their timestamps may no longer hold. */
  current(expr: Expr): Expr {
    const retimed = this.#retimed
    if (retimed === undefined) return expr
    const members = expr.op === 'call' && expr.name === 'object of' ? membersOf(expr) : undefined
    if (members) return objectOf(members.map(member => ({ ...member, expr: this.current(member.expr) })))
    return rewrite(expr, part => {
      if (part.op !== 'column') return part.op === 'time' ? retimed.time : undefined
      const known = retimed.columns.get(part)
      if (known !== undefined || part.type !== 'TIMESTAMP') return known
      const column = { ...part }
      retimed.columns.set(part, column)
      return column
    })
  }

  filter(predicate: Expr): void {
    this.node = { kind: 'filter', input: this.node, predicate: this.current(predicate) }
  }

  unnest(list: Expr, name: string): void {
    this.node = { kind: 'unnest', input: this.node, list: this.current(list), name }
  }

  /** Whether it can be done as the rows come. Those are done first, while the rows still have their own times. */
  isRunning({ keys, order, calls, isPerWindow }: Ranking): boolean {
    if (this.#retimed !== undefined || this.#windowOf(keys, isPerWindow) !== undefined) return false
    const [first] = order
    const isByTime =
      order.length === 0 || (!first.isDescending && this.#planning.times.offsetOf(first.expr) !== undefined)
    return isByTime && calls.every(call => call.function === 'row_number' || call.function === 'lag')
  }

  rank(ranking: Ranking): void {
    const { at, refusal, keep, keepRanks, isPerWindow, needsHorizon } = ranking
    const planning = this.#planning
    const withinMs = ranking.keys.length > 0 || !isPerWindow ? this.#withinMs : undefined
    const common = {
      input: this.node,
      columns: [],
      keys: ranking.keys.map(key => this.current(key)),
      order: ranking.order.map(key => ({ ...key, expr: this.current(key.expr) })),
      calls: ranking.calls.map(call => ({ ...call, args: call.args.map(arg => this.current(arg)) })),
      isPrompt: cadenceOf(this.node) === 'periodic',
      keep,
    }
    if (this.isRunning(ranking)) {
      if (needsHorizon && withinMs === undefined && !planning.isBounded) throw planning.error(at, refusal)
      this.usesHorizon ||= withinMs !== undefined
      const byArrival = planning.limitsByArrival && isPerWindow && common.keys.length + common.order.length === 0
      this.node = {
        kind: 'sequence',
        ...common,
        order: common.order.slice(1),
        withinMs,
        ...(byArrival && { byArrival }),
      }
      return
    }
    const window = this.#windowOf(ranking.keys, isPerWindow)
    if (window === undefined && !planning.isBounded && !planning.needsEnd) throw planning.error(at, refusal)
    const time = planning.newColumn('_time', 'TIMESTAMP')
    this.node = {
      kind: 'rank',
      ...common,
      keepRanks,
      due: window?.due,
      waitMs: window?.waitMs ?? null,
      timeName: time.name,
    }
    if (window?.due !== EVENT_TIME) this.#retime(time, window?.bound)
  }

  reorder(order: readonly SortKey[], slack: number): void {
    const time = this.#planning.newColumn('_time', 'TIMESTAMP')
    const keys = order.map(key => ({ ...key, expr: this.current(key.expr) }))
    this.node = { kind: 'reorder', input: this.node, columns: [], keys: [], order: keys, slack, timeName: time.name }
    this.#retime(time)
  }

  /** When all the rows that belong together have come, if that is known. */
  #windowOf(keys: readonly Expr[], isPerWindow = false): { due: Expr; waitMs: number; bound?: Expr } | undefined {
    const { times } = this.#planning
    const cadence = cadenceOf(this.node)
    const exprs = keys.map(key => this.current(key))
    const isAtOnce = (expr: Expr): boolean => times.offsetOf(expr) !== undefined || times.markers.has(expr)
    const isWhole = cadence === 'final' || cadence === 'periodic' || (cadence === 'window' && isPerWindow)
    const bound = [...exprs, ...(isPerWindow && this.#bound ? [this.current(this.#bound)] : [])].find(expr =>
      times.boundOf(expr),
    )
    const { edge, windows } = (bound && times.boundOf(bound)) ?? {}
    if (isWhole || (bound && isAtOnce(bound)) || (!isPerWindow && exprs.some(isAtOnce) && cadence === 'window'))
      return { due: EVENT_TIME, waitMs: 0 }
    if (bound === undefined || windows === undefined || windows.offsetMs === null) return undefined
    const { sizeMs, offsetMs, slackMs = 0 } = windows
    return { due: shifted(bound, (edge === 'start' ? sizeMs : 0) - 1 - offsetMs), waitMs: sizeMs + slackMs, bound }
  }

  /** With a bound, each row now has the time at which its window was whole. */
  #retime(time: ColumnRef, bound?: Expr): void {
    const { times } = this.#planning
    const columns = new Map<Expr, Expr>()
    const family = bound && times.boundOf(bound)?.windows
    for (const [column, edge] of family ? times.boundsIn(family) : []) {
      const { sizeMs = 0, offsetMs = 0 } = family ?? {}
      const fresh = { ...column }
      times.copy(fresh, column)
      times.setOffset(fresh, 1 + (offsetMs ?? 0) - (edge === 'start' ? sizeMs : 0))
      columns.set(column, fresh)
    }
    this.#retimed = { time: this.#retimed?.time ?? time, columns }
  }
}

/** How the results of an aggregate come, if its rows are still just those. */
export function cadenceOf(node: PlanNode): 'window' | 'periodic' | 'final' | undefined {
  if (node.kind === 'aggregate') return node.window ? 'window' : node.emitEveryMs ? 'periodic' : 'final'
  const keepsTimes = ['filter', 'project', 'unnest', 'lookup', 'fill', 'sequence'].includes(node.kind)
  return 'input' in node && (keepsTimes || (node.kind === 'rank' && node.due === EVENT_TIME))
    ? cadenceOf(node.input)
    : undefined
}
