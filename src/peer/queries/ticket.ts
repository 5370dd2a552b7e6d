// All that any peer needs to plan a query just as it was first planned, and to start it from the same place.

import * as v from 'valibot'
import { Name } from '../../../overlay/wire.ts'
import { ChainRecord } from '../../availability/chains.ts'
import { SchemaShape } from '../../data/shapes.ts'
import type { Stage } from '../../engine/index.ts'
import { UserSignature } from '../../engine/user/signature.ts'
import { QueryRequest } from '../../protocol/query.ts'
import { planQuery, type QueryPlan } from '../../sql/index.ts'
import { Site } from '../catalog.ts'

const Sites = v.object({
  answers: v.array(v.object({ peer: Name, answer: Site })),
  unreachable: v.array(v.object({ peer: Name, name: Name })),
})

export const Ticket = v.object({
  format: v.literal(1),
  id: v.pipe(Name, v.regex(/^\w+$/)),
  request: QueryRequest,
  streams: v.array(v.object({ name: Name, schema: SchemaShape })),
  /** The users' functions that it calls. Its request's `onlyOn` keeps it to the peers that have them. */
  functions: v.optional(v.array(UserSignature)),
  /** Each stream's sites as they stood, by topic. */
  survey: v.array(v.tuple([Name, Sites])),
  /** For a query from now: windows that end at or before this are not wanted. */
  present: v.number(),
  /** Sites whose earlier rows its totals lack, since it went on without recovering them. */
  lacks: v.array(Name),
  /** Its stages are cut so that they can be shared. A stored ticket without this keeps its checkpoints' stages. */
  isShared: v.optional(v.boolean()),
})
export type Ticket = v.InferOutput<typeof Ticket>

export const ChainRecords = v.array(ChainRecord)

export function planOf({
  id,
  request,
  streams,
  functions,
}: Pick<Ticket, 'id' | 'request' | 'streams' | 'functions'>): QueryPlan {
  return planQuery(request.sql, [...(request.tables ?? []), ...streams], {
    bounded: request.until !== undefined,
    parameters: request.parameters,
    functions,
    shed: request.qos?.shed && { ...request.qos.shed, query: id },
  })
}

export function finalIdsOf({ id }: Ticket, stages: readonly Stage[]): string[] {
  return stages.map((_, index) => `${id}.${index + 1}`)
}

/** The stream that its results are published as, if any. A detached query's have to go somewhere. */
export function nameOf({ id, request }: Ticket): string | undefined {
  return request.name ?? (request.detach ? id : undefined)
}
