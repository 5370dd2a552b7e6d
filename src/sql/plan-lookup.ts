// A join with a table. It needs no state and no wait, so the stream's rows keep their columns and their times.

import { batchesOf, bytesIn, type Table } from '../data/table.ts'
import { columnsIn, conjunction, conjunctsOf, type Expr, hasSetting } from '../engine/expression.ts'
import { LOOKUP_MODES, type LookupStep, type PlanNode } from '../engine/plan.ts'
import type { JoinTable, Node } from './ast.ts'
import { analyse, type SideName } from './join-condition.ts'
import { carry, columnsOfBoth, conjunctsFor, namesOf, type Side } from './join-sides.ts'
import { readsBounds } from './plan-aggregate.ts'
import { unfinished } from './plan-window.ts'
import type { Planning } from './planning.ts'
import { inline, readsOnly } from './push-down.ts'
import type { Relation } from './relation.ts'

/** With no equal keys, every row is tried against all of these. */
const UNKEYED_ROWS_MAX = 1000
/** Each use of a table is a copy of it in the plan. */
const BYTES_PER_TERM = 40

/** The table, if the relation is one, or a plain SELECT from one. */
function tableIn(planning: Planning, { node }: Pick<Relation, 'node'>): Table | undefined {
  if (node.kind === 'filter') return tableIn(planning, { node: node.input })
  return node.kind === 'scan' ? planning.tables.find(({ name }) => name === node.stream) : undefined
}

function testsOn(node: PlanNode): readonly Expr[] {
  if (node.kind === 'filter') return [...testsOn(node.input), node.predicate]
  return node.kind === 'scan' ? conjunctsOf(node.profile.predicate) : []
}

/** Gives nothing if neither side is a table. */
export function planLookup(
  planning: Planning,
  join: JoinTable,
  relations: Record<SideName, Relation>,
  where?: Node,
): Relation | undefined {
  const { at } = join
  const tableSide = tableIn(planning, relations.right) ? 'right' : 'left'
  const [stream, looked] = [relations[tableSide === 'right' ? 'left' : 'right'], relations[tableSide]]
  const table = tableIn(planning, looked)
  if (table === undefined) return undefined
  const mode = LOOKUP_MODES.find(known => known === join.mode)
  if (mode === undefined) throw planning.error(at, `The table "${table.name}" has no times. Use JOIN or LEFT JOIN.`)
  if (tableSide === 'left' && mode !== 'inner')
    throw planning.error(
      at,
      `The table "${table.name}" has to be on the right of this join, and the stream on the left.`,
    )
  if (looked.pending) throw unfinished(planning, looked.pending)
  planning.spend(Math.floor(bytesIn([table]) / BYTES_PER_TERM), at)

  const own: Side = { parts: stream.parts ?? [stream], columns: stream.columns, made: [] }
  const other = carry(planning, looked, at, false)
  const sides = tableSide === 'right' ? { left: own, right: other } : { left: other, right: own }
  const { all, ofLeft } = columnsOfBoth(planning, join, sides, own)
  const conjuncts = conjunctsFor(planning, join, { node: stream.node, ...all }, sides, where)
  const names = namesOf(other)
  // A parameter goes by event time, which only the stream's rows have.
  if ([...testsOn(looked.node), ...other.made.map(({ expr }) => expr)].some(hasSetting))
    throw planning.error(at, 'A parameter in a subquery of a table cannot change. Move it to ON.')
  const sideOf = (expr: Expr): SideName | undefined =>
    readsOnly(expr, names) && !hasSetting(expr)
      ? 'right'
      : columnsIn(expr).some(({ name }) => names.has(name))
        ? undefined
        : 'left'
  const { keys, filters, rest } = analyse(planning.times, conjuncts, sideOf)
  const rows = batchesOf(table).reduce((count, { length }) => count + length, 0)
  if (keys.length === 0 && rows > UNKEYED_ROWS_MAX)
    throw planning.error(at, `A table of over ${UNKEYED_ROWS_MAX} rows needs an equal key, as in ON a.k = b.k.`)

  const { pending } = stream
  if (pending && conjuncts.some(conjunct => readsBounds(conjunct, pending))) throw unfinished(planning, pending)
  const tests = [...filters.left, ...rest]
  const tableTests = [...testsOn(looked.node), ...filters.right.map(test => inline(test, other.made))]
  const step: LookupStep = {
    kind: 'lookup',
    mode,
    table,
    keys: keys.map(({ left }) => left),
    tableKeys: keys.map(({ right }) => inline(right, other.made)),
    columns: other.made.map(({ name, expr }) => ({ name, expr })),
    ...(tableTests.length > 0 && { tableFilter: conjunction(tableTests) }),
    ...(tests.length > 0 && { condition: conjunction(tests) }),
  }
  return {
    node: belowWindows(stream.node, step, conjuncts),
    pending,
    ...(mode === 'semi' || mode === 'anti' ? ofLeft : all),
  }
}

/** There a row is looked up once for all its windows, and an aggregate above can go by panes. */
function belowWindows(input: PlanNode, step: LookupStep, conjuncts: readonly Expr[]): PlanNode {
  if (input.kind !== 'window') return { ...step, input }
  const { startName, endName } = input.window
  const usesBounds = conjuncts.flatMap(columnsIn).some(({ name }) => name === startName || name === endName)
  return usesBounds ? { ...step, input } : { ...input, input: { ...step, input: input.input } }
}

/** A look-up takes its table into itself, so any that is still scanned has been used as a stream. */
export function refuseScannedTables(planning: Planning, node: PlanNode, at: number): void {
  const table = tableIn(planning, { node })
  if (table !== undefined) {
    const form = `FROM a_stream JOIN ${table.name} USING (a_key)`
    throw planning.error(at, `"${table.name}" is a table: it can only be joined to a stream, as in ${form}.`)
  }
  for (const input of 'inputs' in node ? node.inputs : 'input' in node ? [node.input] : [])
    refuseScannedTables(planning, input, at)
}
