// Answers clients' questions about the whole overlay by asking every peer. Nothing that runs depends on these.

import * as v from 'valibot'
import { type Call, Name, Nothing } from '../../overlay/wire.ts'
import { XFlowError } from '../data/errors.ts'
import { mergeSchemas } from '../data/schema.ts'
import { idOf } from '../engine/user/signature.ts'
import { Latencies } from '../placement/latency.ts'
import type { Optimizer } from '../placement/optimizer.ts'
import {
  CANCEL,
  EXPLAIN,
  LIST_PEERS,
  LIST_QUERIES,
  LIST_STREAMS,
  LIST_SYSTEM_STREAMS,
  type Listing,
  OperatorDetail,
  PeerInfo,
  QueryInfo,
  SET,
  type StreamInfo,
} from '../protocol/listings.ts'
import { isSystemStream } from '../protocol/names.ts'
import type { Parameter } from '../sql/parameters.ts'
import { type Answers, DESCRIBE, type Site } from './catalog.ts'
import type { PeerPorts } from './ports.ts'
import { operatorsOf } from './queries/description.ts'
import type { Queries } from './queries/queries.ts'
import type { Services } from './services.ts'

export const STATUS: Call<undefined, PeerInfo> = { name: 'status', request: Nothing, answer: PeerInfo }
const OWN_QUERIES: Call<undefined, QueryInfo[]> = { name: 'queries', request: Nothing, answer: v.array(QueryInfo) }
const EXPLAIN_OWN: Call<string, OperatorDetail[]> = {
  name: 'explain-own',
  request: Name,
  answer: v.array(OperatorDetail),
}
const CANCEL_OWN: Call<string, boolean> = { name: 'cancel-own', request: Name, answer: v.boolean() }
const SET_OWN: Call<{ query: string; values: Parameter[] }, number | null> = {
  name: 'set-own',
  request: SET.request,
  answer: v.nullable(v.number()),
}

export function serveListings(
  { mesh, catalog, name, atlas, functions, allotment }: Services,
  { links }: PeerPorts,
  queries: Queries,
  optimizer: Optimizer,
): void {
  mesh.answer(STATUS, () => {
    const load = Math.round(1000 * allotment.load) / 1000
    const limits = {
      ...(allotment.share < 1 && { capacity: allotment.cores }),
      ...(Number.isFinite(mesh.uplinkBytes) && { uplinkBytes: mesh.uplinkBytes }),
    }
    const { bytesSent, bytesReceived } = links
    const listed = functions.length > 0 && { functions: functions.map(({ signature }) => idOf(signature)) }
    return { name, peerId: mesh.self, load, bytesSent, bytesReceived, ...limits, ...listed }
  })
  mesh.answer(OWN_QUERIES, () => Promise.all(queries.running.map(query => query.info())))
  mesh.answer(EXPLAIN_OWN, async idOrName => {
    const query = queries.find(idOrName)?.roaming
    if (query === undefined) return []
    const [client] = query.readers
    const latencyMs = new Latencies(query, query.placement, atlas.estimate).at(client)
    const bound = Number.isFinite(client.budgetMs) && { latencyMs, maxLatencyMs: client.budgetMs }
    const cost = optimizer.costOf(query)
    return (await operatorsOf(mesh, query, true)).map(operator => ({ ...operator, cost, ...bound }))
  })
  mesh.answer(CANCEL_OWN, idOrName => {
    const query = queries.find(idOrName)
    query?.cancel()
    return query !== undefined
  })

  mesh.answer(SET_OWN, ({ query, values }) => queries.find(query)?.set(values) ?? null)

  mesh.answer(LIST_PEERS, async () => listing(await catalog.askEveryone(STATUS, undefined), byName))
  const streams = async (areSystem: boolean): Promise<Listing<StreamInfo>> =>
    listing(await catalog.askEveryone(DESCRIBE, {}), sites =>
      streamsAt(sites).filter(({ name }) => isSystemStream(name) === areSystem),
    )
  mesh.answer(LIST_STREAMS, () => streams(false))
  mesh.answer(LIST_SYSTEM_STREAMS, () => streams(true))
  mesh.answer(LIST_QUERIES, async () => listing(await catalog.askEveryone(OWN_QUERIES, undefined), all => all.flat()))
  mesh.answer(EXPLAIN, async query => {
    const { items, unreachable } = listing(await catalog.askEveryone(EXPLAIN_OWN, query), all => all.flat())
    if (items.length === 0) throw noSuchQuery(query, unreachable)
    return items
  })
  mesh.answer(SET, async request => {
    const { items, unreachable } = listing(await catalog.askEveryone(SET_OWN, request), all => all)
    const from = items.find(time => time !== null)
    if (from === undefined) throw noSuchQuery(request.query, unreachable)
    return from
  })
  mesh.answer(CANCEL, async query => {
    const { items, unreachable } = listing(await catalog.askEveryone(CANCEL_OWN, query), all => all)
    if (!items.includes(true)) throw noSuchQuery(query, unreachable)
    return undefined
  })
}

function listing<Answer, Item>(found: Answers<Answer>, itemsOf: (answers: Answer[]) => Item[]): Listing<Item> {
  return {
    items: itemsOf(found.answers.map(({ answer }) => answer)),
    unreachable: byName(found.unreachable).map(({ name }) => name),
  }
}

function streamsAt(sites: Site[]): StreamInfo[] {
  const parts = byName(sites).flatMap(site => site.streams.map(stream => ({ ...stream, peer: site.name })))
  return [...new Set(parts.map(({ name }) => name))].sort().map(name => {
    const own = parts.filter(part => part.name === name)
    return {
      name,
      columns: mergeSchemas(own.map(({ schema }) => schema)).map(({ name, type }) => ({ name, type })),
      sources: own.flatMap(({ peer, sources }) =>
        sources.map(({ rows, ended, late, rejected }) => ({
          peer,
          rows,
          ended,
          ...(late && { late }),
          ...(rejected && { rejected }),
        })),
      ),
    }
  })
}

function byName<Item extends { name: string }>(items: readonly Item[]): Item[] {
  return items.toSorted((one, other) => (one.name < other.name ? -1 : 1))
}

function noSuchQuery(query: string, unreachable: readonly string[]): XFlowError {
  const doubt = unreachable.length > 0 ? `, unless at ${unreachable.join(', ')}, which did not answer` : ''
  return new XFlowError('usage', `no query '${query}' is running${doubt}: 'xflow queries' lists them`)
}
