// Text to statements. Names are not looked up yet, since a definition may follow its use.
import { FOLDS, type FoldName } from './folds.ts'
import { Mistake, unknown } from './mistake.ts'
import { finite } from './numbers.ts'
import { Tokens } from './tokens.ts'
import {
  COMPARISONS,
  type Comparison,
  isKeyOf,
  type Level,
  SCALARS,
  SCOPE_NAMES,
  SCOPES,
  type ScalarName,
  type ScopeName,
} from './vocabulary.ts'

export const SYSTEM_COST = 'system cost'
export const DEPTH_MAX = 128

const FUNCTIONS = [...Object.keys(FOLDS), ...Object.keys(SCALARS).filter(name => /\w/.test(name)), 'label']
const CONSTRAINED: ReadonlyMap<string, Level> = new Map([
  ['broker', 'broker'],
  ['peer', 'broker'],
  ['node', 'broker'],
  ['virtual node', 'virtual node'],
  ['query', 'query'],
  ['operator', 'operator'],
])

export type Syntax = { readonly at: number } & (
  | { readonly kind: 'number'; readonly value: number }
  | { readonly kind: 'name'; readonly name: string }
  | { readonly kind: 'label'; readonly label: string; readonly fallback: number }
  | { readonly kind: 'call'; readonly scalar: ScalarName; readonly operands: readonly Syntax[] }
  | { readonly kind: 'aggregate'; readonly fold: FoldName; readonly scope: ScopeName; readonly of: Syntax }
)

export interface Definition {
  readonly at: number
  readonly name: string
  readonly body: Syntax
}

export interface Requirement {
  readonly metric: Syntax
  readonly comparison: Comparison
  readonly bound: Syntax
  /** Only if it is stated. */
  readonly level?: Level
}

export interface Statements {
  readonly definitions: Definition[]
  readonly requirements: Requirement[]
}

export function parseStatements(text: string): Statements {
  const tokens = new Tokens(text)
  const statements: Statements = { definitions: [], requirements: [] }
  while (tokens.peek().kind !== 'end') {
    const { at } = tokens.peek()
    if (tokens.accept('minimize', 'minimise')) {
      statements.definitions.push({ at, name: SYSTEM_COST, body: expression(tokens) })
    } else if (tokens.accept('require', 'constraint') || tokens.sees('(')) {
      statements.requirements.push(requirement(tokens))
    } else {
      statements.definitions.push(definition(tokens))
    }
    if (!tokens.accept(';') && !tokens.peek().startsLine) throw tokens.expected('an operator or the end of the line')
  }
  return statements
}

function definition(tokens: Tokens): Definition {
  const { at } = tokens.peek()
  const name = words(tokens, 'a definition, "minimize" or "require"')
  if (tokens.accept('=')) return { at, name, body: expression(tokens) }
  throw new Mistake(at, 'A statement is "NAME = …", "minimize …" or "require … <= …".')
}

function requirement(tokens: Tokens): Requirement {
  tokens.accept(':')
  const compared = tuple(tokens) ?? {
    metric: expression(tokens),
    comparison: comparison(tokens),
    bound: expression(tokens),
  }
  if (!seesForEach(tokens)) return compared
  tokens.position += 2
  const { at } = tokens.peek()
  const name = words(tokens, 'a level, such as "query"')
  const level = CONSTRAINED.get(name)
  if (level === undefined) throw unknown(at, 'level', name, [...CONSTRAINED.keys()])
  return { ...compared, level }
}

/** `(metric, <=, bound)`. Only the comma tells it from a metric that starts with a bracket. */
function tuple(tokens: Tokens): Requirement | undefined {
  const start = tokens.position
  const metric = tokens.accept('(') && expression(tokens)
  if (!metric || !tokens.accept(',')) {
    tokens.position = start
    return undefined
  }
  const compared = comparison(tokens)
  tokens.expect(',')
  const bound = expression(tokens)
  tokens.expect(')')
  return { metric, comparison: compared, bound }
}

function comparison(tokens: Tokens): Comparison {
  const found = tokens.accept(...COMPARISONS)
  if (found === undefined) throw tokens.expected(`one of ${COMPARISONS.join(' ')}`)
  return found
}

function seesForEach(tokens: Tokens): boolean {
  return tokens.sees('for') && (tokens.sees('each', 1) || tokens.sees('every', 1))
}

/** A name runs to the end of its line at most. Case does not matter in it, and `_` is a space. */
function words(tokens: Tokens, wanted: string): string {
  if (tokens.peek().kind !== 'word') throw tokens.expected(wanted)
  const found = [tokens.take().text]
  while (tokens.peek().kind === 'word' && !tokens.peek().startsLine && !seesForEach(tokens)) {
    found.push(tokens.take().text)
  }
  return found.join(' ').toLowerCase().replace(/[_ ]+/g, ' ').trim()
}

function expression(tokens: Tokens, depth = 0): Syntax {
  return chain(tokens, ['+', '-'], () => chain(tokens, ['*', '/'], () => factor(tokens, depth + 1)))
}

function chain(tokens: Tokens, operators: readonly ScalarName[], operand: () => Syntax): Syntax {
  let left = operand()
  for (let scalar = tokens.accept(...operators); scalar; scalar = tokens.accept(...operators)) {
    left = { kind: 'call', at: left.at, scalar, operands: [left, operand()] }
  }
  return left
}

function factor(tokens: Tokens, depth: number): Syntax {
  const { at, kind } = tokens.peek()
  if (depth > DEPTH_MAX) throw new Mistake(at, `This is nested more than ${DEPTH_MAX} deep.`)
  if (kind === 'number') return { kind, at, value: number(tokens) }
  if (tokens.accept('-')) {
    return { kind: 'call', at, scalar: '-', operands: [{ kind: 'number', at, value: 0 }, factor(tokens, depth + 1)] }
  }
  if (tokens.accept('(')) return closed(tokens, expression(tokens, depth))
  const name = words(tokens, 'a number, a name or "("')
  if (tokens.peek().startsLine || !tokens.accept('(')) return { kind: 'name', at, name }
  if (name === 'label') return closed(tokens, label(tokens, at))
  if (isKeyOf(FOLDS, name)) return closed(tokens, aggregate(tokens, at, name, depth))
  if (isKeyOf(SCALARS, name)) return closed(tokens, call(tokens, at, name, depth))
  throw unknown(at, 'function', name, FUNCTIONS)
}

function closed(tokens: Tokens, inner: Syntax): Syntax {
  tokens.expect(')')
  return inner
}

function number(tokens: Tokens): number {
  if (tokens.peek().kind !== 'number') throw tokens.expected('a number')
  const { text } = tokens.take()
  const next = tokens.peek()
  if (next.kind === 'word' && !next.startsLine && !seesForEach(tokens)) {
    throw new Mistake(next.at, 'A number takes no unit but %. Times are in milliseconds and sizes in bytes.')
  }
  return finite(Number.parseFloat(text) / (text.endsWith('%') ? 100 : 1))
}

/** A label is spelt as its peer spells it, so `price-per-gb` is one name here. */
function label(tokens: Tokens, at: number): Syntax {
  const start = tokens.peek().at
  let label = ''
  while (tokens.peek().at === start + label.length && /^[\p{L}\p{N}_.-]+$/u.test(tokens.peek().text)) {
    label += tokens.take().text
  }
  if (label === '') throw tokens.expected('the name of a label')
  if (!tokens.accept(',')) return { kind: 'label', at, label, fallback: 0 }
  return { kind: 'label', at, label, fallback: tokens.accept('-') ? -number(tokens) : number(tokens) }
}

function aggregate(tokens: Tokens, at: number, fold: FoldName, depth: number): Syntax {
  const of = expression(tokens, depth)
  const hint = FOLDS[fold].isExtreme ? ` (to compare values, use ${fold === 'min' ? 'least' : 'greatest'})` : ''
  tokens.expect(',', '"," and a scope, such as OPERATORS')
  const scopeAt = tokens.peek().at
  const name = words(tokens, `a scope, such as OPERATORS${hint}`)
  const scope = SCOPE_NAMES.find(known => SCOPES[known].spelling.test(name))
  if (scope === undefined) throw unknown(scopeAt, 'scope', name.toUpperCase(), SCOPE_NAMES)
  return { kind: 'aggregate', at, fold, scope, of }
}

function call(tokens: Tokens, at: number, scalar: ScalarName, depth: number): Syntax {
  const operands = [expression(tokens, depth)]
  while (tokens.accept(',')) operands.push(expression(tokens, depth))
  const { arity } = SCALARS[scalar]
  if (arity === 'many' ? operands.length >= 2 : operands.length === arity) return { kind: 'call', at, scalar, operands }
  throw new Mistake(at, `${scalar} takes ${{ 1: 'one value', 2: 'two values', many: 'two or more values' }[arity]}.`)
}
