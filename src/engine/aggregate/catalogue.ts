import type { ExprType } from '../expression.ts'
import { ORDERED_TYPES } from '../functions/comparison.ts'
import { Count } from './count.ts'
import { DISTINCT_COUNT, ofDistinct } from './distinct.ts'
import { extremeOf } from './extreme.ts'
import { INTEGER_SUM, MEAN, Moments, type Statistic, SUM, spread, WHOLE_MEAN } from './moments.ts'
import type { AggregateOverload } from './overload.ts'
import { Summaries, type Summarising, type Summary } from './summaries.ts'

function moments(param: ExprType, returns: ExprType, statistic: Statistic): AggregateOverload {
  return { params: [param], returns, create: () => new Moments(statistic, returns) }
}

function extremes(types: readonly ExprType[], direction: 1 | -1): AggregateOverload[] {
  return types.map(type => ({ params: [type], returns: type, create: () => extremeOf(type, direction) }))
}

function summarised<S extends Summary>(params: ExprType[], returns: ExprType, kind: Summarising<S>): AggregateOverload {
  return { params, returns, create: () => new Summaries(kind, returns) }
}

function distinct(param: ExprType, returns: ExprType, statistic: Statistic): AggregateOverload {
  return summarised([param], returns, ofDistinct(statistic, param))
}

const sums = (form: typeof moments): AggregateOverload[] => [
  form('BIGINT', 'BIGINT', INTEGER_SUM),
  form('DOUBLE', 'DOUBLE', SUM),
  form('BOOLEAN', 'BIGINT', SUM),
]
const means = (form: typeof moments): AggregateOverload[] => [
  form('BIGINT', 'DOUBLE', MEAN),
  form('DOUBLE', 'DOUBLE', MEAN),
  form('INTERVAL', 'INTERVAL', WHOLE_MEAN),
  form('TIMESTAMP', 'TIMESTAMP', WHOLE_MEAN),
]
const sampleDeviation = [moments('DOUBLE', 'DOUBLE', spread(1, Math.sqrt))]
const sampleVariance = [moments('DOUBLE', 'DOUBLE', spread(1, Number))]

/** A name with a space in it is a variant, which the words inside a call choose. */
export const AGGREGATES: ReadonlyMap<string, readonly AggregateOverload[]> = new Map(
  Object.entries<AggregateOverload[]>({
    count: ORDERED_TYPES.map(type => ({ params: [type], optional: 1, returns: 'BIGINT', create: () => new Count() })),
    count_if: [moments('BOOLEAN', 'BIGINT', SUM)],
    sum: sums(moments),
    avg: means(moments),
    mean: means(moments),
    'count distinct': ORDERED_TYPES.map(type => summarised([type], 'BIGINT', DISTINCT_COUNT)),
    'sum distinct': sums(distinct),
    'avg distinct': means(distinct),
    'mean distinct': means(distinct),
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
