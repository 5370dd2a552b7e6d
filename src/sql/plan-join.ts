// A join is the union of its two sides, each under column names of its own, and then one ordered step.

import { XFlowError } from '../data/errors.ts'
import { describeExpr } from '../engine/describe.ts'
import { type ColumnRef, conjunction, conjunctsOf, EVENT_TIME, type Expr, literal } from '../engine/expression.ts'
import type { PlanNode } from '../engine/index.ts'
import type { NamedExpr } from '../engine/plan.ts'
import type { JoinTable, Node } from './ast.ts'
import { asCondition, bindCall } from './bind-call.ts'
import { Binder } from './binder.ts'
import { coerce } from './coerce.ts'
import { analyse, type JoinCondition, type SideName } from './join-condition.ts'
import { unfinished } from './plan-window.ts'
import { extentOf, type Planning } from './planning.ts'
import { inline, readsOnly, withFilter } from './push-down.ts'
import { type Binding, matching, membersOf, objectOf, type Relation, sameName, visible } from './relation.ts'
import type { TimeFacts } from './time-facts.ts'

const UNBOUNDED =
  "This join would have to keep every row for ever. Bound it in time, as in AND b.ts BETWEEN a.ts AND a.ts + INTERVAL '1 minute', or join equal windows, or use ASOF JOIN for the latest row of each key."

/** One side's columns under new names. */
interface Side {
  readonly parts: NonNullable<Relation['parts']>
  readonly columns: readonly Binding[]
  readonly made: (NamedExpr & { readonly column: ColumnRef })[]
}

export function planJoin(
  planning: Planning,
  table: JoinTable,
  left: Relation,
  right: Relation,
  where?: Node,
): Relation {
  const { mode, at, using = [] } = table
  for (const { pending } of [left, right]) if (pending) throw unfinished(planning, pending)
  const sides = { left: carry(planning, left, at, false), right: carry(planning, right, at, mode === 'resample') }
  const parts = [...sides.left.parts, ...sides.right.parts]
  const twin = parts.find(({ name }, i) => name && parts.slice(0, i).some(other => sameName(other.name ?? '', name)))
  if (twin) throw planning.error(at, `Two tables are called "${twin.name}". Give one an alias.`)
  const isShared = ({ name }: Binding): boolean => using.some(({ text }) => sameName(text, name))
  const hidden = [
    { name: '_time', expr: EVENT_TIME, isHidden: true },
    ...sides.left.columns.filter(({ name, isHidden }) => isHidden && name !== '_time'),
  ]
  const rightColumns = visible(sides.right.columns).filter(column => !isShared(column))
  const both = [...visible(sides.left.columns), ...rightColumns]
  const columns = [...both, ...hidden.filter(({ name }) => matching(both, name).length === 0)]

  const conjuncts = conjunctsFor(planning, table, { node: left.node, columns, parts }, sides, where)
  const names = { left: namesOf(sides.left), right: namesOf(sides.right) }
  const sideOf = (expr: Expr): SideName | undefined =>
    (['left', 'right'] as const).find(side => readsOnly(expr, names[side]))
  const condition = analyse(planning.times, conjuncts, sideOf)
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
  if (mode !== 'semi' && mode !== 'anti') return { node, columns, parts }
  return { node, columns: columns.filter(column => !rightColumns.includes(column)), parts: sides.left.parts }
}

function carry(planning: Planning, relation: Relation, at: number, asFractions: boolean): Side {
  const made: Side['made'] = []
  const known = new Map<Expr, Expr>()
  const carried = (binding: Binding): Binding => {
    const { name, expr: given } = binding
    const members = given.op === 'call' && given.name === 'object of' ? membersOf(given) : undefined
    if (!known.has(given) && members) known.set(given, objectOf(members.map(carried)))
    if (!known.has(given)) {
      const expr = asFractions && given.type === 'BIGINT' ? coerce(planning, given, 'DOUBLE', at) : given
      const column = planning.newColumn(name, expr.type)
      planning.spend(extentOf(expr).terms, at)
      planning.times.copy(column, expr)
      if (planning.untyped.has(expr)) planning.untyped.add(column)
      made.push({ name: column.name, expr, column })
      known.set(given, column)
    }
    return { ...binding, expr: known.get(given) as Expr }
  }
  const parts = (relation.parts ?? [relation]).map(({ name, columns }) => ({ name, columns: columns.map(carried) }))
  return { parts, columns: relation.columns.map(carried), made }
}

function namesOf({ made }: Side): Set<string> {
  return new Set(made.map(({ name }) => name))
}

function conjunctsFor(
  planning: Planning,
  { on, using = [], mode }: JoinTable,
  joined: Relation,
  sides: Record<SideName, Side>,
  where?: Node,
): Expr[] {
  const bind = (node: Node): readonly Expr[] =>
    conjunctsOf(asCondition(planning, new Binder(planning, joined).bindPerRow(node, 'A join'), node.at))
  if (on !== undefined) return [...bind(on)]
  if (using.length > 0) {
    return using.map(({ text, at }, i) => {
      const args = Object.values(sides).map(side =>
        new Binder(planning, { ...joined, ...side, parts: undefined }).bind({
          kind: 'name',
          path: [text],
          at,
          label: text,
        }),
      )
      return bindCall({ planning, at, args, name: mode.startsWith('asof') && i === using.length - 1 ? '>=' : '=' })
    })
  }
  // WHERE is applied in full later, so what names a table further on can be left to that.
  const nodes = where?.kind === 'call' && where.name === 'and' ? where.args : where ? [where] : []
  return nodes.flatMap(node => {
    try {
      return bind(node)
    } catch (error) {
      if (error instanceof XFlowError) return []
      throw error
    }
  })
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
      'ASOF JOIN takes equal keys and a bound on the event times, as in ON a.k = b.k AND a.ts >= b.ts.',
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
