// Finds the function that a call means, and brings its arguments to the types that it takes.

import { AGGREGATES } from '../engine/aggregate/catalogue.ts'
import { type Call, call, cellOf, type Expr, literal } from '../engine/expression.ts'
import { PARTS, partFunctionOf } from '../engine/functions/calendar.ts'
import { COMPARISONS } from '../engine/functions/comparison.ts'
import { FUNCTIONS } from '../engine/functions/index.ts'
import { paramsFor, type Signature } from '../engine/functions/overload.ts'
import { idOf, type UserSignature } from '../engine/user/signature.ts'
import { coerce, folded } from './coerce.ts'
import { unknownName } from './errors.ts'
import type { Planning } from './planning.ts'
import { bestOverload, commonType } from './types.ts'

/** A call whose arguments are bound. */
export interface Site {
  readonly planning: Planning
  readonly name: string
  readonly args: readonly Expr[]
  readonly at: number
}

const CLOCK = 'results must not depend on when or where a query runs. A row has its event time in _time'
const WINDOWS = "write FROM TUMBLE(stream, INTERVAL '1 minute') or FROM HOP(…), and GROUP BY window_start"
export const UNSUPPORTED_FUNCTIONS: ReadonlyMap<string, string> = new Map([
  ...'now today current_timestamp current_date current_time'.split(' ').map(name => [name, `: ${CLOCK}`] as const),
  ...'random uuid'.split(' ').map(name => [name, ': results must be repeatable'] as const),
  ...'tumble tumble_start tumble_end hop hop_start hop_end'
    .split(' ')
    .map(name => [name, ` here: ${WINDOWS}`] as const),
  ...'printf format'.split(' ').map(name => [name, ': build text with ||, lpad and round'] as const),
  ...'date_format to_char'.split(' ').map(name => [name, ': use strftime'] as const),
  ...'array_agg md5 sha256 hash'.split(' ').map(name => [name, ''] as const),
  ...'string_agg list unnest lag'.split(' ').map(name => [name, ' yet'] as const),
])

export function isScalar(name: string): boolean {
  return FORMS.has(name) || FUNCTIONS.has(name)
}

export function bindCall(site: Site): Expr {
  const { planning, name, args, at } = site
  const form = FORMS.get(name)
  if (form) return form(site)
  const signature = planning.functions.get(name)
  if (signature) return bindUserCall(site, signature)
  const overloads = FUNCTIONS.get(name)
  if (overloads === undefined) throw planning.error(at, unknownFunction(planning, name))
  const resolved = resolve({ ...site, args: prepared(site) }, overloads)
  const complaint = resolved.overload.check?.(
    resolved.args.map(arg => (arg.op === 'literal' ? cellOf(arg) : undefined)),
  )
  if (complaint) throw planning.error(at, `In ${name}: ${complaint}.`)
  const differsForFractions = name === '//' || ((name === '%' || name === 'mod') && args[1].op !== 'literal')
  if (differsForFractions && resolved.overload.returns === 'BIGINT') planning.needsWholeSchema = true
  return folded(call(name, resolved.args, resolved.overload.returns))
}

/** It is never folded, since the peer that plans may not have its code. */
export function bindUserCall(site: Site, signature: UserSignature): Call {
  const { planning, name, at } = site
  if (signature.kind === 'operator')
    throw planning.error(at, `${name} is an operator: write FROM ${name}(stream PARTITION BY key, …).`)
  return call(idOf(signature), resolve(site, [signature]).args, signature.returns)
}

export function resolve<T extends Signature>(
  { planning, name, args, at }: Site,
  overloads: readonly T[],
): { overload: T; args: Expr[] } {
  const overload = bestOverload(overloads, args)
  const params = overload && paramsFor(overload, args.length)
  if (overload && params) return { overload, args: args.map((arg, i) => coerce(planning, arg, params[i], at)) }
  const listed = (types: readonly string[]): string => `(${types.join(', ')})`
  const accepted = overloads.map(each => listed(each.variadic ? [...each.params, '…'] : each.params)).join(', ')
  const given = listed(args.slice(0, 8).map(({ type }) => type))
  throw planning.error(
    at,
    `${/^\w/.test(name) ? name : `"${name}"`} does not take ${given}. It takes ${accepted}; CAST converts a value.`,
  )
}

export function asCondition(planning: Planning, expr: Expr, at: number): Expr {
  return coerce(planning, expr, 'BOOLEAN', at)
}

function unknownFunction(planning: Planning, name: string): string {
  const reason = UNSUPPORTED_FUNCTIONS.get(name)
  if (reason !== undefined) return `${name}() is not supported${reason}.`
  const known = [...FUNCTIONS.keys(), ...AGGREGATES.keys(), 'coalesce', 'nullif', 'date_part', 'cast', 'try_cast']
  return unknownName(
    'function',
    name,
    [...known, ...planning.functions.keys()].filter(each => /^\w+$/.test(each)),
  )
}

function prepared(site: Site): readonly Expr[] {
  const { planning, name, args, at } = site
  if (name === '||' || name === 'concat' || name === 'concat_ws')
    return args.map(arg => coerce(planning, arg, 'VARCHAR', at))
  return Object.hasOwn(COMPARISONS, name) ? unified(site, true) : args
}

function unified({ planning, args, at }: Site, textGivesWay: boolean): Expr[] {
  const type = commonType(args, textGivesWay)
  if (type) return args.map(arg => coerce(planning, arg, type, at))
  const types = [...new Set(args.map(arg => arg.type))].filter(each => each !== 'NULL')
  throw planning.error(at, `Cannot mix ${types.join(' and ')} here. CAST converts a value.`)
}

function withArity(least: number, most: number, form: (site: Site) => Expr): (site: Site) => Expr {
  return site => {
    if (site.args.length >= least && site.args.length <= most) return form(site)
    throw site.planning.error(
      site.at,
      `${site.name} takes ${most > least ? 'at least ' : ''}${least} argument${least > 1 ? 's' : ''}.`,
    )
  }
}

function logical({ planning, name, args, at }: Site): Expr {
  return folded(
    call(
      name,
      args.map(arg => asCondition(planning, arg, at)),
      'BOOLEAN',
    ),
  )
}

function bindCase(site: Site): Expr {
  const { planning, args, at } = site
  const isCondition = (i: number): boolean => i % 2 === 0 && i + 1 < args.length
  const results = unified({ ...site, args: args.filter((_, i) => !isCondition(i)) }, false)
  const typed = args.map((arg, i) => (isCondition(i) ? asCondition(planning, arg, at) : results[Math.floor(i / 2)]))
  return folded(call('case', typed, results[0].type))
}

function bindCoalesce(site: Site): Expr {
  const args = unified(site, false)
  return folded(call('coalesce', args, args[0].type))
}

function bindIn(site: Site): Expr {
  const [operand, ...list] = unified(site, true)
  if (list.every(item => item.op === 'literal')) return folded(call('in', [operand, ...list], 'BOOLEAN'))
  return logical({ ...site, name: 'or', args: list.map(item => call('=', [operand, item], 'BOOLEAN')) })
}

function bindBetween(site: Site): Expr {
  const [operand, low, high] = unified(site, true)
  const limits = [call('>=', [operand, low], 'BOOLEAN'), call('<=', [operand, high], 'BOOLEAN')]
  return logical({ ...site, name: 'and', args: limits.map(folded) })
}

function bindNullIf(site: Site): Expr {
  return bindCase({ ...site, args: [bindCall({ ...site, name: '=' }), literal(null, 'NULL'), site.args[0]] })
}

/** The part decides the type of the result, so it must be a constant. */
function bindDatePart(site: Site): Expr {
  const [part, time] = site.args
  if (part.op !== 'literal') throw site.planning.error(site.at, "The part must be a constant, such as 'hour'.")
  const name = partFunctionOf(String(part.value))
  if (name) return bindCall({ ...site, name, args: [time] })
  throw site.planning.error(site.at, unknownName('part', String(part.value), [...Object.keys(PARTS), 'epoch']))
}

const FORMS = new Map<string, (site: Site) => Expr>([
  ['and', withArity(1, Infinity, logical)],
  ['or', withArity(1, Infinity, logical)],
  ['not', withArity(1, 1, logical)],
  ['is null', withArity(1, 1, ({ args }) => folded(call('is null', args, 'BOOLEAN')))],
  ['case', withArity(3, Infinity, bindCase)],
  ['coalesce', withArity(1, Infinity, bindCoalesce)],
  ['in', withArity(2, Infinity, bindIn)],
  ['between', withArity(3, 3, bindBetween)],
  ['nullif', withArity(2, 2, bindNullIf)],
  ['date_part', withArity(2, 2, bindDatePart)],
  ['datepart', withArity(2, 2, bindDatePart)],
])
