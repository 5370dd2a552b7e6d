import { isExactInteger } from '../values.ts'
import { exactly } from './arithmetic.ts'
import { FAILED, type Functions, named, type Outcome, type Overload, overload } from './overload.ts'

/** Parsed, since `10 ** n` is not always the nearest double. */
const POWERS_OF_TEN = Array.from({ length: 309 }, (_, n) => Number(`1e${n}`))

export function roundHalfAway(x: number): number {
  return Math.sign(x) * Math.round(Math.abs(x))
}

function toDigits(round: (x: number) => number, x: number, digits: number): number {
  const scale = POWERS_OF_TEN[Math.abs(digits)] ?? Infinity
  const rounded = digits < 0 ? round(x / scale) * scale : round(x * scale) / scale
  if (Number.isFinite(rounded)) return rounded
  return digits < 0 && (Number.isFinite(x) || round !== Math.trunc) ? 0 : x
}

/** `carries` says whether a dropped part of that many units moves the result away from zero. */
function rounding(round: (x: number) => number, carries: (dropped: bigint, unit: bigint) => boolean): Overload[] {
  const toUnit = (x: bigint, unit: bigint): bigint => {
    const sign = x < 0n ? -1n : 1n
    return x - (x % unit) + (carries((x % unit) * sign, unit) ? sign * unit : 0n)
  }
  const onInteger = (x: number | bigint, digits = 0): Outcome => {
    if (!isExactInteger(x)) return toDigits(round, Number(x), digits) + 0
    if (digits >= 0) return x
    return digits < -18 ? 0 : exactly(toUnit, x, 10n ** BigInt(-digits))
  }
  return [
    overload(['BIGINT', 'INT'], 'BIGINT', onInteger, { optional: 1 }),
    overload(['DOUBLE', 'INT'], 'DOUBLE', (x, digits = 0) => toDigits(round, x, digits), { optional: 1 }),
  ]
}

function real(compute: (x: number) => number, isOutside = (_x: number) => false): Overload {
  return overload(['DOUBLE'], 'DOUBLE', x => (isOutside(x) ? FAILED : compute(x)))
}

/** As in C, where JavaScript gives NaN for 1 to an infinite or unknown power. */
function power(base: number, exponent: number): number {
  return base === 1 || (base === -1 && isInfinite(exponent)) ? 1 : base ** exponent
}

const isInfinite = (x: number): boolean => Math.abs(x) === Infinity
const isNotPositive = (x: number): boolean => x <= 0
const isBeyondOne = (x: number): boolean => Math.abs(x) > 1

export const MATH: Functions = {
  round: rounding(roundHalfAway, (dropped, unit) => dropped * 2n >= unit),
  trunc: rounding(Math.trunc, () => false),
  floor: [real(Math.floor)],
  ...named('ceil ceiling', real(Math.ceil)),
  sign: [overload(['DOUBLE'], 'BIGINT', x => Math.sign(x) || 0)],
  sqrt: [real(Math.sqrt, x => x < 0)],
  cbrt: [real(Math.cbrt)],
  exp: [real(Math.exp)],
  ln: [real(Math.log, isNotPositive)],
  log2: [real(Math.log2, isNotPositive)],
  log10: [real(Math.log10, isNotPositive)],
  log: [
    real(Math.log10, isNotPositive),
    overload(['DOUBLE', 'DOUBLE'], 'DOUBLE', (base, x) =>
      base <= 0 || base === 1 || x <= 0 ? FAILED : Math.log10(x) / Math.log10(base),
    ),
  ],
  ...named('pow power ^ **', overload(['DOUBLE', 'DOUBLE'], 'DOUBLE', power)),
  pi: [overload([], 'DOUBLE', () => Math.PI)],
  sin: [real(Math.sin, isInfinite)],
  cos: [real(Math.cos, isInfinite)],
  tan: [real(Math.tan, isInfinite)],
  asin: [real(Math.asin, isBeyondOne)],
  acos: [real(Math.acos, isBeyondOne)],
  atan: [real(Math.atan)],
  atan2: [overload(['DOUBLE', 'DOUBLE'], 'DOUBLE', Math.atan2)],
  degrees: [real(x => x * (180 / Math.PI))],
  radians: [real(x => x * (Math.PI / 180))],
  isnan: [overload(['DOUBLE'], 'BOOLEAN', Number.isNaN)],
  isinf: [overload(['DOUBLE'], 'BOOLEAN', isInfinite)],
  isfinite: [overload(['DOUBLE'], 'BOOLEAN', Number.isFinite)],
}
