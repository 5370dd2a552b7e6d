// The forms that use some of their arguments for some rows only, and so must not report failures in the rest.

import { type Column, isText, NULL_CODE, type NumberColumn, type TextColumn } from '../../data/column.ts'
import type { ExprType } from '../expression.ts'
import { flagsOf, unflagged } from '../selection.ts'
import { isNullAt, isTextType, storedType } from '../values.ts'
import { activeRows, type Condition, type Evaluator, within } from './scope.ts'

export interface Branch {
  readonly when: Condition
  readonly result: Evaluator
}

export function caseOf(type: ExprType, branches: readonly Branch[], otherwise: Evaluator): Evaluator {
  return scope => {
    const { length } = scope.batch
    const patchwork = patchworkOf(type, length)
    let undecided = activeRows(scope)
    for (const { when, result } of branches) {
      const taken = when(within(scope, undecided))
      if (taken.length === 0) continue
      patchwork.fill(result(within(scope, taken)), taken)
      if (taken.length === undecided.length) return patchwork.column()
      undecided = unflagged(undecided, flagsOf(taken, length))
    }
    patchwork.fill(otherwise(within(scope, undecided)), undecided)
    return patchwork.column()
  }
}

/** A CASE that gives a number or else NULL, as an aggregate's FILTER does, need not copy the values. */
export function onlyWhen({ when, result }: Branch): Evaluator {
  return scope => {
    const taken = when(scope)
    const { type, values, nulls: own, residues } = result(within(scope, taken)) as NumberColumn
    const nulls = new Uint8Array(scope.batch.length).fill(1)
    for (let i = 0; i < taken.length; i++) nulls[taken[i]] = own === undefined ? 0 : own[taken[i]]
    return { type, values, nulls, residues }
  }
}

export function coalesce(type: ExprType, args: readonly Evaluator[]): Evaluator {
  return scope => {
    const patchwork = patchworkOf(type, scope.batch.length)
    let undecided = activeRows(scope)
    for (let i = 0; i < args.length && undecided.length > 0; i++) {
      const column = args[i](within(scope, undecided))
      patchwork.fill(column, undecided)
      undecided =
        'codes' in column || column.nulls ? undecided.filter(row => isNullAt(column, row)) : undecided.slice(0, 0)
    }
    return patchwork.column()
  }
}

/** A column put together from rows of others. */
interface Patchwork {
  fill(from: Column, rows: Uint32Array): void
  column(): Column
}

function patchworkOf(type: ExprType, length: number): Patchwork {
  return isTextType(type)
    ? textPatchwork(type, length)
    : numberPatchwork(storedType(type) as NumberColumn['type'], length)
}

function textPatchwork(type: TextColumn['type'], length: number): Patchwork {
  const codes = new Int32Array(length).fill(NULL_CODE)
  let dictionary: readonly string[] = []
  return {
    fill(from, rows) {
      if (!isText(from) || rows.length === 0) return
      for (let i = 0; i < rows.length; i++) {
        const code = from.codes[rows[i]]
        codes[rows[i]] = code === NULL_CODE ? NULL_CODE : code + dictionary.length
      }
      dictionary = dictionary.concat(from.dictionary)
    },
    column: () => ({ type, codes, dictionary }),
  }
}

function numberPatchwork(planned: NumberColumn['type'], length: number): Patchwork {
  const values = new Float64Array(length)
  let type = planned
  let nulls: Uint8Array | undefined
  let residues: Float64Array | undefined
  return {
    fill(from, rows) {
      if (isText(from) || rows.length === 0) return
      if (from.type === 'DOUBLE') type = 'DOUBLE'
      if (from.nulls) nulls ??= new Uint8Array(length)
      if (from.residues) residues ??= new Float64Array(length)
      for (let i = 0; i < rows.length; i++) {
        const row = rows[i]
        values[row] = from.values[row]
        if (nulls) nulls[row] = from.nulls?.[row] ?? 0
        if (residues) residues[row] = from.residues?.[row] ?? 0
      }
    },
    column: () => ({ type, values, nulls, residues }),
  }
}
