import { type Call, cellOf } from '../expression.ts'
import { buildColumn, constantColumn } from '../values.ts'
import type { Evaluator } from './scope.ts'

/** A parameter's name and first value, and then for each change its time and the new value. */
export function compileSetting({ args, type }: Call): Evaluator | undefined {
  const cells = args.flatMap(arg => (arg.op === 'literal' ? [cellOf(arg)] : []))
  if (cells.length < args.length || cells.length % 2 === 1 || cells.length === 0) return undefined
  const values = cells.filter((_, i) => i % 2 === 1)
  const starts = cells.flatMap((cell, i) => (i % 2 === 1 ? [] : i === 0 ? -Infinity : Number(cell)))
  const indexAt = (time: number): number => starts.findLastIndex(start => start <= time)
  return ({ batch: { times, length } }) => {
    const first = Math.max(0, indexAt(times[0]))
    const [from, until] = [starts[first], starts[first + 1] ?? Infinity]
    if (times.every(time => time >= from && time < until)) return constantColumn(type, values[first], length)
    return buildColumn(
      type,
      Array.from(times, time => values[indexAt(time)]),
    )
  }
}
