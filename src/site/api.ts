// What the listing and steering commands do, as JSON. The console is made of these.

import type { IncomingMessage } from 'node:http'
import * as v from 'valibot'
import { type Call, Name, type Shape } from '../../overlay/wire.ts'
import { requestOf } from '../client/query-options.ts'
import { bytesOf } from '../http/bodies.ts'
import { HttpError, type Route, sendJson } from '../http/route.ts'
import { CANCEL, EXPLAIN, LIST_PEERS, LIST_QUERIES, LIST_STREAMS, type Listing, MOVE } from '../protocol/listings.ts'
import { streamResults } from './result-stream.ts'
import type { Site } from './site.ts'

const BODY_BYTES_MAX = 512 << 10
const OPEN_QUERIES_MAX = 64

const Setting = v.optional(v.string())
const NewQuery = v.strictObject({ sql: v.string(), from: Setting, until: Setting, wait: Setting })
const Destination = v.strictObject({ peer: Name })

export function apiRoutes({ name, session }: Site): Route[] {
  let openQueries = 0
  const listing = <Item>(path: string, call: Call<undefined, Listing<Item>>): Route => ({
    method: 'GET',
    path,
    handle: async ({ response }) => sendJson(response, { peer: name, ...(await session.ask(call, undefined)) }),
  })
  return [
    listing('/api/peers', LIST_PEERS),
    listing('/api/streams', LIST_STREAMS),
    listing('/api/queries', LIST_QUERIES),
    {
      method: 'POST',
      path: '/api/queries',
      async handle(exchange) {
        const { sql, ...settings } = await bodyOf(exchange.request, NewQuery, '{"sql":"SELECT …","from":"start"}')
        if (openQueries >= OPEN_QUERIES_MAX)
          throw new HttpError(429, `${OPEN_QUERIES_MAX} queries are open through this route: close one`)
        const reader = session.query(requestOf(sql, settings))
        openQueries++
        await streamResults(reader, exchange).finally(() => openQueries--)
      },
    },
    {
      method: 'GET',
      path: '/api/queries/:query',
      async handle({ response, params }) {
        sendJson(response, { operators: await session.ask(EXPLAIN, idOf(params.query)) })
      },
    },
    {
      method: 'DELETE',
      path: '/api/queries/:query',
      async handle({ response, params }) {
        await session.ask(CANCEL, idOf(params.query))
        sendJson(response, {})
      },
    },
    {
      method: 'POST',
      path: '/api/operators/:operator/move',
      async handle({ request, response, params }) {
        const { peer } = await bodyOf(request, Destination, '{"peer":"paris"} or {"peer":"auto"}')
        await session.ask(MOVE, { operator: idOf(params.operator), peer: peer === 'auto' ? undefined : peer })
        sendJson(response, {})
      },
    },
  ]
}

/** The peer would close its channel on a longer one. */
function idOf(text: string): string {
  if (v.is(Name, text)) return text
  throw new HttpError(400, 'no id is that long: GET /api/queries lists them')
}

async function bodyOf<Body>(request: IncomingMessage, shape: Shape<Body>, example: string): Promise<Body> {
  const text = String(await bytesOf(request, BODY_BYTES_MAX))
  const result = v.safeParse(v.pipe(v.string(), v.parseJson(), shape), text)
  if (result.success) return result.output
  const field = v.getDotPath(result.issues[0])
  const cause = field ? `the field '${field.slice(0, 64)}' is missing, unknown or wrong` : 'the body is no JSON object'
  throw new HttpError(400, `${cause}: send one such as ${example}`)
}
