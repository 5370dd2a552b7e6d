// The routes that take rows in. See docs/sources.md.
import { textOf } from '../../connectors/decoding.ts'
import { json } from '../../connectors/formats/json.ts'
import { jsonl } from '../../connectors/formats/jsonl.ts'
import { Bodies } from '../../http/bodies.ts'
import { type Exchange, HttpError, type Route, sendJson } from '../../http/route.ts'
import type { Site } from '../site.ts'
import { Inlets } from './inlets.ts'
import { parseJson, type Signal } from './otlp-limits.ts'
import { requestId } from './receipts.ts'

const SAMPLE_BYTES = 1 << 16
const PROTOBUF = 'application/x-protobuf'

export function inletRoutes(site: Site): Route[] {
  const [inlets, bodies] = [new Inlets(site), new Bodies()]
  const otlp = (signal: Signal): Route => ({
    method: 'POST',
    path: `/v1/${signal}`,
    handle: exchange => postOtlp(exchange, signal, inlets, bodies),
  })
  return [
    { method: 'POST', path: '/streams/:stream', handle: exchange => postRows(exchange, inlets, bodies) },
    otlp('logs'),
    otlp('metrics'),
  ]
}

function postRows(exchange: Exchange, inlets: Inlets, bodies: Bodies): Promise<void> {
  const { request, response, params, url } = exchange
  return bodies.with(exchange, async body => {
    if (body.length === 0) throw new HttpError(400, 'the body is empty: send JSON Lines')
    const key = request.headers['idempotency-key']
    const inlet = await inlets.get(params.stream, 'rows', url.searchParams)
    const receipt = await inlet.store({
      body,
      format: isDocument(body) ? json : jsonl,
      id: key === undefined ? undefined : requestId(String(key), body),
    })
    if (receipt.stored > 0 || receipt.rejected === 0) sendJson(response, receipt)
    else sendJson(response, { error: 'the body has no readable row', ...receipt }, 400)
  })
}

/** Such as an array, or what `curl -d` makes of JSON Lines by dropping their line feeds. */
function isDocument(body: Buffer): boolean {
  const text = textOf(body.subarray(0, SAMPLE_BYTES))
  return json.recognises({ text, lines: text.split('\n').filter(line => line.trim() !== ''), isComplete: true })
}

function postOtlp(exchange: Exchange, signal: Signal, inlets: Inlets, bodies: Bodies): Promise<void> {
  const { request, response, url } = exchange
  const type = request.headers['content-type']?.split(';')[0].trim().toLowerCase()
  if (type !== PROTOBUF && type !== 'application/json')
    throw new HttpError(415, `OTLP takes the Content-Type ${PROTOBUF} or application/json`)
  const stream = url.searchParams.get('stream') ?? `otel_${signal}`
  url.searchParams.delete('stream')
  return bodies.with(exchange, async (body, hold) => {
    const { linesOf } = await import('./otlp-rows.ts')
    const protobuf = type === PROTOBUF ? await import('./otlp-protobuf.ts') : undefined
    const lines = linesOf(signal, () => (protobuf ? protobuf.decode(signal, body) : parseJson(textOf(body))))
    hold(lines.length)
    const inlet = lines.length > 0 ? await inlets.get(stream, signal, url.searchParams) : undefined
    const { rejected = 0, errors = [] } = (await inlet?.store({ body: lines, format: jsonl })) ?? {}
    const errorMessage = errors[0]?.message
    if (protobuf)
      return void response.writeHead(200, { 'content-type': PROTOBUF }).end(protobuf.answer(rejected, errorMessage))
    const count = { [signal === 'logs' ? 'rejectedLogRecords' : 'rejectedDataPoints']: String(rejected) }
    sendJson(response, rejected > 0 ? { partialSuccess: { ...count, errorMessage } } : {})
  })
}
