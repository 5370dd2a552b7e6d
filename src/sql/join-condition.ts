// What a join's condition says about its two sides.

import { call, type Expr } from '../engine/expression.ts'
import type { TimeFacts } from './time-facts.ts'

const COMPARISONS = ['<', '<=', '=', '>=', '>']

export type SideName = 'left' | 'right'

export interface JoinCondition {
  /** Those that one side's rows must meet by themselves. */
  readonly filters: Record<SideName, Expr[]>
  readonly keys: Record<SideName, Expr>[]
  readonly rest: Expr[]
  /** The least and the most by which a right row's event time is after its match's. */
  fromMs: number
  toMs: number
  /** The two rows are in one window. */
  isWindowed: boolean
}

export function analyse(
  times: TimeFacts,
  conjuncts: readonly Expr[],
  sideOf: (expr: Expr) => SideName | undefined,
): JoinCondition {
  const found: JoinCondition = {
    filters: { left: [], right: [] },
    keys: [],
    rest: [],
    fromMs: -Infinity,
    toMs: Infinity,
    isWindowed: false,
  }
  for (const conjunct of conjuncts) {
    const side = sideOf(conjunct)
    const pair = side ? undefined : comparisonIn(conjunct, sideOf)
    if (side !== undefined) found.filters[side].push(conjunct)
    else if (pair === undefined) found.rest.push(conjunct)
    else if (narrow(found, pair, times)) continue
    else if (pair.name === '=') found.keys.push(pair)
    else found.rest.push(conjunct)
  }
  return found
}

type Comparison = Record<SideName, Expr> & { readonly name: string }

/** As `right NAME left`. */
function comparisonIn(expr: Expr, sideOf: (expr: Expr) => SideName | undefined): Comparison | undefined {
  if (expr.op !== 'call' || !COMPARISONS.includes(expr.name)) return undefined
  let [one, other] = expr.args
  // b.ts - a.ts <= INTERVAL '5 seconds'
  if (
    one.op === 'call' &&
    one.name === '-' &&
    one.args[0].type === 'TIMESTAMP' &&
    one.type === 'INTERVAL' &&
    other.op === 'literal'
  )
    [one, other] = [one.args[0], call('+', [one.args[1], other], 'TIMESTAMP')]
  const sides = [sideOf(one), sideOf(other)].join()
  if (sides === 'right,left') return { name: expr.name, right: one, left: other }
  const mirrored = COMPARISONS[COMPARISONS.length - 1 - COMPARISONS.indexOf(expr.name)]
  return sides === 'left,right' ? { name: mirrored, left: one, right: other } : undefined
}

/** Takes in what a comparison says of the two event times. Returns whether that is all that it says. */
function narrow(found: JoinCondition, { name, left, right }: Comparison, times: TimeFacts): boolean {
  const [ofLeft, ofRight] = [times.rangeOf(left), times.rangeOf(right)]
  if (ofLeft === undefined || ofRight === undefined) return false
  const gap = Number(name === '<' || name === '>')
  if (name[0] !== '>') found.toMs = Math.min(found.toMs, ofLeft[1] - ofRight[0] - gap)
  if (name[0] !== '<') found.fromMs = Math.max(found.fromMs, ofLeft[0] - ofRight[1] + gap)
  const [one, other] = [left, right].map(expr => JSON.stringify(times.boundOf(expr)))
  found.isWindowed ||= name === '=' && one !== undefined && one === other
  return ofLeft[0] === ofLeft[1] && ofRight[0] === ofRight[1]
}
