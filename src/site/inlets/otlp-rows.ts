// An OTLP request as rows. Histograms and summaries become several, named as Prometheus names them.
import * as v from 'valibot'
import { messageOf } from '../../../overlay/errors.ts'
import { lineOf } from '../../connectors/rows.ts'
import { tooLarge } from '../../http/bodies.ts'
import { HttpError } from '../../http/route.ts'
import { checkRecords, ROWS_MAX, type Signal } from './otlp-limits.ts'
import { Logs, type Metric, Metrics, type Point } from './otlp-shapes.ts'

/** Each row repeats its resource, so a small request can make a great deal of text. */
const TEXT_LENGTH_MAX = 32 << 20
const SEVERITIES = ['TRACE', 'DEBUG', 'INFO', 'WARN', 'ERROR', 'FATAL']
const TEMPORALITIES = [undefined, 'delta', 'cumulative']
const NO_RECORDED_VALUE = 1

type Attributes = Readonly<Record<string, unknown>>
type Row = { readonly time: number } & Attributes
type Figure = [suffix: string, value: number | null | undefined, more?: Attributes]
type Bucket = [upperBound: number, count: number]

/** JSON Lines, oldest first, since a request is in order of scope and not of time. */
export function linesOf(signal: Signal, decode: () => unknown): Buffer {
  const now = Date.now()
  const rows = signal === 'logs' ? logRows(checked(signal, Logs, decode)) : metricRows(checked(signal, Metrics, decode))
  const lines: { time: number; text: string }[] = []
  let length = 0
  for (const row of rows) {
    const time = row.time || now
    const text = lineOf({ ...row, time: new Date(time) })
    length += text.length
    if (lines.push({ time, text }) > ROWS_MAX || length > TEXT_LENGTH_MAX)
      throw tooLarge(`the request makes more than ${ROWS_MAX} rows or ${TEXT_LENGTH_MAX >> 20} MiB of them`)
  }
  lines.sort((one, other) => one.time - other.time)
  return Buffer.from(lines.map(({ text }) => text).join(''))
}

function checked<Shape extends v.GenericSchema>(
  signal: Signal,
  shape: Shape,
  decode: () => unknown,
): v.InferOutput<Shape> {
  try {
    const request = decode()
    checkRecords(signal, request)
    return v.parse(shape, request, { abortEarly: true })
  } catch (error) {
    if (error instanceof HttpError) throw error
    const issue = v.isValiError(error) ? error.issues[0] : undefined
    const why = issue ? `${v.getDotPath(issue) ?? 'it'} is of the wrong type` : messageOf(error)
    throw new HttpError(400, `the body is not OTLP: ${why.slice(0, 200)}`)
  }
}

function originOf(resource?: { attributes: Attributes } | null): Attributes {
  const attributes = resource?.attributes ?? {}
  return { service: asText(attributes['service.name']), resource: attributes }
}

function asText(value: unknown): string | null {
  return value == null ? null : typeof value === 'string' ? value : JSON.stringify(value)
}

function* logRows({ resourceLogs }: v.InferOutput<typeof Logs>): Generator<Row> {
  for (const { resource, scopeLogs } of resourceLogs) {
    const origin = originOf(resource)
    for (const { scope, logRecords } of scopeLogs) {
      for (const record of logRecords) {
        yield {
          ...origin,
          scope: scope?.name || null,
          time: record.timeUnixNano || record.observedTimeUnixNano,
          // Each language spells the text in its own way, and the number is the same in all.
          severity: SEVERITIES[Math.floor((record.severityNumber - 1) / 4)] ?? (record.severityText || null),
          severity_number: record.severityNumber || null,
          body: asText(record.body),
          event: record.eventName || null,
          trace_id: record.traceId?.toLowerCase() || null,
          span_id: record.spanId?.toLowerCase() || null,
          attributes: record.attributes,
        }
      }
    }
  }
}

function* metricRows({ resourceMetrics }: v.InferOutput<typeof Metrics>): Generator<Row> {
  for (const { resource, scopeMetrics } of resourceMetrics) {
    const origin = originOf(resource)
    for (const { scope, metrics } of scopeMetrics) {
      const scoped = { ...origin, scope: scope?.name || null }
      for (const metric of metrics) yield* rowsOfMetric(metric, scoped)
    }
  }
}

function* rowsOfMetric(metric: Metric, origin: Attributes): Generator<Row> {
  const { name, unit, gauge, sum, histogram, exponentialHistogram, summary } = metric
  const kinds = [
    ['gauge', gauge, numberFigures],
    [sum?.isMonotonic ? 'counter' : 'sum', sum, numberFigures],
    ['histogram', histogram, (point: Point) => histogramFigures(point, explicitBuckets(point))],
    ['histogram', exponentialHistogram, (point: Point) => histogramFigures(point, exponentialBuckets(point))],
    ['summary', summary, summaryFigures],
  ] as const
  for (const [type, series, figuresOf] of kinds) {
    if (!series) continue
    const common = {
      ...origin,
      type,
      unit: unit || null,
      temporality: TEMPORALITIES[series.aggregationTemporality],
    }
    for (const point of series.dataPoints) {
      if (point.flags & NO_RECORDED_VALUE) continue
      for (const [suffix, value, more] of figuresOf(point)) {
        if (value == null) continue
        const attributes = { ...point.attributes, ...more }
        yield { ...common, time: point.timeUnixNano, name: name + suffix, value, attributes }
      }
    }
  }
}

function numberFigures({ asDouble, asInt }: Point): Figure[] {
  return [['', asDouble ?? asInt]]
}

function summaryFigures({ count, sum, quantileValues }: Point): Figure[] {
  const quantiles = quantileValues.map(({ quantile, value }): Figure => ['', value, { quantile: String(quantile) }])
  return [['_count', count], ['_sum', sum ?? 0], ...quantiles]
}

function histogramFigures({ count, sum, min, max }: Point, buckets: readonly Bucket[]): Figure[] {
  let below = 0
  const cumulative = buckets.map(([bound, inBucket]): Figure => {
    below += inBucket
    return ['_bucket', below, { le: String(bound) }]
  })
  return [
    ['_count', count],
    ['_sum', sum],
    ['_min', min],
    ['_max', max],
    ...cumulative,
    ['_bucket', count, { le: '+Inf' }],
  ]
}

function explicitBuckets({ explicitBounds, bucketCounts }: Point): Bucket[] {
  return explicitBounds.map((bound, i) => [bound, bucketCounts[i] ?? 0])
}

/** Bucket i holds the sizes from base^i to base^(i + 1), where base is 2^(2^−scale). Empty ones are left out. */
function exponentialBuckets({ scale, negative, zeroCount, zeroThreshold, positive }: Point): Bucket[] {
  const boundAt = (index: number): number => 2 ** (index * 2 ** -scale)
  const buckets: Bucket[] = [
    ...(negative?.bucketCounts.map((count, i): Bucket => [-boundAt(negative.offset + i), count]).reverse() ?? []),
    [zeroThreshold, zeroCount],
    ...(positive?.bucketCounts.map((count, i): Bucket => [boundAt(positive.offset + i + 1), count]) ?? []),
  ]
  return buckets.filter(([, count]) => count > 0)
}
