// Arithmetic and comparison on whole columns. Each has a loop of its own, since a shared one would make a call for every row.

import { compareNumbers } from '../values.ts'
import type { Kernel } from './overload.ts'

/** Gives up at a result beyond the limit. Adding `zero` changes nothing if that is -0, and clears the sign of -0 if it is 0. */
export type Loop = (x: Float64Array, y: Float64Array, out: Float64Array, limit: number, zero: number) => boolean

/** Turns a row number into an index of these values: a constant has only row 0. */
const maskOf = (values: Float64Array): number => (values.length === 1 ? 0 : -1)

export function onDoubles(loop: Loop): Kernel {
  return (a, b, out) => loop(a.values, b.values, out, Infinity, -0)
}

/** It declines when a result is too large to be trusted. */
export function onWholes(loop: Loop, magnitudeMax = Number.MAX_SAFE_INTEGER): Kernel {
  return (a, b, out) => a.type !== 'DOUBLE' && b.type !== 'DOUBLE' && loop(a.values, b.values, out, magnitudeMax, 0)
}

/** With a factor of 1 or -1, or a term of zero, it rounds only once. */
function linear(x: Float64Array, factor: number, term: number, out: Float64Array, limit: number): boolean {
  for (let row = 0; row < out.length; row++) {
    const value = x[row] * factor + term
    if (Math.abs(value) > limit) return false
    out[row] = value
  }
  return true
}

export const add: Loop = (x, y, out, limit, zero) => {
  if (y.length < x.length) return linear(x, 1, y[0] + zero, out, limit)
  if (x.length < y.length) return linear(y, 1, x[0] + zero, out, limit)
  for (let row = 0; row < out.length; row++) {
    const value = x[row] + y[row]
    if (Math.abs(value) > limit) return false
    out[row] = value + zero
  }
  return true
}

export const subtract: Loop = (x, y, out, limit, zero) => {
  if (y.length < x.length) return linear(x, 1, zero - y[0], out, limit)
  if (x.length < y.length) return linear(y, -1, x[0] + zero, out, limit)
  for (let row = 0; row < out.length; row++) {
    const value = x[row] - y[row]
    if (Math.abs(value) > limit) return false
    out[row] = value + zero
  }
  return true
}

export const multiply: Loop = (x, y, out, limit, zero) => {
  if (y.length < x.length) return linear(x, y[0], zero, out, limit)
  if (x.length < y.length) return linear(y, x[0], zero, out, limit)
  for (let row = 0; row < out.length; row++) {
    const value = x[row] * y[row]
    if (Math.abs(value) > limit) return false
    out[row] = value + zero
  }
  return true
}

export const divide: Loop = (x, y, out) => {
  const xMask = maskOf(x)
  const yMask = maskOf(y)
  for (let row = 0; row < out.length; row++) out[row] = x[row & xMask] / y[row & yMask]
  return true
}

export const quotient: Loop = (x, y, out, limit, zero) => {
  const xMask = maskOf(x)
  const yMask = maskOf(y)
  for (let row = 0; row < out.length; row++) {
    const value = Math.trunc(x[row & xMask] / y[row & yMask])
    if (!(Math.abs(value) <= limit)) return false
    out[row] = value + zero
  }
  return true
}

/** Of integers, whose quotient is exact below 2^53. The operator % is a call, and several times slower. */
export const remainder: Loop = (x, y, out, limit, zero) => {
  const xMask = maskOf(x)
  const yMask = maskOf(y)
  for (let row = 0; row < out.length; row++) {
    const dividend = x[row & xMask]
    const divisor = y[row & yMask]
    if (divisor === 0 || Math.abs(dividend) > limit) return false
    out[row] = dividend - Math.trunc(dividend / divisor) * divisor + zero
  }
  return true
}

export const floatRemainder: Loop = (x, y, out) => {
  const xMask = maskOf(x)
  const yMask = maskOf(y)
  for (let row = 0; row < out.length; row++) out[row] = x[row & xMask] % y[row & yMask]
  return true
}

/** Given its answers for a left side that is less, equal and greater. */
export function comparing([less, equal, greater]: readonly number[]): Kernel {
  return ({ values: x }, { values: y }, out) => {
    const xMask = maskOf(x)
    const yMask = maskOf(y)
    for (let row = 0; row < out.length; row++) {
      const left = x[row & xMask]
      const right = y[row & yMask]
      const order = Number(left > right) - Number(left < right) || (left === right ? 0 : compareNumbers(left, right))
      out[row] = order < 0 ? less : order > 0 ? greater : equal
    }
    return true
  }
}
