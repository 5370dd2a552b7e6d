import { type ColumnRef, call, canonicalText, columnRef, columnsIn, type Expr, literal } from '../engine/expression.ts'
import { EXPRESSION_DEPTH_MAX } from '../engine/limits.ts'
import { type AggregateCall, ANALYTICS, type AnalyticCall, type SortKey } from '../engine/plan.ts'
import type { CallNode, NameNode, Node, Sorting } from './ast.ts'
import { bindAggregate, isAggregate } from './bind-aggregate.ts'
import { bindAnalytic } from './bind-analytic.ts'
import { bindCall, UNSUPPORTED_FUNCTIONS } from './bind-call.ts'
import { bindCast } from './coerce.ts'
import { NO_COLUMNS_YET, unknownName } from './errors.ts'
import { asList, elementOf } from './plan-unnest.ts'
import { extentOf, type Planning, TOO_DEEP } from './planning.ts'
import { type Binding, matching, membersOf, namesIn, type Relation, visible } from './relation.ts'
import { resolveName } from './resolve-name.ts'

const WINDOW_BOUND = /^window_(start|end)$/i

/** A column named outside any aggregate. In a grouped query it has to be part of a key. */
export interface Mention extends Binding {
  readonly at: number
}

/** A call of a window function. Its value is a column that is computed later, as an aggregate's is. */
export interface OverCall {
  readonly at: number
  readonly call: AnalyticCall
  readonly keys: readonly Expr[]
  readonly order: readonly SortKey[]
}

/** Gives the expressions of one SELECT their meaning and types. An aggregate becomes a column that is computed later. */
export class Binder {
  /** The select items so far. Their names stand for them wherever no column has that name. */
  readonly aliases: Binding[] = []
  readonly mentions: Mention[] = []
  /** By their canonical text. */
  readonly overs = new Map<string, OverCall>()
  /** The array that the select list takes apart, and the column of its elements. */
  unnested?: { readonly list: Expr; readonly column: ColumnRef; readonly at: number }
  /** Set for HAVING, where an alias comes before a column that is not a key. */
  isKey: ((expr: Expr) => boolean) | undefined
  readonly #planning: Planning
  readonly #relation: Relation
  readonly #aggregates = new Map<string, { readonly column: ColumnRef; readonly call: AggregateCall }>()
  /** The tests of a CASE share its subject, which is bound once. */
  readonly #bound = new Map<Node, Expr>()
  #isInAggregate = false
  #depth = 0

  constructor(planning: Planning, relation: Relation) {
    this.#planning = planning
    this.#relation = relation
  }

  get aggregates(): AggregateCall[] {
    return [...this.#aggregates.values()].map(({ call }) => call)
  }

  hasAggregate(expr: Expr): boolean {
    const names = new Set(this.aggregates.map(({ name }) => name))
    return names.size > 0 && columnsIn(expr).some(({ name }) => names.has(name))
  }

  /** Whether it reads a column that is made after any aggregate. */
  isLater(expr: Expr): boolean {
    const names = [...[...this.overs.values()].map(({ call }) => call.name), this.unnested?.column.name]
    return columnsIn(expr).some(({ name }) => names.includes(name))
  }

  sortKeys(sortings: readonly Sorting[], bind = (node: Node): Expr => this.bind(node)): SortKey[] {
    return sortings.map(({ node, isDescending, nullsFirst }) => ({ expr: bind(node), isDescending, nullsFirst }))
  }

  bind(node: Node): Expr {
    if (++this.#depth > EXPRESSION_DEPTH_MAX) throw this.#planning.error(node.at, TOO_DEEP)
    const expr = this.#bound.get(node) ?? this.#bindNode(node)
    this.#bound.set(node, expr)
    this.#depth--
    this.#planning.checkExtent(expr, node.at)
    this.#planning.spend(this.#depth === 0 ? extentOf(expr).terms : 1, node.at)
    return expr
  }

  /** For the clauses that come before aggregation. */
  bindPerRow(node: Node, clause: string): Expr {
    const { length } = this.mentions
    const expr = this.bind(node)
    this.mentions.length = length
    if (this.hasAggregate(expr)) throw this.#planning.error(node.at, `${clause} cannot use an aggregate. HAVING can.`)
    if (this.isLater(expr))
      throw this.#planning.error(node.at, `${clause} cannot use OVER or unnest(). Use QUALIFY, or a subquery.`)
    return expr
  }

  lookUp({ path, at, isQuoted }: NameNode): Binding {
    const column = resolveName(this.#planning, this.#relation, path, at)
    const alias = path.length === 1 ? matching(this.aliases, path[0]).at(0) : undefined
    const prefersAlias = column && this.isKey && !this.#isInAggregate && !this.isKey(column.expr)
    if (alias && (column === undefined || prefersAlias)) return alias
    if (column) return column
    const name = path.join('.')
    const reason = name.toLowerCase().startsWith('current_') && UNSUPPORTED_FUNCTIONS.get(name.toLowerCase())
    if (reason) throw this.#planning.error(at, `${name} is not supported${reason}.`)
    const { node, columns } = this.#relation
    const isStream = (node.kind === 'window' ? node.input : node).kind === 'scan'
    if (isStream && visible(columns).every(column => WINDOW_BOUND.test(column.name)))
      throw this.#planning.error(at, NO_COLUMNS_YET)
    const known = [...namesIn(this.#relation.columns), ...this.aliases.map(each => each.name)]
    const textHint = isQuoted ? ` If it is text, write '${name}'.` : ''
    const hint = WINDOW_BOUND.test(name) ? ' It comes from a window in FROM, such as TUMBLE or HOP.' : textHint
    throw this.#planning.error(at, `${unknownName('column', name, [...new Set(known)])}${hint}`)
  }

  mention(column: Binding, at: number): Expr {
    if (!this.#isInAggregate) this.mentions.push({ at, ...column })
    if (membersOf(column.expr) || this.#planning.untyped.has(column.expr)) this.#planning.needsWholeSchema = true
    return column.expr
  }

  #bindNode(node: Node): Expr {
    switch (node.kind) {
      case 'literal':
        return node.value
      case 'parameter':
        return this.#planning.parameter(node.name, node.at)
      case 'name':
        return this.mention(this.lookUp(node), node.at)
      case 'cast':
        return bindCast(this.#planning, node, this.bind(node.operand))
      case 'interval':
        if (node.span.months === 0) return literal(node.span.ms, 'INTERVAL')
        throw this.#planning.error(
          node.at,
          'Months and years have no fixed length: they can only be added to or taken from a timestamp.',
        )
      case 'call':
        if (node.over || ANALYTICS.some(name => name === node.name)) return this.#bindOver(node)
        if (node.name === 'unnest' && node.args.length === 1) return this.#bindUnnest(node)
        return isAggregate(this.#planning, node.name)
          ? this.#bindAggregate(node)
          : (this.#bindMonths(node) ?? this.#bindFunction(node))
    }
  }

  #bindFunction({ name, args, at, isDistinct, orderBy, filter }: CallNode): Expr {
    if (isDistinct || orderBy || filter)
      throw this.#planning.error(at, `DISTINCT, ORDER BY and FILTER go with an aggregate, and ${name} is not one.`)
    return bindCall({ planning: this.#planning, name, args: args.map(arg => this.bind(arg)), at })
  }

  /** A timestamp plus or minus an interval with months in it. */
  #bindMonths({ name, args, at }: CallNode): Expr | undefined {
    if ((name !== '+' && name !== '-') || args.length !== 2) return undefined
    const [time, shift] = name === '+' && args[0].kind === 'interval' ? args.toReversed() : args
    if (shift.kind !== 'interval' || shift.span.months === 0) return undefined
    const months = literal(name === '+' ? shift.span.months : -shift.span.months, 'BIGINT')
    const moved = bindCall({ planning: this.#planning, name: 'add months', args: [this.bind(time), months], at })
    return shift.span.ms === 0 ? moved : call(name, [moved, literal(shift.span.ms, 'INTERVAL')], 'TIMESTAMP')
  }

  #bindOver(node: CallNode): Expr {
    const { at, over, label } = node
    const planning = this.#planning
    const { name, args, type, distance } = bindAnalytic(planning, this, node)
    const keys = over?.partitionBy.map(key => this.bind(key)) ?? []
    const order = this.sortKeys(over?.orderBy ?? [])
    const operands = [...args, ...keys, ...order.map(({ expr }) => expr)]
    if (this.#isInAggregate || operands.some(expr => this.isLater(expr)))
      throw planning.error(at, 'OVER cannot be used inside an aggregate or another OVER. Use a subquery.')
    const text = JSON.stringify([
      name,
      distance,
      keys.length,
      operands.map(canonicalText),
      order.map(key => [key.isDescending, key.nullsFirst]),
    ])
    const call = this.overs.get(text)?.call ?? {
      name: planning.newColumn(label, type).name,
      type,
      function: name,
      args,
      distance,
    }
    this.overs.set(text, { at, call, keys, order })
    return columnRef(call.name, type)
  }

  #bindUnnest({ args: [arg], at, label }: CallNode): Expr {
    const list = asList(this.#planning, this.bind(arg), at)
    const isOther = this.unnested !== undefined && canonicalText(this.unnested.list) !== canonicalText(list)
    if (isOther || this.#isInAggregate)
      throw this.#planning.error(at, 'Write this one in FROM, as in FROM s, UNNEST(tags) AS t(tag).')
    this.unnested ??= { list, column: this.#planning.newColumn(label, 'JSON'), at }
    return elementOf(this.#planning, list, this.unnested.column, at)
  }

  #bindAggregate(node: CallNode): Expr {
    const [planning, wasInAggregate] = [this.#planning, this.#isInAggregate]
    this.#isInAggregate = true
    const { name, args, type } = bindAggregate(planning, node, arg => this.bind(arg))
    this.#isInAggregate = wasInAggregate
    if (args.some(arg => this.hasAggregate(arg) || this.isLater(arg)))
      throw planning.error(node.at, 'An aggregate cannot hold another. Use a subquery.')
    for (const arg of args) planning.spend(extentOf(arg).terms, node.at)
    const key = canonicalText(call(name, args, type))
    const column = this.#aggregates.get(key)?.column ?? planning.newColumn(node.label, type)
    this.#aggregates.set(key, { column, call: { name: column.name, type, function: name, args } })
    return column
  }
}
