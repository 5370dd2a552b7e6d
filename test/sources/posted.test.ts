import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { request } from 'node:http'
import { gzipSync } from 'node:zlib'
import { ROOT_CONTEXT, trace, ValueType } from '@opentelemetry/api'
import { OTLPLogExporter as JsonLogs } from '@opentelemetry/exporter-logs-otlp-http'
import { OTLPLogExporter as ProtobufLogs } from '@opentelemetry/exporter-logs-otlp-proto'
import { OTLPMetricExporter as JsonMetrics } from '@opentelemetry/exporter-metrics-otlp-http'
import { OTLPMetricExporter as ProtobufMetrics } from '@opentelemetry/exporter-metrics-otlp-proto'
import { resourceFromAttributes } from '@opentelemetry/resources'
import { BatchLogRecordProcessor, LoggerProvider } from '@opentelemetry/sdk-logs'
import { AggregationType, MeterProvider, PeriodicExportingMetricReader } from '@opentelemetry/sdk-metrics'
import protobuf from 'protobufjs'
import { expect, onTestFinished, test, vi } from 'vitest'
import { jsonl } from '../../src/connectors/formats/jsonl.ts'
import { HttpError } from '../../src/http/route.ts'
import { Inlets } from '../../src/site/inlets/inlets.ts'
import { parseJson } from '../../src/site/inlets/otlp-limits.ts'
import { decode } from '../../src/site/inlets/otlp-protobuf.ts'
import { linesOf } from '../../src/site/inlets/otlp-rows.ts'
import { Receipts } from '../../src/site/inlets/receipts.ts'
import { jsonLines } from '../connectors/support.ts'
import { dice, T0 } from '../ingest/support.ts'
import { scratchFolder, until } from '../support/bindings.ts'
import { daemon, mutated, serve, sharedDaemon } from './support.ts'

const here = sharedDaemon()
const JSON_TYPE = { 'content-type': 'application/json' }

test('a post says what was stored, and which lines were not', async () => {
  const body = `${jsonLines([{ at: T0, n: 1 }, { n: 2 }, { at: T0 - 9000, n: 3 }, { at: T0, n: 'x' }])}${'{\n'.repeat(50)}`
  const { errors, ...counts } = await here.post('/streams/s?time=at&idle=1h', gzipSync(body), {
    'content-encoding': 'gzip',
  })
  expect(counts).toEqual({ status: 200, stored: 3, rejected: 51, late: 1, nulled: 1 })
  expect(errors.map(({ line }) => line)).toEqual([2, ...Array.from({ length: 50 }, (_, i) => 5 + i)])
  expect(await here.first(3, 'SELECT n FROM s')).toEqual([{ n: 1 }, { n: 3 }, { n: null }])
})

test('the options that settle a date can be given to a post', async () => {
  await here.post('/streams/dates?time=d&date-order=dmy&zone=Asia/Tokyo', '{"d":"03/04/2020 10:00"}')
  expect(await here.first(1, 'SELECT d FROM dates')).toEqual([{ d: new Date('2020-04-03T01:00Z') }])
})

test('posts at the same time each get their own count', async () => {
  const sizes = [1, 9000, 2, 5000, 3]
  const bodies = sizes.map((length, i) => Array.from({ length }, (_, n) => ({ i, n })))
  const answers = await Promise.all(
    bodies.map((rows, i) => here.post('/streams/many', i % 2 ? jsonLines(rows) : JSON.stringify(rows))),
  )
  expect([answers.map(({ stored }) => stored), here.stored('many')]).toEqual([sizes, 14_006])
})

test.each(
  [
    [401, '/streams/no', '{"a":1}', { authorization: '' }],
    [401, '/v1/logs', '{}', { authorization: '' }],
    [400, '/streams/no', '', {}],
    [400, '/streams/no', 'words', {}],
    [400, '/streams/n%20o', '{"a":1}', {}],
    [400, '/streams/no?lateness=soon', '{"a":1}', {}],
    [400, '/streams/no?date-order=ymd', '{"a":1}', {}],
    [400, '/streams/no?zone=Nowhere', '{"a":1}', {}],
    [400, '/streams/no?tim=a', '{"a":1}', {}],
    [400, '/streams/no', '{"a":1}', { 'content-encoding': 'gzip' }],
    [415, '/streams/no', '{"a":1}', { 'content-encoding': 'br' }],
    [413, '/streams/no', Buffer.alloc(9 << 20), {}],
    [413, '/streams/no', gzipSync(Buffer.alloc(9 << 20)), {}],
    [413, '/v1/logs', `{"resourceLogs":[${'0,'.repeat(500_000)}0]}`, JSON_TYPE],
    [415, '/v1/logs', '{}', {}],
    [400, '/v1/logs', '{"resourceLogs":7}', JSON_TYPE],
    [400, '/v1/metrics', '\n\x7f', { 'content-type': 'application/x-protobuf' }],
  ].map(([status, path, body, headers]) => ({ status, path, body: () => body, headers })),
)('$status for a bad post to $path', async ({ status, path, body, headers }) => {
  expect(await here.post(path, body(), headers)).toMatchObject({ status, error: expect.any(String) })
  expect(here.stored('no')).toBe(0)
})

test('after a restart a source is fed again, and knows its idempotency keys', async () => {
  const data = scratchFolder()
  const key = { 'idempotency-key': 'k' }
  const before = await daemon(data)
  const answers = await Promise.all([1, 2].map(() => before.post('/streams/s', '{"n":1}', key))).finally(before.stop)
  expect(answers.filter(({ repeated }) => repeated)).toMatchObject([{ stored: 1 }])
  const after = await daemon(data)
  onTestFinished(after.stop)
  await until(() => after.site.peer.services.sources.all.every(source => !source.unfed))
  expect(await after.post('/streams/s', '{"n":1}', key)).toMatchObject({ stored: 1, repeated: true })
  expect(await after.post('/streams/s', '{"n":2}', key)).not.toHaveProperty('repeated')
  expect([await after.first(2, 'SELECT n FROM s'), after.stored('s')]).toEqual([[{ n: 1 }, { n: 2 }], 2])
})

test('a source ends an hour after its last rows, and the next rows begin another', async () => {
  const due = new Set<() => void>()
  const after = (_: number, task: () => void) => {
    due.add(task)
    return { cancel: () => void due.delete(task) }
  }
  const pass = (seconds: number): void => {
    for (let left = seconds; left > 0; left--) for (const task of [...due]) due.delete(task) && task()
  }
  const { site } = here
  const session = { clock: { now: Date.now, after }, publish: site.session.publish.bind(site.session) }
  const inlets = new Inlets({ ...site, session, peer: { services: { sources: { all: [] } } } } as never)
  const inlet = () => inlets.get('hour', 'rows', new URLSearchParams())
  const post = async (n: number) => (await inlet()).store({ body: Buffer.from(`{"n":${n}}`), format: jsonl })
  await post(1)
  pass(3599)
  await post(2)
  pass(3599)
  await post(3)
  pass(3600)
  expect(await here.rows('SELECT n FROM hour')).toEqual([{ n: 1 }, { n: 2 }, { n: 3 }])
  await until(() => due.size === 0)
  expect(await post(4)).toMatchObject({ stored: 1, late: 0 })
  const [{ sources }] = (await here.client.streams()).filter(({ name }) => name === 'hour')
  expect(sources.map(({ rows, ended }) => `${rows} ${ended}`).sort()).toEqual(['1 false', '3 true'])
})

test('a peer that is stopping asks for the rows again, whenever their request began', async () => {
  const { site, http, headers, post, stop } = await daemon(scratchFolder())
  let release = (): void => {}
  const windDown = vi.spyOn(site.peer, 'windDown').mockReturnValue(new Promise(done => (release = done)))
  onTestFinished(stop)
  const begun = request(`${http}/streams/s`, { method: 'POST', headers: { ...headers, expect: '100-continue' } })
  await once(begun, 'continue')
  void stop()
  try {
    await until(() => windDown.mock.calls.length > 0)
    const [{ statusCode }] = await once(begun.end('{"n":1}'), 'response')
    expect([statusCode, (await post('/streams/s', '{"n":1}')).status]).toEqual([503, 503])
  } finally {
    release()
  }
})

test('stored receipts of version 1 are understood', () => {
  const receipts = new Receipts(readFileSync('test/fixtures/inputs/receipts-v1.json', 'utf8'))
  expect(receipts.find('AAAAAAAAAAAAAAAA')).toMatchObject({ stored: 4, rejected: 3, late: 2, nulled: 1 })
})

const resource = resourceFromAttributes({ 'service.name': 'shop', 'host.name': 'web1' })
const SPAN = { traceId: '0123456789abcdef'.repeat(2), spanId: 'fedcba9876543210', traceFlags: 1 }

async function exportLogs(exporter): Promise<void> {
  const provider = new LoggerProvider({ resource, processors: [new BatchLogRecordProcessor({ exporter })] })
  const logger = provider.getLogger('till')
  logger.emit({
    timestamp: new Date(T0 + 999),
    severityNumber: 18,
    severityText: 'severe',
    body: 'é\n"',
    attributes: { 'http.status': -500, ratio: 0.5, ok: false, tags: ['a', ''], zero: 0 },
    context: trace.setSpanContext(ROOT_CONTEXT, SPAN),
  })
  logger.emit({ timestamp: new Date(T0), eventName: 'paid', body: { sum: 3, key: Uint8Array.of(255) } })
  await provider.shutdown()
}

async function exportMetrics(exporter): Promise<void> {
  const views = [{ instrumentName: 'size', aggregation: { type: AggregationType.EXPONENTIAL_HISTOGRAM } as const }]
  const provider = new MeterProvider({ resource, views, readers: [new PeriodicExportingMetricReader({ exporter })] })
  const meter = provider.getMeter('till')
  meter.createCounter('sold', { valueType: ValueType.INT }).add(3, { item: 'tea' })
  meter.createUpDownCounter('queue', { valueType: ValueType.INT }).add(-2)
  meter.createGauge('heat', { unit: 'Cel' }).record(0)
  const wait = meter.createHistogram('wait', { advice: { explicitBucketBoundaries: [1, 5] } })
  for (const value of [0.5, 2, 3, 9])
    for (const histogram of [wait, meter.createHistogram('size')]) histogram.record(value)
  await provider.shutdown()
}

test.each([
  ['protobuf', 'gzip', ProtobufLogs, ProtobufMetrics],
  ['protobuf', 'none', ProtobufLogs, ProtobufMetrics],
  ['json', 'gzip', JsonLogs, JsonMetrics],
] as const)("OpenTelemetry's SDK, in %s with compression %s", async (encoding, compression, Logs, Metrics) => {
  const [logs, metrics] = ['logs', 'metrics'].map(signal =>
    compression === 'none' ? `otel_${signal}` : `${encoding}_${signal}`,
  )
  const to = (signal: string, stream: string) => ({
    url: new URL(`/v1/${signal}${compression === 'none' ? '' : `?stream=${stream}`}`, here.http).href,
    headers: here.headers,
    compression: compression as never,
  })
  await Promise.all([exportLogs(new Logs(to('logs', logs))), exportMetrics(new Metrics(to('metrics', metrics)))])

  expect(here.stored(logs)).toBe(2)
  expect(await here.first(2, `SELECT *, attributes."http.status" + 1 AS next FROM ${logs}`)).toMatchObject([
    { time: new Date(T0), event: 'paid', body: '{"sum":3,"key":"/w=="}', trace_id: null, severity: null },
    {
      time: new Date(T0 + 999),
      service: 'shop',
      scope: 'till',
      severity: 'ERROR',
      severity_number: 18,
      body: 'é\n"',
      trace_id: SPAN.traceId,
      span_id: SPAN.spanId,
      attributes: { 'http.status': -500, ratio: 0.5, ok: false, tags: ['a', ''], zero: 0 },
      resource: { 'host.name': 'web1' },
      next: -499,
    },
  ])

  const rows = await here.first(here.stored(metrics), `SELECT *, attributes.le::DOUBLE AS le FROM ${metrics}`)
  const named = (name: string) => rows.filter(row => row.name === name)
  expect(['sold', 'queue', 'heat'].flatMap(named)).toMatchObject([
    { value: 3, type: 'counter', temporality: 'cumulative', attributes: { item: 'tea' }, service: 'shop' },
    { value: -2, type: 'sum' },
    { value: 0, type: 'gauge', unit: 'Cel' },
  ])
  for (const name of ['wait', 'size']) {
    expect(['count', 'sum', 'min', 'max'].map(part => named(`${name}_${part}`)[0].value)).toEqual([4, 14.5, 0.5, 9])
    const buckets = named(`${name}_bucket`)
    expect(buckets).toHaveLength(name === 'wait' ? 3 : 5)
    for (const { le, value } of buckets) expect(value).toBe([0.5, 2, 3, 9].filter(each => each <= le).length)
  }
})

test('ever new attributes add no columns, and a record that is too large is a partial success', async () => {
  const attributes = (n: number) => [{ key: `k${n}`, value: { intValue: '9007199254740993' } }]
  const logRecords = [
    ...Array.from({ length: 4200 }, (_, n) => ({ attributes: attributes(n) })),
    { body: { stringValue: 'x'.repeat(1 << 20) } },
  ]
  const answer = await here.post(
    '/v1/logs?stream=wide',
    JSON.stringify({ resourceLogs: [{ scopeLogs: [{ logRecords }] }] }),
    JSON_TYPE,
  )
  expect(answer).toEqual({
    status: 200,
    partialSuccess: { rejectedLogRecords: '1', errorMessage: expect.stringMatching(/1 MiB/) },
  })
  expect(await here.first(1, 'SELECT attributes.k4199::BIGINT AS n FROM wide WHERE n IS NOT NULL')).toEqual([
    { n: 9007199254740993n },
  ])
})

test('a summary gives its quantiles, and a point with no value no row', () => {
  const dataPoints = [
    { count: '2', sum: 'Infinity', quantileValues: [{ value: 1 }, { quantile: 0.5, value: 2 }] },
    { flags: 1 },
  ]
  const lines = linesOf('metrics', () => ({
    resourceMetrics: [{ scopeMetrics: [{ metrics: [{ name: 's', summary: { dataPoints } }] }] }],
  }))
  expect(`${lines}`.match(/"name".*/g)).toEqual([
    '"name":"s_count","value":2,"attributes":{}}',
    '"name":"s_sum","value":Infinity,"attributes":{}}',
    '"name":"s","value":1,"attributes":{"quantile":"0"}}',
    '"name":"s","value":2,"attributes":{"quantile":"0.5"}}',
  ])
})

test('an OTLP request with too many entries is refused before they are made', () => {
  const within = (numbers: number[], bytes: Uint8Array): Buffer =>
    Buffer.from(
      numbers.reduceRight(
        (inner, n) =>
          protobuf.Writer.create()
            .uint32(8 * n + 2)
            .bytes(inner)
            .finish(),
        bytes,
      ),
    )
  const empties = (number: number, count: number): Buffer => Buffer.alloc(2 * count, Buffer.of(8 * number + 2, 0))
  const made = [vi.spyOn(protobuf.Type.prototype, 'toObject'), vi.spyOn(JSON, 'parse')]
  onTestFinished(() => void vi.restoreAllMocks())
  expect(() => decode('logs', within([1, 2], empties(2, 4e6)))).toThrow(/500000 entries/)
  // The packed counts of an exponential histogram.
  expect(() => decode('metrics', within([1, 2, 2, 10, 1, 8, 2], Buffer.alloc(8e6)))).toThrow(/500000 entries/)
  expect(() => decode('logs', within([1, 2, 2, 5, ...Array(150).fill([5, 1]).flat()], Buffer.of()))).toThrow(/nested/)
  expect(() => parseJson(`{"resourceLogs":[${'{},'.repeat(2e6)}{}]}`)).toThrow(/500000 entries/)
  expect(() => parseJson('{"a":'.repeat(1e6))).toThrow(/nested/)
  for (const spy of made) expect(spy).not.toHaveBeenCalled()

  const marks = ['\\"'.padEnd(1000, '['), '\\']
  expect(parseJson(JSON.stringify([marks, marks]))).toEqual([marks, marks])
  expect(() => linesOf('logs', () => decode('logs', within([1, 2], empties(2, 100_001))))).toThrow(/100000 logRecords/)
  const points = within([1, 2, 2, 5], empties(1, 100_001))
  expect(() => linesOf('metrics', () => decode('metrics', points))).toThrow(/100000 dataPoints/)
})

test('a damaged OTLP request gives rows or a refusal', async () => {
  const bodies: Record<string, Buffer> = {}
  const address = await serve(async (request, response) => {
    bodies[request.url] = Buffer.concat(await request.toArray())
    response.end()
  })
  const to = (path: string) => ({ url: `http://${address}/${path}` })
  await Promise.all([
    ...[new JsonLogs(to('logs/json')), new ProtobufLogs(to('logs/protobuf'))].map(exportLogs),
    ...[new JsonMetrics(to('metrics/json')), new ProtobufMetrics(to('metrics/protobuf'))].map(exportMetrics),
  ])
  const roll = dice(6)
  const outcomes = new Set<string>()
  for (const path of Object.keys(bodies).sort()) {
    const [, signal, encoding] = path.split('/') as [string, 'logs' | 'metrics', string]
    for (let round = 0; round < 200; round++) {
      const body = round === 0 ? bodies[path] : mutated(bodies[path], roll)
      try {
        linesOf(signal, () => (encoding === 'json' ? parseJson(`${body}`) : decode(signal, body)))
        outcomes.add(`${path} read`)
      } catch (error) {
        expect(error).toBeInstanceOf(HttpError)
        outcomes.add(`${path} refused`)
      }
    }
  }
  expect(outcomes.size).toBe(8)
})
