// Plans as text for people to read.

import type { Cell } from '../data/column.ts'
import { cellOf, columnsIn, type Expr, type ExprType, SETTING } from './expression.ts'
import { DAY_MS } from './functions/calendar.ts'
import { textOf } from './functions/cast.ts'
import { type AggregateStep, labelOf, type NamedExpr, type OrderedStep, type Step, type WindowSpec } from './plan.ts'
import { isBookkeeping } from './shedding/columns.ts'

const VALUE_LENGTH_MAX = 60
const LINE_LENGTH_MAX = 240

const shortened = (text: string, lengthMax: number): string =>
  text.length > lengthMax ? `${text.slice(0, lengthMax)}…` : text

const shown = <T extends { readonly name: string }>(columns: readonly T[]): T[] =>
  columns.filter(column => !isBookkeeping(column))

export function describeCell(cell: Cell, type: ExprType): string {
  if (cell === null) return 'NULL'
  const text = shortened(textOf(type, cell), VALUE_LENGTH_MAX).replace(/\p{Cc}/gu, ' ')
  return type === 'BIGINT' || type === 'DOUBLE' || type === 'BOOLEAN' ? text : `'${text}'`
}

const INFIX = /^(?:\W+|and|or|like|ilike|is distinct from)$/

export function describeExpr(expr: Expr, isOperand = false): string {
  if (expr.op === 'time') return '_time'
  if (expr.op === 'column') return labelOf(expr.name)
  if (expr.op === 'literal') return describeCell(cellOf(expr), expr.type)
  const { name, args, type } = expr
  if (name === SETTING) return `$${describeExpr(args[0]).slice(1, -1)}=${describeExpr(args[args.length - 1])}`
  if (name === 'read as') return describeExpr(args[0], isOperand)
  if (name.endsWith('cast')) return `${name.toUpperCase()}(${describeExpr(args[0])} AS ${type})`
  if (name === 'is null') return `${describeExpr(args[0], true)} IS NULL`
  if (args.length < 2 || !INFIX.test(name)) return `${name}(${args.map(arg => describeExpr(arg)).join(', ')})`
  const text = args.map(arg => describeExpr(arg, true)).join(` ${name.toUpperCase()} `)
  return isOperand ? `(${text})` : text
}

function describeColumn({ name, expr }: NamedExpr): string {
  if (expr.op === 'call' && expr.name.startsWith('scaled ')) return `${labelOf(name)} scaled`
  const text = describeExpr(expr)
  return columnsIn(expr).some(isBookkeeping) || text === labelOf(name) ? labelOf(name) : `${text} AS ${labelOf(name)}`
}

function describeWindow({ sizeMs, slideMs, assigned, zone, isCumulative }: WindowSpec): string {
  if (assigned) return 'window'
  if (zone !== undefined) return `${sizeMs / DAY_MS}d in ${zone}`
  if (isCumulative) return `window that grows by ${slideMs / 1000}s up to ${sizeMs / 1000}s`
  return `window of ${sizeMs / 1000}s${slideMs === sizeMs ? '' : ` every ${slideMs / 1000}s`}`
}

function describeAggregate({ aggregates, keys, window, emitEveryMs }: AggregateStep): string {
  const parts = [
    'aggregate',
    shown(aggregates)
      .map(({ name }) => labelOf(name))
      .join(', '),
    keys.length > 0 && `by ${keys.map(({ expr }) => describeExpr(expr)).join(', ')}`,
    window && `per ${describeWindow(window)}`,
    emitEveryMs && `emitted every ${emitEveryMs / 1000}s`,
  ]
  return parts.filter(Boolean).join(' ')
}

function describeOrdered(step: OrderedStep): (string | false | undefined)[] {
  const seconds = (ms: number | null): string => (ms === null ? 'any time' : `${ms / 1000}s`)
  const order = 'order' in step ? step.order.map(key => describeExpr(key.expr) + (key.isDescending ? ' DESC' : '')) : []
  const ordering = order.length > 0 && `in order of ${order.join(', ')}`
  switch (step.kind) {
    case 'join':
      return [
        `${step.mode} join from ${seconds(step.fromMs)} to ${seconds(step.toMs)}`,
        step.condition && `where ${describeExpr(step.condition)}`,
      ]
    case 'rank':
    case 'sequence':
      return [
        step.keep === undefined ? 'number the rows' : `keep the first ${step.keep}`,
        step.kind === 'sequence' && 'as they come',
        ordering,
      ]
    case 'reorder':
      return [`sort ${step.slack + 1} rows at a time`, ordering]
    case 'runs': {
      const { shape, aggregates } = step
      const per =
        'gapMs' in shape
          ? `session with gaps under ${seconds(shape.gapMs)}`
          : 'slack' in shape
            ? `window of ${seconds(shape.sizeMs)} with a slack of ${shape.slack} rows`
            : `${shape.size} rows`
      return ['aggregate', aggregates.map(({ name }) => labelOf(name)).join(', '), `per ${per}`]
    }
    case 'custom':
      return [`run ${step.function}(${step.args.map(arg => describeExpr(arg)).join(', ')})`]
    case 'fill':
      return [`fill empty windows for ${seconds(step.withinMs)}`]
  }
}

function fullDescription(step: Step): string {
  switch (step.kind) {
    case 'scan': {
      const { columns, predicate, shed } = step.profile
      const condition = predicate ? ` where ${describeExpr(predicate)}` : ''
      return `scan ${step.stream} (${shown(columns)
        .map(({ name }) => name)
        .join(', ')})${condition}${shed ? ', which may be shed' : ''}`
    }
    case 'filter':
      return `filter ${describeExpr(step.predicate)}`
    case 'project':
      return `select ${shown(step.columns).map(describeColumn).join(', ') || 'no column'}`
    case 'window':
      return `assign to each ${describeWindow(step.window)}`
    case 'aggregate':
      return describeAggregate(step)
    case 'revise':
      return `revise results within ${step.withinMs / 1000}s`
    case 'unnest':
      return `unnest ${describeExpr(step.list)}`
    case 'lookup':
      return `${step.mode} look-up in ${step.table.name} by (${step.keys.map(key => describeExpr(key)).join(', ')})`
    default:
      return [
        ...describeOrdered(step),
        step.keys.length > 0 && `by ${step.keys.map(key => describeExpr(key)).join(', ')}`,
      ]
        .filter(Boolean)
        .join(' ')
  }
}

export function describeStep(step: Step): string {
  return shortened(fullDescription(step), LINE_LENGTH_MAX)
}
