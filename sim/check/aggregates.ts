// The aggregate functions over whole lists, by their definitions. Sums are fixed-point integers, so nothing rounds early.
import type { Cell } from '../../src/data/column.ts'
import type { AggregateCall } from '../../src/engine/plan.ts'

type Value = Exclude<Cell, null>

const FRACTION_BITS = 160
const ONE = 2 ** FRACTION_BITS

/** One row of a group. */
export interface Operands {
  readonly time: number
  readonly args: readonly Cell[]
  readonly weight?: number
}

export function isScaled({ function: name, type }: AggregateCall): boolean {
  return ['count', 'count_if', 'sum'].includes(name) || (['avg', 'mean'].includes(name) && type === 'DOUBLE')
}

/** Over a sample, in which a row of weight w stands for w - 1 others like it. */
export function estimate(call: AggregateCall, rows: readonly Operands[]): Cell {
  const seen = aggregate(call, rows)
  const present = rows.filter(({ args }) => !args.includes(null))
  if (!isScaled(call) || seen === null || present.every(({ weight = 1 }) => weight === 1)) return seen
  const others = (amountOf: (row: Operands) => number): number =>
    quotient(
      present.map(row => ((row.weight ?? 1) - 1) * amountOf(row)),
      1,
    )
  const total = others(({ args }) => (call.function === 'count' ? 1 : Number(args[0])))
  if (call.type === 'BIGINT') return integerSum([seen, Math.round(total)])
  if (call.function === 'sum') return Number(seen) + total
  return (Number(seen) * present.length + total) / (present.length + others(() => 1))
}

function aggregate(call: AggregateCall, rows: readonly Operands[]): Cell {
  const [name, ...words] = call.function.split(' ')
  if (call.args.length === 0) return rows.length
  if (['first', 'last', 'any_value'].includes(name)) return atEnd(name, words, rows)
  const present = rows.filter(({ args }) => !args.includes(null))
  if (['arg_min', 'min_by'].includes(name)) return atEnd('first', [], present)
  if (['arg_max', 'max_by'].includes(name)) return atEnd('last', [], present)
  if (name === 'increase' || name === 'rate') return ofCounter(call, present)
  const all = present.map(({ args }) => args[0] as Value)
  const values = words.includes('distinct') ? [...new Set(all)] : all
  if (name === 'count') return values.length
  return values.length === 0 ? null : ofValues(name, call, values, Number(present[0].args[1] ?? 0.5))
}

function ofValues(name: string, { type }: AggregateCall, values: readonly Value[], fraction: number): Cell {
  switch (name) {
    case 'median':
    case 'quantile_cont':
      return type === 'DOUBLE' || type === 'TIMESTAMP' ? between(values, fraction, type) : reaching(values, fraction)
    case 'quantile':
    case 'quantile_disc':
      return reaching(values, fraction)
    case 'mode':
      return mostFrequent(values)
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

/** NULL comes last. */
function compare(one: Cell, other: Cell): number {
  if (one === null || other === null) return Number(one === null) - Number(other === null)
  return Number(precedes(other, one)) - Number(precedes(one, other))
}

/** The arguments are the value, the key to sort by, and perhaps a condition. */
function atEnd(name: string, words: readonly string[], rows: readonly Operands[]): Cell {
  const counted = rows
    .map(({ args }) => args)
    .filter(([value, , passes = 1]) => passes === 1 && (value !== null || name !== 'any_value'))
  const keys = counted.map(([, key]) => key).filter(key => key !== null)
  const sorted: Cell[] = words.includes('desc') ? keys.sort(compare).reverse() : keys.sort(compare)
  if (keys.length < counted.length) sorted.splice(words.includes('nulls') ? 0 : keys.length, 0, null)
  const end = name === 'last' ? -1 : 0
  const tied = counted.filter(([value, key]) => value !== null && compare(key, sorted.at(end) ?? null) === 0)
  const values = tied.map(([value]) => value).sort(compare)
  return values.at(end) ?? null
}

function ofCounter({ function: name, type }: AggregateCall, rows: readonly Operands[]): Cell {
  const readings = rows
    .map(({ time, args }) => ({ time, value: args[0] as number | bigint }))
    .filter(({ value }) => Number.isFinite(Number(value)))
    .sort((one, other) => one.time - other.time || compare(one.value, other.value))
  if (readings.length < 2) return null
  const steps = readings.slice(1).flatMap(({ value }, i) => {
    const before = readings[i].value
    return value < before ? [value] : [value, -before]
  })
  if (name === 'increase') return type === 'BIGINT' ? integerSum(steps) : quotient(steps, 1)
  const seconds = (readings[readings.length - 1].time - readings[0].time) / 1000
  return seconds === 0 ? null : quotient(steps, 1) / seconds
}

/** The least value that this fraction of the values do not exceed. */
function reaching(values: readonly Value[], fraction: number): Cell {
  return values.toSorted(compare).find((_, i) => (i + 1) / values.length >= fraction) ?? null
}

function between(values: readonly Value[], fraction: number, type: 'DOUBLE' | 'TIMESTAMP'): number {
  const sorted = values.toSorted(compare).map(Number)
  const place = fraction * (values.length - 1)
  const [low, high, share] = [sorted[Math.floor(place)], sorted[Math.ceil(place)], place % 1]
  if (low === high) return low
  if (type === 'TIMESTAMP') return low + Math.floor(Number(((high - low) * share).toFixed(3)))
  return low * (1 - share) + high * share
}

function mostFrequent(values: readonly Value[]): Value {
  const counts = new Map<Value, number>()
  for (const value of values) counts.set(value, (counts.get(value) ?? 0) + 1)
  return [...counts].sort(([one, ones], [other, others]) => others - ones || compare(one, other))[0][0]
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
