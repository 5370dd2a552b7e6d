import type { XFlowError } from '../data/errors.ts'
import type { Schema } from '../data/schema.ts'
import type { Table } from '../data/table.ts'
import { type ColumnRef, columnRef, type Expr, type ExprType } from '../engine/expression.ts'
import { EXPRESSION_DEPTH_MAX, PLAN_TERMS_MAX } from '../engine/limits.ts'
import { internalName } from '../engine/plan.ts'
import type { UserSignature } from '../engine/user/signature.ts'
import { errorAt } from './errors.ts'
import { TimeFacts } from './time-facts.ts'

export interface Stream {
  readonly name: string
  readonly schema: Schema
}

export interface Extent {
  readonly terms: number
  readonly depth: number
}

/** A long literal counts as a term for every so many characters. */
const TERM_LENGTH = 32

const extents = new WeakMap<Expr, Extent>()

/** As if written out. Parts may be shared, so this can be far more than the memory it takes. */
export function extentOf(expr: Expr): Extent {
  if (expr.op === 'literal') return { terms: 1 + Math.floor((expr.value?.length ?? 0) / TERM_LENGTH), depth: 1 }
  if (expr.op !== 'call') return { terms: 1, depth: 1 }
  const extent =
    extents.get(expr) ??
    expr.args
      .map(extentOf)
      .reduce((all, arg) => ({ terms: all.terms + arg.terms, depth: Math.max(all.depth, arg.depth + 1) }), {
        terms: 1,
        depth: 1,
      })
  extents.set(expr, extent)
  return extent
}

const TOO_LARGE =
  'The query is too large once its aliases, subqueries and WITH names are written out. Split it with --name.'
export const TOO_DEEP = `This expression has more than ${EXPRESSION_DEPTH_MAX} levels.`

/** What the planning of one query knows and finds out. */
export class Planning {
  readonly streams: readonly Stream[]
  readonly isBounded: boolean
  readonly times = new TimeFacts()
  /** Columns of fields that have shown no value yet. */
  readonly untyped = new Set<Expr>()
  /** Those that the query has not mentioned so far. */
  readonly unusedParameters: Set<string>
  /** Users' functions, by name. */
  readonly functions = new Map<string, UserSignature>()
  needsEnd = false
  limitsByArrival = false
  needsWholeSchema = false
  readonly #sql: string
  readonly #parameters: ReadonlyMap<string, Expr>
  #terms = 0
  #serial = 0

  constructor(sql: string, streams: readonly Stream[], isBounded: boolean, parameters: ReadonlyMap<string, Expr>) {
    this.#parameters = parameters
    this.unusedParameters = new Set(parameters.keys())
    this.#sql = sql
    this.streams = streams
    this.isBounded = isBounded
  }

  /** A table is given among the streams, and hides any of its name. */
  get tables(): Table[] {
    return this.streams.filter((stream): stream is Table => 'frames' in stream)
  }

  error(at: number, message: string): XFlowError {
    return errorAt(this.#sql, at, message)
  }

  parameter(name: string, at: number): Expr {
    const expr = this.#parameters.get(name)
    if (expr === undefined) throw this.error(at, `$${name} has no value. Give it one with --param ${name}=VALUE.`)
    this.unusedParameters.delete(name)
    return expr
  }

  /** Counts work against the limit, so that no query takes long to plan or to send. */
  spend(terms: number, at: number): void {
    this.#terms += terms
    if (this.#terms > PLAN_TERMS_MAX) throw this.error(at, TOO_LARGE)
  }

  checkExtent(expr: Expr, at: number): void {
    const { terms, depth } = extentOf(expr)
    if (depth > EXPRESSION_DEPTH_MAX) throw this.error(at, TOO_DEEP)
    if (terms > PLAN_TERMS_MAX) throw this.error(at, TOO_LARGE)
  }

  newColumn(label: string, type: ExprType): ColumnRef {
    return columnRef(internalName(label.slice(0, 100), this.#serial++), type)
  }
}
