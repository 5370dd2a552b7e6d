// Nested arithmetic and comparisons as one generated loop, with no column for what lies between them.
// Its source is made of the catalogue's formulas and of numbered names. Columns and literals are passed to it as values.

import { type Column, isText, type NumberColumn } from '../../data/column.ts'
import { generated } from '../../data/generated.ts'
import { type Call, cellOf, type Expr } from '../expression.ts'
import { FUNCTIONS } from '../functions/index.ts'
import { overloadFor } from '../functions/overload.ts'
import { eitherNull, storedType } from '../values.ts'
import { type Argument, applyCellwise, cellFunctionOf } from './cellwise.ts'
import type { Evaluator, Scope } from './scope.ts'

/** What lies deeper has a loop of its own, so that each stays small. */
const DEPTH_MAX = 5
const CACHED_LOOPS_MAX = 1024

/** Declines with false. */
type Loop = (columns: readonly Float64Array[], constants: Float64Array, out: Float64Array) => boolean

/** A part of the expression: its name in the loop, and how to get it cell by cell from the same inputs. */
interface Term {
  readonly name: string
  readonly general: (inputs: readonly Column[], scope: Scope) => Argument
}

const loops = new Map<string, Loop | undefined>()

function loopOf(source: string): Loop | undefined {
  if (loops.size >= CACHED_LOOPS_MAX) loops.clear()
  if (!loops.has(source)) loops.set(source, generated<Loop>(['columns', 'constants', 'out'], source))
  return loops.get(source)
}

class Fusion {
  /** The parts that have no formula. A column planned as whole numbers may have come to hold fractions. */
  readonly inputs: { readonly expr: Expr; readonly mustBeWhole: boolean }[] = []
  readonly constants: number[] = []
  readonly #statements: string[] = []

  termOf(expr: Expr, depth = 0, mustBeWhole = false): Term {
    const cell = expr.op === 'literal' ? cellOf(expr) : null
    if (typeof cell === 'number' && (expr.type === 'DOUBLE' || Number.isSafeInteger(cell)))
      return { name: `k${this.constants.push(cell) - 1}`, general: () => cell }

    const overload = expr.op === 'call' ? overloadFor(FUNCTIONS.get(expr.name), expr.args, expr.type) : undefined
    if (expr.op !== 'call' || overload?.formula === undefined || depth === DEPTH_MAX) {
      const i = this.inputs.push({ expr, mustBeWhole }) - 1
      return { name: this.#define(`x${i}[row]`), general: inputs => inputs[i] }
    }

    const { of, magnitudeMax } = overload.formula
    const [a, b] = expr.args.map(arg => this.termOf(arg, depth + 1, magnitudeMax !== undefined))
    // Adding zero clears the sign of -0, which integers do not have.
    const name = this.#define(magnitudeMax ? `(${of(a.name, b.name)}) + 0` : of(a.name, b.name))
    if (magnitudeMax) this.#statements.push(`if (!(Math.abs(${name}) <= ${magnitudeMax})) return false`)
    const fn = cellFunctionOf(expr, overload)
    return {
      name,
      general: (inputs, scope) => applyCellwise(fn, [a.general(inputs, scope), b.general(inputs, scope)], scope),
    }
  }

  sourceOf({ name }: Term): string {
    return [
      ...this.inputs.map((_, i) => `const x${i} = columns[${i}]`),
      ...this.constants.map((_, i) => `const k${i} = constants[${i}]`),
      'for (let row = 0; row < out.length; row++) {',
      ...this.#statements,
      `out[row] = ${name}`,
      '}',
      'return true',
    ].join('\n')
  }

  #define(formula: string): string {
    const name = `t${this.#statements.length}`
    this.#statements.push(`const ${name} = ${formula}`)
    return name
  }
}

/** For a call whose overload has a formula. */
export function fused(expr: Call, compile: (input: Expr) => Evaluator): Evaluator {
  const fusion = new Fusion()
  const whole = fusion.termOf(expr)
  const loop = loopOf(fusion.sourceOf(whole))
  const evaluators = fusion.inputs.map(input => compile(input.expr))
  const mustBeWhole = fusion.inputs.map(input => input.mustBeWhole)
  const constants = new Float64Array(fusion.constants)
  const type = storedType(expr.type) as NumberColumn['type']
  const isPlain = (column: Column, i: number): column is NumberColumn =>
    !isText(column) && !column.residues && !(mustBeWhole[i] && column.type === 'DOUBLE')

  return scope => {
    const inputs = evaluators.map(evaluate => evaluate(scope))
    if (loop && inputs.every(isPlain)) {
      const values = new Float64Array(scope.batch.length)
      if (
        loop(
          inputs.map(input => input.values),
          constants,
          values,
        )
      ) {
        const nulls = inputs.reduce<Uint8Array | undefined>((all, input) => eitherNull(all, input.nulls), undefined)
        return { type, values, nulls, residues: undefined }
      }
    }
    return whole.general(inputs, scope) as Column
  }
}
