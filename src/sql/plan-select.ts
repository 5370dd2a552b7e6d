import { COLUMN_NAME_LENGTH_MAX, COLUMNS_MAX } from '../data/limits.ts'
import { canonicalText, EVENT_TIME, type Expr } from '../engine/expression.ts'
import { LABEL_LENGTH_MAX, type Node, type Select, type SelectItem, type Star } from './ast.ts'
import { asCondition } from './bind-call.ts'
import { Binder } from './binder.ts'
import { NO_COLUMNS_YET, unknownName } from './errors.ts'
import { type Aggregation, planAggregate, readsBounds, withFill } from './plan-aggregate.ts'
import { arrange, bindClauses } from './plan-arrangement.ts'
import { Arranger } from './plan-order.ts'
import { lengthOf, unfinished } from './plan-window.ts'
import { extentOf, type Planning } from './planning.ts'
import { withFilter } from './push-down.ts'
import { type Binding, matching, membersOf, type Relation, sameName, visible, withUniqueNames } from './relation.ts'

interface Item extends Binding {
  readonly at: number
  /** It names a column outside any aggregate. */
  readonly isPerRow: boolean
}

/** Plans a SELECT over what its FROM gave. `emitEveryMs` is for its aggregate, which must then have no window. */
export function planSelect(planning: Planning, select: Select, from: Relation, emitEveryMs?: number): Relation {
  const binder = new Binder(planning, from)
  const items = select.items.flatMap(item => bindItem(planning, binder, from, item))
  if (items.length === 0 || items.length > COLUMNS_MAX)
    throw planning.error(select.at, `SELECT takes from 1 to ${COLUMNS_MAX} columns, not ${items.length}.`)
  const where = select.where && asCondition(planning, binder.bindPerRow(select.where, 'WHERE'), select.where.at)
  const input = where ? withFilter(from.node, where) : from.node
  const keys = bindKeys(planning, binder, select, items)

  const keyTexts = new Set(keys.map(({ expr }) => canonicalText(expr)))
  binder.isKey = expr => keyTexts.has(canonicalText(expr))
  const having = select.having && asCondition(planning, binder.bind(select.having), select.having.at)
  if (having && binder.isLater(having))
    throw planning.error(select.having?.at ?? select.at, 'HAVING cannot use OVER. QUALIFY can.')
  const clauses = bindClauses(planning, binder, select, items)
  const withinMs = select.within && lengthOf(planning, binder, select.within)
  const { pending } = from
  const isGrouped = keys.length > 0 || binder.aggregates.length > 0 || having !== undefined
  if (pending && (!isGrouped || (where && readsBounds(where, pending)))) throw unfinished(planning, pending)

  let node = input
  let lift: Aggregation['lift'] = expr => expr
  if (isGrouped) {
    const aggregation = planAggregate(planning, binder, { node: input, pending }, keys)
    const isTotal = aggregation.node.kind === 'aggregate' && aggregation.node.window === undefined
    lift = aggregation.lift
    node = aggregation.node
    if (node.kind === 'aggregate' && isTotal && emitEveryMs !== undefined) node = { ...node, emitEveryMs }
    planning.needsEnd ||= isTotal && emitEveryMs === undefined
    if (select.fillAt !== undefined) node = withFill(planning, aggregation.node, select.fillAt, withinMs)
    if (having) node = withFilter(node, lift(having, select.having?.at ?? select.at))
  }
  const columns = items.map(({ name, expr, at }) => ({ name, expr: lift(expr, at) }))
  const hidden = isGrouped
    ? [{ name: '_time', expr: EVENT_TIME }]
    : from.columns.filter(({ name, isHidden }) => isHidden || name === '_peer')

  const arranger = new Arranger(
    planning,
    node,
    (isGrouped ? columns : from.columns).map(({ expr }) => expr),
    withinMs,
  )
  arrange(planning, arranger, binder, select, clauses, lift)
  if (select.within && !arranger.usesHorizon && select.fillAt === undefined)
    throw planning.error(select.within.at, 'WITHIN goes with FILL, or with DISTINCT or OVER on rows as they come.')
  const current = (binding: Binding): Binding => ({ ...binding, expr: arranger.current(binding.expr) })
  return relationOf(arranger.node, columns.map(current), hidden.map(current))
}

function relationOf(node: Relation['node'], items: readonly Binding[], hidden: readonly Binding[]): Relation {
  const columns = withUniqueNames(items.map(({ name, expr }) => ({ name, expr })))
  const unshadowed = hidden.filter(({ name }) => matching(columns, name).length === 0)
  return { node, columns: [...columns, ...unshadowed.map(column => ({ ...column, isHidden: true }))] }
}

function bindItem(planning: Planning, binder: Binder, from: Relation, item: SelectItem): Item[] {
  if (item.kind === 'star') {
    planning.needsWholeSchema = true
    return expandStar(planning, binder, from, item).map(column => {
      planning.spend(extentOf(column.expr).terms, item.at)
      return { name: column.name, expr: binder.mention(column, item.at), at: item.at, isPerRow: true }
    })
  }
  const { node, alias } = item
  const mentioned = binder.mentions.length
  const expr = binder.bind(node)
  const name = alias ?? (node.kind === 'name' ? binder.lookUp(node).name : node.label.slice(0, LABEL_LENGTH_MAX))
  if (name.length > COLUMN_NAME_LENGTH_MAX)
    throw planning.error(node.at, `A name may have at most ${COLUMN_NAME_LENGTH_MAX} characters.`)
  if (alias !== undefined) binder.aliases.push({ name, expr })
  const first = binder.mentions.at(mentioned)
  return [{ name, expr, at: first?.at ?? node.at, isPerRow: first !== undefined }]
}

function expandStar(
  planning: Planning,
  binder: Binder,
  from: Relation,
  { path, excluded, at }: Star,
): readonly Binding[] {
  const named = [from, ...(from.parts ?? [])].find(({ name }) => path.length === 1 && sameName(path[0], name ?? ''))
  const table = path.length === 0 ? from : named
  const isTable = table !== undefined
  const columns = table ? visible(table.columns) : membersOf(binder.lookUp({ kind: 'name', path, at, label: '' }).expr)
  if (columns === undefined)
    throw planning.error(at, `"${path.join('.')}" is not a table or an object with known fields.`)
  if (isTable && columns.length === 0) throw planning.error(at, NO_COLUMNS_YET)
  const dropped = excluded.flatMap(name => {
    const found = matching(columns, name.text)
    if (found.length === 0)
      throw planning.error(
        name.at,
        unknownName(
          'column',
          name.text,
          columns.map(each => each.name),
        ),
      )
    return found
  })
  return columns.filter(column => !dropped.includes(column))
}

function bindKeys(planning: Planning, binder: Binder, { groupBy = [] }: Select, items: readonly Item[]): Binding[] {
  if (groupBy === 'all')
    return items.filter(({ expr, isPerRow }) => isPerRow && !binder.hasAggregate(expr) && !binder.isLater(expr))
  const atOrdinal = (ordinal: number, node: Node): Binding => {
    const item = items[ordinal - 1]
    if (item === undefined) throw planning.error(node.at, `GROUP BY takes a position from 1 to ${items.length}.`)
    if (binder.hasAggregate(item.expr) || binder.isLater(item.expr))
      throw planning.error(node.at, 'GROUP BY cannot use an aggregate.')
    planning.spend(extentOf(item.expr).terms, node.at)
    return item
  }
  return groupBy.map(node => {
    if (node.kind === 'literal' && node.value.type === 'BIGINT') return atOrdinal(Number(node.value.value), node)
    const expr: Expr = binder.bindPerRow(node, 'GROUP BY')
    return { name: node.label, expr }
  })
}
