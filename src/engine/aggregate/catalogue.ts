import type { ExprType } from '../expression.ts'
import { ORDERED_TYPES } from '../functions/comparison.ts'
import type { Signature } from '../functions/overload.ts'
import type { Accumulator } from './accumulator.ts'
import { Count } from './count.ts'
import { extremeOf } from './extreme.ts'
import { INTEGER_SUM, MEAN, Moments, type Statistic, SUM, spread, WHOLE_MEAN } from './moments.ts'

export interface AggregateOverload extends Signature {
  readonly create: () => Accumulator
}

function moments(param: ExprType, returns: ExprType, statistic: Statistic): AggregateOverload {
  return { params: [param], returns, create: () => new Moments(statistic, returns) }
}

function extremes(types: readonly ExprType[], direction: 1 | -1): AggregateOverload[] {
  return types.map(type => ({ params: [type], returns: type, create: () => extremeOf(type, direction) }))
}

const countTrue = moments('BOOLEAN', 'BIGINT', SUM)
const mean = [
  moments('BIGINT', 'DOUBLE', MEAN),
  moments('DOUBLE', 'DOUBLE', MEAN),
  moments('INTERVAL', 'INTERVAL', WHOLE_MEAN),
  moments('TIMESTAMP', 'TIMESTAMP', WHOLE_MEAN),
]
const sampleDeviation = [moments('DOUBLE', 'DOUBLE', spread(1, Math.sqrt))]
const sampleVariance = [moments('DOUBLE', 'DOUBLE', spread(1, Number))]

export const AGGREGATES: ReadonlyMap<string, readonly AggregateOverload[]> = new Map(
  Object.entries<AggregateOverload[]>({
    count: ORDERED_TYPES.map(type => ({ params: [type], optional: 1, returns: 'BIGINT', create: () => new Count() })),
    count_if: [countTrue],
    sum: [moments('BIGINT', 'BIGINT', INTEGER_SUM), moments('DOUBLE', 'DOUBLE', SUM), countTrue],
    avg: mean,
    mean,
    min: extremes(ORDERED_TYPES, -1),
    max: extremes(ORDERED_TYPES, 1),
    bool_and: extremes(['BOOLEAN'], -1),
    bool_or: extremes(['BOOLEAN'], 1),
    stddev: sampleDeviation,
    stddev_samp: sampleDeviation,
    stddev_pop: [moments('DOUBLE', 'DOUBLE', spread(0, Math.sqrt))],
    variance: sampleVariance,
    var_samp: sampleVariance,
    var_pop: [moments('DOUBLE', 'DOUBLE', spread(0, Number))],
  }),
)
