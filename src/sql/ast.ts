// A query as written. Operators and special syntax are already calls of plain functions.

import type { Literal } from '../engine/expression.ts'
import type { Span } from '../engine/functions/calendar.ts'
import type { JoinStep } from '../engine/plan.ts'

export interface Name {
  readonly text: string
  /** The offset in the query, for errors. */
  readonly at: number
}

interface Placed {
  readonly at: number
  /** The name of its result column if it has no alias, as DuckDB would give it. */
  readonly label: string
}

export interface TypeName extends Name {
  readonly modifiers: readonly number[]
}

export interface Sorting {
  readonly node: Node
  readonly isDescending: boolean
  readonly nullsFirst: boolean
}

export interface Over {
  readonly partitionBy: readonly Node[]
  readonly orderBy: readonly Sorting[]
}

/** What may go with a call of an aggregate or of a window function. */
export interface Modifiers {
  readonly isDistinct?: boolean
  /** Within its parentheses. */
  readonly orderBy?: readonly Sorting[]
  readonly filter?: Node
  readonly over?: Over
}

export type NameNode = Placed & { readonly kind: 'name'; readonly path: readonly string[]; readonly isQuoted?: boolean }
export type CallNode = Placed & {
  readonly kind: 'call'
  readonly name: string
  readonly args: readonly Node[]
} & Modifiers
export type CastNode = Placed & {
  readonly kind: 'cast'
  readonly operand: Node
  readonly type: TypeName
  readonly isTry: boolean
}

export type Node =
  | NameNode
  | CallNode
  | CastNode
  | (Placed & { readonly kind: 'literal'; readonly value: Literal })
  | (Placed & { readonly kind: 'parameter'; readonly name: string })
  | (Placed & { readonly kind: 'interval'; readonly span: Span })

export interface Star {
  readonly kind: 'star'
  readonly at: number
  /** The table or object before `.*`, if any. */
  readonly path: readonly string[]
  readonly excluded: readonly Name[]
}

export type SelectItem = Star | { readonly kind: 'expression'; readonly node: Node; readonly alias?: string }

export interface Alias {
  readonly name: Name
  readonly columns: readonly Name[]
}

export const WINDOW_SHAPES = ['TUMBLE', 'HOP', 'CUMULATE', 'SESSION', 'ROWS'] as const

export interface WindowTable {
  readonly kind: 'window'
  readonly at: number
  readonly input: Table
  readonly shape: (typeof WINDOW_SHAPES)[number]
  /** All that follow the stream. */
  readonly args: readonly Node[]
  readonly slack?: Node
}

/** A user's operator. */
export interface OperatorTable {
  readonly kind: 'operator'
  readonly at: number
  readonly name: string
  readonly input: Table
  readonly keys: readonly Node[]
  readonly args: readonly Node[]
}

export interface JoinTable {
  readonly kind: 'join'
  readonly at: number
  readonly mode: JoinStep['mode']
  readonly left: Table
  readonly right: Table
  /** With neither of these, its condition is in WHERE. */
  readonly on?: Node
  readonly using?: readonly Name[]
}

export interface UnnestTable {
  readonly kind: 'unnest'
  readonly at: number
  readonly input: Table
  readonly list: Node
  readonly as?: Alias
}

export type Table = (
  | { readonly kind: 'named'; readonly name: Name }
  | { readonly kind: 'subquery'; readonly query: Query }
  | WindowTable
  | OperatorTable
  | JoinTable
  | UnnestTable
) & { readonly alias?: Alias }

/** The clauses that may also follow a union. */
export interface Arrangement {
  readonly orderBy?: readonly Sorting[]
  readonly slack?: Node
  readonly limit?: Node
  readonly offset?: Node
}

export interface Select extends Arrangement {
  readonly kind: 'select'
  readonly at: number
  readonly items: readonly SelectItem[]
  readonly from: Table
  readonly where?: Node
  readonly groupBy?: readonly Node[] | 'all'
  readonly having?: Node
  readonly distinct?: { readonly at: number; readonly on?: readonly Node[] }
  /** Where FILL stands. */
  readonly fillAt?: number
  readonly qualify?: Node
  /** How long a key is remembered. */
  readonly within?: Node
}

export interface Definition extends Alias {
  readonly query: Query
}

export type Query =
  | Select
  | { readonly kind: 'union'; readonly at: number; readonly parts: readonly Query[] }
  | { readonly kind: 'with'; readonly at: number; readonly definitions: readonly Definition[]; readonly body: Query }

export interface Statement {
  readonly query: Query
  readonly emitEvery?: Node
  readonly revisions?: { readonly at: number; readonly within?: Node }
}

/** A label is cut here. CASE repeats its subject in its label, which could otherwise double with each level. */
export const LABEL_LENGTH_MAX = 500

export function callNode(name: string, args: readonly Node[], at: number, label: string): CallNode {
  return { kind: 'call', name, args, at, label: label.slice(0, LABEL_LENGTH_MAX) }
}

export function literalNode(value: Literal, at: number, label = String(value.value)): Node {
  return { kind: 'literal', value, at, label }
}
