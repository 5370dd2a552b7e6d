import { integerCell, isExactInteger } from '../values.ts'
import { checkedTime } from './calendar.ts'
import {
  FAILED,
  type Functions,
  type Kernel,
  named,
  type Outcome,
  type Overload,
  overload,
  rowMask,
} from './overload.ts'

type Numeric = number | bigint

/** A value and its residue hold this many bits exactly. */
const WIDE_BITS = 104

// Each operator has a loop of its own, since a shared loop would make a call for every row.
const add: Kernel = (a, b, length) => {
  const [x, y, xMask, yMask, out] = [a.values, b.values, rowMask(a), rowMask(b), new Float64Array(length)]
  for (let row = 0; row < length; row++) out[row] = x[row & xMask] + y[row & yMask]
  return out
}

const subtract: Kernel = (a, b, length) => {
  const [x, y, xMask, yMask, out] = [a.values, b.values, rowMask(a), rowMask(b), new Float64Array(length)]
  for (let row = 0; row < length; row++) out[row] = x[row & xMask] - y[row & yMask]
  return out
}

const multiply: Kernel = (a, b, length) => {
  const [x, y, xMask, yMask, out] = [a.values, b.values, rowMask(a), rowMask(b), new Float64Array(length)]
  for (let row = 0; row < length; row++) out[row] = x[row & xMask] * y[row & yMask]
  return out
}

const divide: Kernel = (a, b, length) => {
  const [x, y, xMask, yMask, out] = [a.values, b.values, rowMask(a), rowMask(b), new Float64Array(length)]
  for (let row = 0; row < length; row++) out[row] = x[row & xMask] / y[row & yMask]
  return out
}

const remainder: Kernel = (a, b, length) => {
  const [x, y, xMask, yMask, out] = [a.values, b.values, rowMask(a), rowMask(b), new Float64Array(length)]
  for (let row = 0; row < length; row++) out[row] = x[row & xMask] % y[row & yMask]
  return out
}

const quotient: Kernel = (a, b, length) => divide(a, b, length)?.map(Math.trunc)

/** The kernel for whole numbers: it declines when a result is too large to be trusted, or has no value. */
function whole(kernel: Kernel, magnitudeMax = Number.MAX_SAFE_INTEGER): Kernel {
  return (a, b, length) => {
    const out = a.type === 'DOUBLE' || b.type === 'DOUBLE' ? undefined : kernel(a, b, length)
    if (out === undefined) return undefined
    for (let row = 0; row < length; row++) {
      if (!(Math.abs(out[row]) <= magnitudeMax)) return undefined
      out[row] += 0 // Integers have no negative zero.
    }
    return out
  }
}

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
  readonly kernel: Kernel
  readonly divides?: boolean
}

function onIntegers({ integer, float, kernel, divides }: Operator): Overload {
  const compute = (a: Numeric, b: Numeric): Outcome => {
    if (!isExactInteger(a) || !isExactInteger(b)) return float(Number(a), Number(b))
    if (divides && b === -1 && negate(a) === FAILED) return FAILED
    return divides && b === 0 ? null : exactly(integer, a, b)
  }
  return overload(['BIGINT', 'BIGINT'], 'BIGINT', compute, { kernel: whole(kernel) })
}

function onNumbers(operator: Operator): Overload[] {
  return [onIntegers(operator), overload(['DOUBLE', 'DOUBLE'], 'DOUBLE', operator.float, { kernel: operator.kernel })]
}

function bitwise(compute: (a: bigint, b: bigint) => bigint, allows = (_a: Numeric, _b: Numeric) => true): Overload {
  return overload(['BIGINT', 'BIGINT'], 'BIGINT', (a, b) =>
    isExactInteger(a) && isExactInteger(b) && allows(a, b) ? exactly(compute, a, b) : FAILED,
  )
}

const floatQuotient = (a: number, b: number): number | null => (b === 0 ? null : a / b)
const negate = (a: Numeric): Outcome => (typeof a === 'bigint' ? exactly(x => -x, a, 0) : 0 - a)
const checkedInterval = (ms: number): Outcome => checkedTime(Math.trunc(ms) + 0)
const TIME_KERNEL_MAX = 8e15

export const ARITHMETIC: Functions = {
  ...named(
    '+ add',
    ...onNumbers({ integer: (a, b) => a + b, float: (a, b) => a + b, kernel: add }),
    overload(['TIMESTAMP', 'INTERVAL'], 'TIMESTAMP', (a, b) => checkedTime(a + b), {
      kernel: whole(add, TIME_KERNEL_MAX),
    }),
    overload(['INTERVAL', 'TIMESTAMP'], 'TIMESTAMP', (a, b) => checkedTime(a + b)),
    overload(['INTERVAL', 'INTERVAL'], 'INTERVAL', (a, b) => checkedInterval(a + b)),
    overload(['BIGINT'], 'BIGINT', a => a),
    overload(['DOUBLE'], 'DOUBLE', a => a),
  ),
  ...named(
    '- subtract',
    ...onNumbers({ integer: (a, b) => a - b, float: (a, b) => a - b, kernel: subtract }),
    overload(['TIMESTAMP', 'TIMESTAMP'], 'INTERVAL', (a, b) => checkedInterval(a - b), {
      kernel: whole(subtract, TIME_KERNEL_MAX),
    }),
    overload(['TIMESTAMP', 'INTERVAL'], 'TIMESTAMP', (a, b) => checkedTime(a - b), {
      kernel: whole(subtract, TIME_KERNEL_MAX),
    }),
    overload(['INTERVAL', 'INTERVAL'], 'INTERVAL', (a, b) => checkedInterval(a - b)),
    overload(['BIGINT'], 'BIGINT', negate),
    overload(['DOUBLE'], 'DOUBLE', a => -a),
    overload(['INTERVAL'], 'INTERVAL', negate),
  ),
  ...named(
    '* multiply',
    ...onNumbers({ integer: (a, b) => a * b, float: (a, b) => a * b, kernel: multiply }),
    overload(['INTERVAL', 'DOUBLE'], 'INTERVAL', (a, b) => checkedInterval(a * b)),
    overload(['DOUBLE', 'INTERVAL'], 'INTERVAL', (a, b) => checkedInterval(a * b)),
  ),
  '/': [
    overload(['DOUBLE', 'DOUBLE'], 'DOUBLE', (a, b) => a / b, { kernel: divide }),
    overload(['INTERVAL', 'DOUBLE'], 'INTERVAL', (a, b) => (b === 0 ? null : checkedInterval(a / b))),
  ],
  '//': [
    onIntegers({ integer: (a, b) => a / b, float: floatQuotient, kernel: quotient, divides: true }),
    overload(['DOUBLE', 'DOUBLE'], 'DOUBLE', floatQuotient),
  ],
  ...named(
    '% mod',
    ...onNumbers({ integer: (a, b) => a % b, float: (a, b) => a % b, kernel: remainder, divides: true }),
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
