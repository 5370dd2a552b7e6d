// The aggregate functions over whole lists, by their definitions. Sums are fixed-point integers, so nothing rounds early.
import type { Cell } from '../../src/data/column.ts'
import type { AggregateCall } from '../../src/engine/plan.ts'

type Value = Exclude<Cell, null>

const FRACTION_BITS = 160
const ONE = 2 ** FRACTION_BITS

export function aggregate({ function: name, type }: AggregateCall, cells: readonly Cell[]): Cell {
  const values = cells.filter(cell => cell !== null)
  if (name === 'count') return values.length
  if (values.length === 0) return null
  switch (name) {
    case 'min':
    case 'bool_and':
      return values.reduce((least, value) => (precedes(value, least) ? value : least))
    case 'max':
    case 'bool_or':
      return values.reduce((most, value) => (precedes(most, value) ? value : most))
    case 'sum':
    case 'count_if':
      return type === 'BIGINT' ? integerSum(values) : quotient(values, 1)
    case 'avg':
    case 'mean':
      return type === 'DOUBLE' ? quotient(values, values.length) : Math.round(quotient(values, values.length))
    case 'variance':
    case 'var_samp':
      return variance(values, 1)
    case 'var_pop':
      return variance(values, 0)
    case 'stddev':
    case 'stddev_samp':
      return rootOf(variance(values, 1))
    case 'stddev_pop':
      return rootOf(variance(values, 0))
    default:
      throw new Error(`the simulator cannot check the aggregate ${name}`)
  }
}

/** Text goes by code point, as its UTF-8 bytes do, and NaN comes after every number. */
function precedes(one: Value, other: Value): boolean {
  if (typeof one === 'string' || typeof other === 'string')
    return Buffer.compare(Buffer.from(`${one}`), Buffer.from(`${other}`)) < 0
  return one < other || (Number.isNaN(other) && !Number.isNaN(one))
}

function integerSum(values: readonly Value[]): number | bigint {
  const sum = values.reduce<bigint>((total, value) => total + BigInt(value), 0n)
  return Number.isSafeInteger(Number(sum)) ? Number(sum) : sum
}

function fixed(value: Value): bigint {
  return typeof value === 'bigint' ? value << BigInt(FRACTION_BITS) : BigInt(Math.round(Number(value) * ONE))
}

function fitsFixed(value: Value): boolean {
  return Number.isFinite(Number(value) * ONE)
}

function quotient(values: readonly Value[], divisor: number): number {
  if (!values.every(fitsFixed)) return values.reduce<number>((sum, value) => sum + Number(value), 0) / divisor
  return Number(values.reduce<bigint>((sum, value) => sum + fixed(value), 0n) / BigInt(divisor)) / ONE
}

function variance(values: readonly Value[], correction: 0 | 1): number | null {
  if (values.length <= correction) return null
  if (!values.every(fitsFixed)) return Number.NaN
  const count = BigInt(values.length)
  const sum = values.reduce<bigint>((total, value) => total + fixed(value), 0n)
  const squares = values.reduce<bigint>((total, value) => total + fixed(value) ** 2n, 0n)
  return Number((count * squares - sum * sum) / (count * (count - BigInt(correction)))) / ONE ** 2
}

function rootOf(value: number | null): number | null {
  return value === null ? null : Math.sqrt(value)
}
