// A query plan, as plain data that survives JSON and msgpack.

import type { Expr, ExprType } from './expression.ts'

export interface TypedName {
  readonly name: string
  readonly type: ExprType
}

export interface NamedExpr {
  readonly name: string
  readonly expr: Expr
}

/** What one scan wants of a stream. */
export interface Profile {
  /** Those that are wanted once the predicate has passed. The predicate may read others. */
  readonly columns: readonly TypedName[]
  readonly predicate?: Expr
}

export interface WindowSpec {
  readonly time: Expr
  readonly sizeMs: number
  readonly slideMs: number
  /** A window is whole once the watermark plus this reaches its end. Null if only the end of input says so. */
  readonly offsetMs: number | null
  /** Set when the rows are in windows already: `time` is then the start of each row's one window. */
  readonly assigned?: boolean
  readonly startName: string
  readonly endName: string
  /** Windows that end at or before this are not wanted. */
  readonly after?: number
}

export interface AggregateCall extends TypedName {
  readonly function: string
  readonly args: readonly Expr[]
}

export interface ScanStep {
  readonly kind: 'scan'
  readonly stream: string
  readonly profile: Profile
  /** The event time from which history is needed. */
  readonly since?: number
}

export interface FilterStep {
  readonly kind: 'filter'
  readonly predicate: Expr
}

export interface ProjectStep {
  readonly kind: 'project'
  readonly columns: readonly NamedExpr[]
}

/** Repeats each row for every window that holds it. */
export interface WindowStep {
  readonly kind: 'window'
  readonly window: WindowSpec
}

export interface AggregateStep {
  readonly kind: 'aggregate'
  /** Without the window's own bounds. */
  readonly keys: readonly NamedExpr[]
  readonly aggregates: readonly AggregateCall[]
  readonly window?: WindowSpec
  readonly emitEveryMs?: number
}

/** What one operator does, apart from where its input comes from. */
export type Step = ScanStep | FilterStep | ProjectStep | WindowStep | AggregateStep

export type PlanNode =
  | ScanStep
  | (Exclude<Step, ScanStep> & { readonly input: PlanNode })
  | { readonly kind: 'union'; readonly inputs: readonly PlanNode[] }

/** A name for a column that a plan makes. No source has one like it: `nameOfPath` quotes empty keys. */
export function internalName(label: string, serial: number): string {
  return `${label}..${serial}`
}

export function labelOf(name: string): string {
  return name.replace(/\.\.\d+$/, '')
}
