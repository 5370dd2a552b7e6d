import { integerCell, isExactInteger } from '../values.ts'
import { checkedTime } from './calendar.ts'
import { FAILED, type Formula, type Functions, named, type Outcome, type Overload, overload } from './overload.ts'

type Numeric = number | bigint

/** A value and its residue hold this many bits exactly. */
const WIDE_BITS = 104

const add: Formula = { of: (a, b) => `${a} + ${b}` }
const subtract: Formula = { of: (a, b) => `${a} - ${b}` }
const multiply: Formula = { of: (a, b) => `${a} * ${b}` }
const divide: Formula = { of: (a, b) => `${a} / ${b}` }
const quotient: Formula = { of: (a, b) => `Math.trunc(${a} / ${b})` }
const floatRemainder: Formula = { of: (a, b) => `${a} % ${b}` }
/** The operator % is a call, and several times slower. Below 2^53 the quotient of integers is exact. */
const remainder: Formula = { of: (a, b) => `Math.abs(${a}) < 2 ** 53 ? ${a} - ${quotient.of(a, b)} * ${b} : NaN` }

const whole = ({ of }: Formula, magnitudeMax = Number.MAX_SAFE_INTEGER): Formula => ({ of, magnitudeMax })

const fitsIn = (bits: number, value: bigint): boolean => BigInt.asIntN(bits, value) === value

/** Overflows at 64 bits, unless an operand is wider already, as a sum may be. */
export function exactly(compute: (a: bigint, b: bigint) => bigint, a: Numeric, b: Numeric): Outcome {
  const [x, y] = [BigInt(a), BigInt(b)]
  const result = compute(x, y)
  return fitsIn(fitsIn(64, x) && fitsIn(64, y) ? 64 : WIDE_BITS, result) ? integerCell(result) : FAILED
}

interface Operator {
  readonly integer: (a: bigint, b: bigint) => bigint
  readonly float: (a: number, b: number) => number | null
  readonly formula: Formula
  readonly divides?: boolean
}

function onIntegers({ integer, float, formula, divides }: Operator): Overload {
  const compute = (a: Numeric, b: Numeric): Outcome => {
    if (!isExactInteger(a) || !isExactInteger(b)) return float(Number(a), Number(b))
    if (divides && b === -1 && negate(a) === FAILED) return FAILED
    return divides && b === 0 ? null : exactly(integer, a, b)
  }
  return overload(['BIGINT', 'BIGINT'], 'BIGINT', compute, { formula: whole(formula) })
}

function onNumbers(operator: Operator, onDoubles = operator.formula): Overload[] {
  return [onIntegers(operator), overload(['DOUBLE', 'DOUBLE'], 'DOUBLE', operator.float, { formula: onDoubles })]
}

function bitwise(compute: (a: bigint, b: bigint) => bigint, allows = (_a: Numeric, _b: Numeric) => true): Overload {
  return overload(['BIGINT', 'BIGINT'], 'BIGINT', (a, b) =>
    isExactInteger(a) && isExactInteger(b) && allows(a, b) ? exactly(compute, a, b) : FAILED,
  )
}

const floatQuotient = (a: number, b: number): number | null => (b === 0 ? null : a / b)
const negate = (a: Numeric): Outcome => (typeof a === 'bigint' ? exactly(x => -x, a, 0) : 0 - a)
const checkedInterval = (ms: number): Outcome => checkedTime(Math.trunc(ms) + 0)
const TIME_FORMULA_MAX = 8e15

export const ARITHMETIC: Functions = {
  ...named(
    '+ add',
    ...onNumbers({ integer: (a, b) => a + b, float: (a, b) => a + b, formula: add }),
    overload(['TIMESTAMP', 'INTERVAL'], 'TIMESTAMP', (a, b) => checkedTime(a + b), {
      formula: whole(add, TIME_FORMULA_MAX),
    }),
    overload(['INTERVAL', 'TIMESTAMP'], 'TIMESTAMP', (a, b) => checkedTime(a + b)),
    overload(['INTERVAL', 'INTERVAL'], 'INTERVAL', (a, b) => checkedInterval(a + b)),
    overload(['BIGINT'], 'BIGINT', a => a),
    overload(['DOUBLE'], 'DOUBLE', a => a),
  ),
  ...named(
    '- subtract',
    ...onNumbers({ integer: (a, b) => a - b, float: (a, b) => a - b, formula: subtract }),
    overload(['TIMESTAMP', 'TIMESTAMP'], 'INTERVAL', (a, b) => checkedInterval(a - b), {
      formula: whole(subtract, TIME_FORMULA_MAX),
    }),
    overload(['TIMESTAMP', 'INTERVAL'], 'TIMESTAMP', (a, b) => checkedTime(a - b), {
      formula: whole(subtract, TIME_FORMULA_MAX),
    }),
    overload(['INTERVAL', 'INTERVAL'], 'INTERVAL', (a, b) => checkedInterval(a - b)),
    overload(['BIGINT'], 'BIGINT', negate),
    overload(['DOUBLE'], 'DOUBLE', a => -a),
    overload(['INTERVAL'], 'INTERVAL', negate),
  ),
  ...named(
    '* multiply',
    ...onNumbers({ integer: (a, b) => a * b, float: (a, b) => a * b, formula: multiply }),
    overload(['INTERVAL', 'DOUBLE'], 'INTERVAL', (a, b) => checkedInterval(a * b)),
    overload(['DOUBLE', 'INTERVAL'], 'INTERVAL', (a, b) => checkedInterval(a * b)),
  ),
  '/': [
    overload(['DOUBLE', 'DOUBLE'], 'DOUBLE', (a, b) => a / b, { formula: divide }),
    overload(['INTERVAL', 'DOUBLE'], 'INTERVAL', (a, b) => (b === 0 ? null : checkedInterval(a / b))),
  ],
  '//': [
    onIntegers({ integer: (a, b) => a / b, float: floatQuotient, formula: quotient, divides: true }),
    overload(['DOUBLE', 'DOUBLE'], 'DOUBLE', floatQuotient),
  ],
  ...named(
    '% mod',
    ...onNumbers(
      { integer: (a, b) => a % b, float: (a, b) => a % b, formula: remainder, divides: true },
      floatRemainder,
    ),
  ),
  abs: [overload(['BIGINT'], 'BIGINT', a => (a < 0 ? negate(a) : a)), overload(['DOUBLE'], 'DOUBLE', Math.abs)],
  '&': [bitwise((a, b) => a & b)],
  '|': [bitwise((a, b) => a | b)],
  xor: [bitwise((a, b) => a ^ b)],
  '~': [overload(['BIGINT'], 'BIGINT', a => (isExactInteger(a) ? exactly(x => ~x, a, 0) : FAILED))],
  '<<': [
    bitwise(
      (a, b) => a << b,
      (a, b) => a >= 0 && b >= 0 && (b < 64 || a === 0),
    ),
  ],
  '>>': [bitwise((a, b) => (b < 0n || b > 63n ? 0n : a >> b))],
}
