// Expressions once their names have been looked up and their levels are known.
import type { FoldName } from './folds.ts'
import { type Comparison, type Level, SCOPES, type ScalarName, type ScopeName } from './vocabulary.ts'

export type Term = {
  readonly at: number
  /** Those at which it has a value. Never empty. */
  readonly levels: readonly Level[]
  /** How many terms it would be with every definition written out. */
  readonly size: number
  /** The name that stood for it here, if one did. */
  readonly name?: string
} & (
  | { readonly kind: 'number'; readonly value: number }
  | { readonly kind: 'statistic'; readonly statistic: string }
  | { readonly kind: 'label'; readonly label: string; readonly fallback: number }
  | { readonly kind: 'call'; readonly scalar: ScalarName; readonly operands: readonly Term[] }
  | { readonly kind: 'aggregate'; readonly fold: FoldName; readonly scope: ScopeName; readonly of: Term }
)

export type Aggregate = Extract<Term, { kind: 'aggregate' }>

export interface Constraint {
  readonly level: Level
  readonly metric: Term
  readonly comparison: Comparison
  readonly bound: Term
}

export interface Program {
  readonly cost: Term
  readonly constraints: readonly Constraint[]
}

export interface Use {
  readonly term: Term
  readonly level: Level
}

/** A term and all those within it, each with the level at which it is evaluated. */
export function usesIn(term: Term, level: Level, uses: Use[] = []): Use[] {
  uses.push({ term, level })
  if (term.kind === 'call') for (const operand of term.operands) usesIn(operand, level, uses)
  if (term.kind === 'aggregate') usesIn(term.of, SCOPES[term.scope].member, uses)
  return uses
}
