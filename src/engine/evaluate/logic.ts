// AND, OR and NOT. Each operand is tried only on the rows that those before it have left undecided.

import type { NumberColumn } from '../../data/column.ts'
import { cellOf, type Expr } from '../expression.ts'
import { ANSWERS } from '../functions/comparison.ts'
import { Scratch, unflagged } from '../selection.ts'
import { eitherNull, isTextType } from '../values.ts'
import { activeRows, type Condition, type Evaluator, type Scope, within } from './scope.ts'

type Truth = 0 | 1

/** Drops the active rows for which an expression has one truth value. Those that are left have the other, or NULL. */
type Sieve = (scope: Scope) => { readonly rows: Uint32Array; readonly nulls?: Uint8Array }

type Compile = (expr: Expr) => Evaluator

/** The value that settles each. */
const DECISIVE = new Map<string, Truth>([
  ['and', 0],
  ['or', 1],
])

const scratch = new Scratch()

export function conditionOf(expr: Expr, compile: Compile): Condition {
  const sieve = sieveOf(expr, 0, compile)
  return scope => {
    const { rows, nulls } = sieve(scope)
    return nulls ? unflagged(rows, nulls) : rows
  }
}

/** The values of an AND, an OR or a NOT. */
export function connective(expr: Expr, compile: Compile): Evaluator {
  const dropped = decisiveOf(expr)
  const sieve = sieveOf(expr, dropped, compile)
  return scope => {
    const { rows, nulls: unknown } = sieve(scope)
    const values = new Float64Array(scope.batch.length).fill(dropped)
    for (let i = 0; i < rows.length; i++) values[rows[i]] = 1 - dropped
    if (unknown === undefined) return { type: 'BOOLEAN', values }
    const nulls = new Uint8Array(values.length)
    for (let i = 0; i < rows.length; i++) nulls[rows[i]] = unknown[rows[i]]
    return { type: 'BOOLEAN', values, nulls }
  }
}

export function isLogical(expr: Expr): boolean {
  if (expr.op !== 'call' || expr.type !== 'BOOLEAN' || expr.args.length === 0) return false
  return (expr.name === 'not' || DECISIVE.has(expr.name)) && expr.args.every(arg => arg.type === 'BOOLEAN')
}

const opposite = (truth: Truth): Truth => (truth === 0 ? 1 : 0)

function decisiveOf(expr: Expr): Truth {
  return (expr.op === 'call' ? DECISIVE.get(expr.name) : undefined) ?? 0
}

function sieveOf(expr: Expr, dropped: Truth, compile: Compile): Sieve {
  if (expr.op === 'call' && isLogical(expr)) {
    if (expr.name === 'not') return sieveOf(expr.args[0], opposite(dropped), compile)
    if (decisiveOf(expr) === dropped) return inTurn(expr.args.map(arg => sieveOf(arg, dropped, compile)))
  }
  const { operand, constant, answers } = asComparison(expr)
  const [less, equal, greater] = answers.map(answer => Number(answer !== dropped))
  const bound = less === equal ? nextAbove(constant) : constant
  const evaluate = compile(operand)
  return scope => {
    const column = evaluate(scope)
    if ('codes' in column) return { rows: activeRows(scope).subarray(0, 0) }
    const rows = activeRows(scope)
    const { values, nulls } = column
    const kept = scratch.take(rows.length)
    const count =
      less !== greater && rows.length === values.length && !nulls
        ? siftAll(values, bound, greater, kept)
        : sift(rows, column, constant, greater | (less << 1) | (equal << 2), kept)
    return { rows: count === rows.length ? rows : kept.slice(0, count), nulls }
  }
}

function inTurn(sieves: readonly Sieve[]): Sieve {
  return scope => {
    let rows = activeRows(scope)
    let nulls: Uint8Array | undefined
    for (let i = 0; i < sieves.length && rows.length > 0; i++) {
      const left = sieves[i](within(scope, rows))
      rows = left.rows
      nulls = eitherNull(nulls, left.nulls)
    }
    return { rows, nulls }
  }
}

interface Comparison {
  readonly operand: Expr
  readonly constant: number
  readonly answers: readonly number[]
}

/** One of a number with a constant needs no column of its own. Anything else is evaluated, and compared with true. */
function asComparison(expr: Expr): Comparison {
  const general = { operand: expr, constant: 1, answers: [0, 1, 0] }
  if (expr.op !== 'call' || expr.type !== 'BOOLEAN' || expr.args.length !== 2) return general
  const isMirrored = expr.args[0].op === 'literal'
  const [operand, other] = isMirrored ? expr.args.toReversed() : expr.args
  const answers = ANSWERS.get(expr.name)
  if (!answers || other.op !== 'literal' || other.type !== operand.type || isTextType(other.type)) return general
  const constant = cellOf(other)
  // Below 2^53, residues cannot change an answer.
  if (typeof constant !== 'number' || !(Math.abs(constant) < 2 ** 53)) return general
  return { operand, constant, answers: isMirrored ? answers.toReversed() : answers }
}

function nextAbove(value: number): number {
  const doubles = Float64Array.of(value + 0)
  new BigInt64Array(doubles.buffer)[0] += value < 0 ? -1n : 1n
  return doubles[0]
}

// These put the rows that are left in `kept`, and count them. No branch depends on a value.

/** Bits 0, 1 and 2 of `wanted` keep the values above the constant, below it and equal to it. */
function sift(
  rows: Uint32Array,
  { values, nulls }: NumberColumn,
  constant: number,
  wanted: number,
  kept: Uint32Array,
): number {
  let count = 0
  for (let i = 0; i < rows.length; i++) {
    const row = rows[i]
    const value = values[row]
    const isWanted = (wanted >> (Number(value < constant) | (Number(value === constant) << 1))) & 1
    kept[count] = row
    count += nulls === undefined ? isWanted : isWanted | nulls[row]
  }
  return count
}

/** For all the rows of a column without NULLs. It keeps those below the bound or, if `isInverse` is 1, the others. */
function siftAll(values: Float64Array, bound: number, isInverse: number, kept: Uint32Array): number {
  let count = 0
  for (let row = 0; row < values.length; row++) {
    kept[count] = row
    count += Number(values[row] < bound) ^ isInverse
  }
  return count
}
