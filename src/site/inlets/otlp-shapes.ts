// What is read of an OTLP request. Any field may be absent, and a number may come as text.
import * as v from 'valibot'

const list = <Item extends v.GenericSchema>(item: Item) => v.nullish(v.array(item), () => [])
const maybe = <Entries extends v.ObjectEntries>(entries: Entries) => v.nullish(v.object(entries))

const Text = v.nullish(v.string())
const NumberText = v.pipe(v.string(), v.regex(/^(?:NaN|-?Infinity|-?\d{1,400}(?:\.\d*)?(?:e[+-]?\d+)?)$/i))
const Numeral = v.union([v.number(), v.nan(), NumberText])
const Figure = v.pipe(Numeral, v.transform(Number))
const Count = v.nullish(Figure, 0)
const bytesIn = (encoding: BufferEncoding) =>
  v.pipe(
    v.union([v.string(), v.instance(Uint8Array)]),
    v.transform(bytes => (typeof bytes === 'string' ? bytes : Buffer.from(bytes).toString(encoding))),
  )

/** In milliseconds, and 0 if it is unknown. The last digits go as text, since a number would round them up. */
const Time = v.pipe(
  v.nullish(Numeral, 0),
  v.transform(nanos => (/^\d+$/.test(`${nanos}`) ? Number(`${nanos}`.slice(0, -6)) : Math.floor(Number(nanos) / 1e6))),
)

/** Numbers that JSON cannot hold exactly stay text. */
const Value: v.GenericSchema<unknown, unknown> = v.lazy(() => AnyValue)
const Pairs = v.pipe(
  list(v.object({ key: v.nullish(v.string(), ''), value: v.nullish(Value, null) })),
  v.transform(pairs => Object.fromEntries(pairs.map(({ key, value }) => [key, value]))),
)
const AnyValue = v.pipe(
  v.object({
    stringValue: Text,
    boolValue: v.nullish(v.boolean()),
    intValue: v.nullish(
      v.pipe(
        Numeral,
        v.transform(n => (Number.isSafeInteger(Number(n)) ? Number(n) : String(n))),
      ),
    ),
    doubleValue: v.nullish(
      v.pipe(
        Figure,
        v.transform(n => (Number.isFinite(n) ? n : String(n))),
      ),
    ),
    bytesValue: v.nullish(bytesIn('base64')),
    arrayValue: maybe({ values: list(Value) }),
    kvlistValue: maybe({ values: Pairs }),
  }),
  v.transform(
    ({ arrayValue, kvlistValue, ...scalars }): unknown =>
      (arrayValue ?? kvlistValue)?.values ?? Object.values(scalars).find(scalar => scalar != null) ?? null,
  ),
)

const resource = maybe({ attributes: Pairs })
const scope = maybe({ name: Text })

const LogRecord = v.object({
  timeUnixNano: Time,
  observedTimeUnixNano: Time,
  severityNumber: Count,
  severityText: Text,
  eventName: Text,
  body: v.nullish(Value, null),
  attributes: Pairs,
  traceId: v.nullish(bytesIn('hex')),
  spanId: v.nullish(bytesIn('hex')),
})

export const Logs = v.object({
  resourceLogs: list(v.object({ resource, scopeLogs: list(v.object({ scope, logRecords: list(LogRecord) })) })),
})

const buckets = maybe({ offset: Count, bucketCounts: list(Figure) })

/** The kinds of point differ only in which of these they have. */
const Point = v.object({
  timeUnixNano: Time,
  attributes: Pairs,
  flags: Count,
  asDouble: v.nullish(Figure),
  asInt: v.nullish(Figure),
  count: Count,
  sum: v.nullish(Figure),
  min: v.nullish(Figure),
  max: v.nullish(Figure),
  bucketCounts: list(Figure),
  explicitBounds: list(Figure),
  scale: Count,
  zeroCount: Count,
  zeroThreshold: Count,
  positive: buckets,
  negative: buckets,
  quantileValues: list(v.object({ quantile: Count, value: Count })),
})
export type Point = v.InferOutput<typeof Point>

const series = maybe({ dataPoints: list(Point), aggregationTemporality: Count, isMonotonic: v.nullish(v.boolean()) })

const Metric = v.object({
  name: v.nullish(v.string(), ''),
  unit: Text,
  gauge: series,
  sum: series,
  histogram: series,
  exponentialHistogram: series,
  summary: series,
})
export type Metric = v.InferOutput<typeof Metric>

export const Metrics = v.object({
  resourceMetrics: list(v.object({ resource, scopeMetrics: list(v.object({ scope, metrics: list(Metric) })) })),
})
