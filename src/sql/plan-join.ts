// A join is the union of its two sides, each under column names of its own, and then one ordered step.

import { describeExpr } from '../engine/describe.ts'
import { conjunction, type Expr, literal } from '../engine/expression.ts'
import type { PlanNode } from '../engine/index.ts'
import type { JoinTable, Node } from './ast.ts'
import { analyse, type JoinCondition, type SideName } from './join-condition.ts'
import { carry, columnsOfBoth, conjunctsFor, namesOf, type Side } from './join-sides.ts'
import { unfinished } from './plan-window.ts'
import type { Planning } from './planning.ts'
import { inline, readsOnly, withFilter } from './push-down.ts'
import type { Relation } from './relation.ts'
import type { TimeFacts } from './time-facts.ts'

const UNBOUNDED =
  "This join would have to keep every row for ever. Bound it in time, as in AND b.ts BETWEEN a.ts AND a.ts + INTERVAL '1 minute', or join equal windows, or use ASOF JOIN for the latest row of each key, or give one side with --table."

export function planJoin(
  planning: Planning,
  table: JoinTable,
  left: Relation,
  right: Relation,
  where?: Node,
): Relation {
  const { mode, at } = table
  for (const { pending } of [left, right]) if (pending) throw unfinished(planning, pending)
  const sides = { left: carry(planning, left, at, false), right: carry(planning, right, at, mode === 'resample') }
  const { all, ofLeft } = columnsOfBoth(planning, table, sides, sides.left)
  const conjuncts = conjunctsFor(planning, table, { node: left.node, ...all }, sides, where)
  const names = { left: namesOf(sides.left), right: namesOf(sides.right) }
  const sideOf = (expr: Expr): SideName | undefined =>
    (['left', 'right'] as const).find(side => readsOnly(expr, names[side]))
  const condition = analyse(planning.times, conjuncts, sideOf)
  // With no word on times, it takes the latest row so far.
  if (mode.startsWith('asof') && condition.fromMs < 0 && condition.toMs === Infinity) condition.toMs = 0
  const keepsLeft = mode === 'left' || mode === 'anti' || mode === 'asof left'
  const rest = [...condition.rest, ...(keepsLeft ? condition.filters.left.splice(0) : [])]
  check(planning, table, condition, rest)

  const isRight = planning.newColumn('side', 'BOOLEAN')
  const keys = condition.keys.map(key => planning.newColumn(describeExpr(key.left), key.left.type))
  const branchOf = (side: SideName, { node }: Relation): PlanNode => {
    const { made } = sides[side]
    const own = [
      ...made.map(({ name, expr }) => ({ name, expr })),
      ...keys.map(({ name }, i) => ({ name, expr: inline(condition.keys[i][side], made) })),
      { name: isRight.name, expr: literal(Number(side === 'right'), 'BOOLEAN') },
    ]
    const input = condition.filters[side].reduce((below, filter) => withFilter(below, inline(filter, made)), node)
    return { kind: 'project', input, columns: own }
  }
  const node: PlanNode = {
    kind: 'join',
    input: { kind: 'union', inputs: [branchOf('left', left), branchOf('right', right)] },
    mode,
    isRight,
    keys,
    columns: [],
    fromMs: Number.isFinite(condition.fromMs) ? condition.fromMs : null,
    toMs: Number.isFinite(condition.toMs) ? condition.toMs : null,
    ...(rest.length > 0 && { condition: conjunction(rest) }),
  }
  retime(planning.times, mode, condition, sides)
  return { node, ...(mode === 'semi' || mode === 'anti' ? ofLeft : all) }
}

function check(
  planning: Planning,
  { mode, at }: JoinTable,
  { fromMs, toMs }: JoinCondition,
  rest: readonly Expr[],
): void {
  const isBounded = Number.isFinite(fromMs) && Number.isFinite(toMs)
  if (mode.startsWith('asof') && (!Number.isFinite(toMs) || rest.length > 0))
    throw planning.error(
      at,
      'ASOF JOIN takes equal keys and looks back in event time, as in ON a.k = b.k AND a.ts >= b.ts. Put other conditions in WHERE.',
    )
  if (mode === 'resample' && (!isBounded || fromMs > 0 || toMs < 0 || rest.length > 0)) {
    const form = "ON a.k = b.k AND b.ts BETWEEN a.ts - INTERVAL '1 minute' AND a.ts + INTERVAL '1 minute'"
    throw planning.error(at, `RESAMPLE JOIN takes equal keys and a stretch of time around the left row, as in ${form}.`)
  }
  if (!isBounded && !mode.startsWith('asof') && !planning.isBounded) throw planning.error(at, UNBOUNDED)
}

/** Says how each side's timestamps stand to the event time of a result. */
function retime(
  times: TimeFacts,
  mode: JoinTable['mode'],
  { fromMs, toMs, isWindowed }: JoinCondition,
  sides: Record<SideName, Side>,
): void {
  const columnsOf = (side: SideName): Expr[] => sides[side].made.map(({ column }) => column)
  const lastMs = Math.max(0, toMs)
  const isByPairs = mode === 'inner' || mode === 'semi' || mode === 'left'
  const windowsMs = isWindowed && (mode === 'inner' || mode === 'semi') ? 0 : undefined
  times.delay(columnsOf('left'), [isByPairs ? Math.min(lastMs, Math.max(0, fromMs)) : lastMs, lastMs], windowsMs)
  times.delay(columnsOf('right'), isByPairs ? [Math.max(0, -toMs), Math.max(0, -fromMs)] : [0, Infinity], windowsMs)
}
