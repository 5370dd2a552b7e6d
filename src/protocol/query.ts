// Between a subscriber and the peer that acts for it.
import * as v from 'valibot'
import { Bytes, Name, type Protocol } from '../../overlay/wire.ts'
import { SchemaShape } from '../data/shapes.ts'
import { Failure } from './failure.ts'

export const WAIT_MS_DEFAULT = 10_000

const Time = v.pipe(v.number(), v.finite())

export const QueryRequest = v.object({
  sql: v.string(),
  from: v.union([v.picklist(['now', 'start']), Time]),
  until: v.optional(v.union([v.literal('end'), Time])),
  /** Infinite for `forever`. */
  waitMs: v.pipe(v.number(), v.minValue(0)),
  name: v.optional(Name),
  detach: v.boolean(),
})

const Started = v.object({
  type: v.literal('started'),
  id: Name,
  schema: SchemaShape,
  /** The stream that its results are published as. */
  name: v.optional(Name),
  /** It aggregates with no window, so its one result comes when every source has ended. */
  needsEnd: v.boolean(),
})

const Down = v.variant('type', [Started, v.object({ type: v.literal('frame'), payload: Bytes }), Failure])

export type QueryRequest = v.InferOutput<typeof QueryRequest>
export type Started = v.InferOutput<typeof Started>
export type QueryDown = v.InferOutput<typeof Down>

/** Patient, because the query ends with its conversation, and a terminal can be suspended for a while. */
export const QUERY: Protocol<QueryRequest, QueryDown> = {
  id: '/xflow/query/1',
  up: QueryRequest,
  down: Down,
  patienceMs: { opener: 30_000, acceptor: 30_000 },
}
