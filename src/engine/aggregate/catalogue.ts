import { ORDERED_TYPES } from '../functions/comparison.ts'
import { Count } from './count.ts'
import { increase, RATE } from './counter.ts'
import { DISTINCT_COUNT } from './distinct.ts'
import { counter, distinct, extremes, lists, medians, moments, ordered, picks, quantiles, summarised } from './forms.ts'
import { INTEGER_SUM, MEAN, SUM, spread, WHOLE_MEAN } from './moments.ts'
import type { AggregateOverload } from './overload.ts'
import { APPROXIMATE_COUNT } from './sketches/hyperloglog.ts'
import { approximateQuantile } from './sketches/log-histogram.ts'
import { SAMPLE_SIZE_MAX, sample } from './sketches/sample.ts'
import { approximateTop, TOP_K_MAX } from './sketches/top-k.ts'
import { continuousQuantile, discreteQuantile, mode } from './tally.ts'
import { WEIGHTED_SUMS } from './weighted.ts'

const leastBy = picks({ keys: -1, values: -1, nullKeys: 'skip', nullValues: 'skip' })
const greatestBy = picks({ keys: 1, values: 1, nullKeys: 'skip', nullValues: 'skip' })
const discrete = quantiles(ORDERED_TYPES, discreteQuantile)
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
    ...ordered('first', -1, 'lose'),
    ...ordered('last', 1, 'lose'),
    ...ordered('any_value', -1, 'skip'),
    arg_min: leastBy,
    min_by: leastBy,
    arg_max: greatestBy,
    max_by: greatestBy,
    median: [
      ...medians(['DOUBLE', 'TIMESTAMP'], continuousQuantile),
      ...medians(['VARCHAR', 'BOOLEAN', 'INTERVAL'], discreteQuantile),
    ],
    quantile_cont: quantiles(['DOUBLE', 'TIMESTAMP'], continuousQuantile),
    quantile_disc: discrete,
    quantile: discrete,
    mode: ORDERED_TYPES.map(type => summarised([type], type, mode(type))),
    increase: [counter('BIGINT', 'BIGINT', increase(INTEGER_SUM)), counter('DOUBLE', 'DOUBLE', increase(SUM))],
    rate: [counter('BIGINT', 'DOUBLE', RATE), counter('DOUBLE', 'DOUBLE', RATE)],
    approx_count_distinct: ORDERED_TYPES.map(type => summarised([type], 'BIGINT', APPROXIMATE_COUNT)),
    approx_quantile: quantiles(['BIGINT', 'DOUBLE', 'INTERVAL'], (_, fraction) => approximateQuantile(fraction)),
    approx_top_k: lists(TOP_K_MAX, approximateTop),
    sample: lists(SAMPLE_SIZE_MAX, sample),
    ...WEIGHTED_SUMS,
  }),
)
