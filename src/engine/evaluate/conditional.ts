// The forms that use some of their arguments for some rows only, and so must not report failures in the rest.

import { type Column, isText, NULL_CODE, type NumberColumn, type TextColumn } from '../../data/column.ts'
import type { ExprType } from '../expression.ts'
import { flaggedRows, isNullAt, isTextType, storedType } from '../values.ts'
import { type Evaluator, type Scope, truthOf } from './scope.ts'

function activeRows({ batch, active }: Scope): Uint8Array {
  return active?.slice() ?? new Uint8Array(batch.length).fill(1)
}

function within({ batch, reports }: Scope, active: Uint8Array): Scope {
  return { batch, reports, active }
}

/** AND, where 0 decides, and OR, where 1 does. */
export function connective(decisive: 0 | 1, operands: readonly Evaluator[]): Evaluator {
  return scope => {
    const { length } = scope.batch
    const undecided = activeRows(scope)
    const values = new Float64Array(length).fill(1 - decisive)
    let nulls: Uint8Array | undefined
    for (const operand of operands) {
      const column = operand(within(scope, undecided)) as NumberColumn
      if (column.nulls) nulls ??= new Uint8Array(length)
      for (let row = 0; row < length; row++) {
        if (nulls && column.nulls?.[row]) nulls[row] = 1
        else if (column.values[row] === decisive) {
          values[row] = decisive
          undecided[row] = 0
        }
      }
    }
    if (nulls) for (let row = 0; row < length; row++) nulls[row] &= undecided[row]
    return { type: 'BOOLEAN', values, nulls }
  }
}

/** CASE: conditions and results in turn, and last the result for all other rows. */
export function caseOf(type: ExprType, args: readonly Evaluator[]): Evaluator {
  return scope => {
    const { length } = scope.batch
    const result = patchworkOf(type, length)
    const undecided = activeRows(scope)
    for (let i = 0; i + 1 < args.length; i += 2) {
      const taken = truthOf(args[i](within(scope, undecided)), length)
      for (let row = 0; row < length; row++) {
        taken[row] &= undecided[row]
        undecided[row] ^= taken[row]
      }
      result.fill(args[i + 1](within(scope, taken)), flaggedRows(taken))
    }
    result.fill(args[args.length - 1](within(scope, undecided)), flaggedRows(undecided))
    return result.column()
  }
}

export function coalesce(type: ExprType, args: readonly Evaluator[]): Evaluator {
  return scope => {
    const result = patchworkOf(type, scope.batch.length)
    const undecided = activeRows(scope)
    for (const arg of args) {
      const rows = flaggedRows(undecided)
      if (rows.length === 0) break
      const column = arg(within(scope, undecided))
      result.fill(column, rows)
      for (let i = 0; i < rows.length; i++) undecided[rows[i]] = Number(isNullAt(column, rows[i]))
    }
    return result.column()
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
