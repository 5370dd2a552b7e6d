// OTLP's protobuf encoding, turned into the shape of its JSON one.
import protobuf from 'protobufjs'
import { checkSize, type Signal } from './otlp-limits.ts'

const LENGTH_DELIMITED = 2

/** The fields that become columns, with the numbers that OTLP gives them. In proto2, an absent field is told from 0. */
const MESSAGES = {
  Logs: 'resourceLogs=1 ResourceLogs[]',
  ResourceLogs: 'resource=1 Resource, scopeLogs=2 ScopeLogs[]',
  ScopeLogs: 'scope=1 Scope, logRecords=2 LogRecord[]',
  LogRecord: `timeUnixNano=1 fixed64, severityNumber=2 int32, severityText=3 string, body=5 Value, attributes=6 Pair[],
    traceId=9 bytes, spanId=10 bytes, observedTimeUnixNano=11 fixed64, eventName=12 string`,
  Metrics: 'resourceMetrics=1 ResourceMetrics[]',
  ResourceMetrics: 'resource=1 Resource, scopeMetrics=2 ScopeMetrics[]',
  ScopeMetrics: 'scope=1 Scope, metrics=2 Metric[]',
  Metric: `name=1 string, unit=3 string, gauge=5 Numbers, sum=7 Numbers, histogram=9 Histogram,
    exponentialHistogram=10 Exponential, summary=11 Summary`,
  Numbers: 'dataPoints=1 NumberPoint[], aggregationTemporality=2 int32, isMonotonic=3 bool',
  NumberPoint: 'timeUnixNano=3 fixed64, asDouble=4 double, asInt=6 sfixed64, attributes=7 Pair[], flags=8 uint32',
  Histogram: 'dataPoints=1 HistogramPoint[], aggregationTemporality=2 int32',
  HistogramPoint: `timeUnixNano=3 fixed64, count=4 fixed64, sum=5 double, bucketCounts=6 fixed64[],
    explicitBounds=7 double[], attributes=9 Pair[], flags=10 uint32, min=11 double, max=12 double`,
  Exponential: 'dataPoints=1 ExponentialPoint[], aggregationTemporality=2 int32',
  ExponentialPoint: `attributes=1 Pair[], timeUnixNano=3 fixed64, count=4 fixed64, sum=5 double, scale=6 sint32,
    zeroCount=7 fixed64, positive=8 Buckets, negative=9 Buckets, flags=10 uint32, min=12 double, max=13 double,
    zeroThreshold=14 double`,
  Buckets: 'offset=1 sint32, bucketCounts=2 uint64[]',
  Summary: 'dataPoints=1 SummaryPoint[]',
  SummaryPoint: `timeUnixNano=3 fixed64, count=4 fixed64, sum=5 double, quantileValues=6 Quantile[],
    attributes=7 Pair[], flags=8 uint32`,
  Quantile: 'quantile=1 double, value=2 double',
  Resource: 'attributes=1 Pair[]',
  Scope: 'name=1 string',
  Pair: 'key=1 string, value=2 Value',
  Value: `stringValue=1 string, boolValue=2 bool, intValue=3 int64, doubleValue=4 double, arrayValue=5 Values,
    kvlistValue=6 Pairs, bytesValue=7 bytes`,
  Values: 'values=1 Value[]',
  Pairs: 'values=1 Pair[]',
  Answer: 'partialSuccess=1 PartialSuccess',
  PartialSuccess: 'rejected=1 int64, errorMessage=2 string',
}

const definitions = Object.entries(MESSAGES).map(([message, fields]) => {
  const declared = [...fields.matchAll(/(\w+)=(\d+) (\w+)(\[\])?/g)].map(
    ([, name, number, type, isList]) => `${isList ? 'repeated' : 'optional'} ${type} ${name} = ${number};`,
  )
  return `message ${message} { ${declared.join(' ')} }`
})
const { root } = protobuf.parse(`syntax = "proto2"; ${definitions.join('\n')}`)

/** Bytes stay bytes, since JSON has some in hex and some in base64. */
export function decode(signal: Signal, body: Buffer): unknown {
  const type = root.lookupType(signal === 'logs' ? 'Logs' : 'Metrics')
  checkMessage(type, body)
  return type.toObject(type.decode(body), { longs: String })
}

function checkMessage(outermost: protobuf.Type, body: Buffer): void {
  const reader = protobuf.Reader.create(body)
  let entries = 0
  const walk = (type: protobuf.Type, end: number, depth: number): void => {
    while (reader.pos < end) {
      const tag = reader.uint32()
      const field = type.fieldsById[tag >>> 3]?.resolve()
      const isDelimited = (tag & 7) === LENGTH_DELIMITED
      if (field?.repeated && isDelimited && !field.resolvedType) {
        const wireType = protobuf.types.packed[field.type as keyof typeof protobuf.types.packed]
        for (const last = reader.uint32() + reader.pos; reader.pos < last; reader.skipType(wireType))
          checkSize(++entries, depth)
        continue
      }
      checkSize(field?.repeated ? ++entries : entries, depth)
      if (isDelimited && field?.resolvedType instanceof protobuf.Type)
        walk(field.resolvedType, reader.uint32() + reader.pos, depth + 1)
      else reader.skipType(tag & 7)
    }
  }
  walk(outermost, body.length, 1)
}

export function answer(rejected: number, errorMessage?: string): Uint8Array {
  return root
    .lookupType('Answer')
    .encode(rejected > 0 ? { partialSuccess: { rejected, errorMessage } } : {})
    .finish()
}
