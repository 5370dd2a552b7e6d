// Between a subscriber and the peer that acts for it.

import * as v from 'valibot'
import type { Contact } from '../../overlay/ports.ts'
import { Bytes, type Call, Count, listOf, Name, Nothing, type Protocol } from '../../overlay/wire.ts'
import { Qos } from '../data/qos.ts'
import { SchemaShape } from '../data/shapes.ts'
import { TABLES_MAX, TableShape } from '../data/table.ts'
import { CursorShape } from '../engine/index.ts'
import { QUERY_FUNCTIONS_MAX } from '../engine/user/signature.ts'
import { PARAMETER_TYPES } from '../sql/parameters.ts'
import { Failure } from './failure.ts'

export const WAIT_MS_DEFAULT = 10_000

export const RECOVERIES = ['checkpoint', 'upstream', 'standby', 'none'] as const

export const STRATEGIES = ['client', 'edge', 'edge+', 'in-network', 'best'] as const
export const ONLY_ON_MAX = 16

export const MEMORY_BYTES_DEFAULT = 2 ** 30
export const PARAMETERS_MAX = 64
export const PARAMETER_LENGTH_MAX = 1024

const Time = v.pipe(v.number(), v.finite())

const ParameterText = v.pipe(v.string(), v.maxLength(PARAMETER_LENGTH_MAX))
export const Parameters = v.array(
  v.object({
    name: Name,
    type: v.picklist(PARAMETER_TYPES),
    value: ParameterText,
    text: ParameterText,
    from: v.optional(Time),
  }),
)

export const QueryRequest = v.object({
  sql: v.string(),
  from: v.union([v.picklist(['now', 'start']), Time]),
  until: v.optional(v.union([v.literal('end'), Time])),
  /** Infinite for `forever`. */
  waitMs: v.pipe(v.number(), v.minValue(0)),
  name: v.optional(Name),
  detach: v.boolean(),
  recovery: v.picklist(RECOVERIES),
  maxLatencyMs: v.optional(v.pipe(v.number(), v.minValue(0))),
  qos: v.optional(Qos),
  /** Labels as `name=value`, in order. A peer must have them all to work for the query. Its owner adds one for each of its users' functions. */
  onlyOn: v.optional(listOf(Name, ONLY_ON_MAX + QUERY_FUNCTIONS_MAX)),
  /** How its first placement is found. */
  strategy: v.optional(v.picklist(STRATEGIES)),
  /** What each of its operators may hold. */
  memoryBytes: v.optional(Count),
  parameters: v.optional(Parameters),
  tables: v.optional(listOf(TableShape, TABLES_MAX)),
})

const Resume = v.object({
  type: v.literal('resume'),
  /** What the client was given to keep, so that any peer can carry its query on. Only peers read these two. */
  ticket: Bytes,
  chains: v.optional(Bytes),
  /** Rises with each, and fences whatever is left of the earlier ones. */
  attempt: Count,
  /** How long ago the ticket was issued. */
  ageMs: v.number(),
  cursor: CursorShape,
  /** For a named query: the next position of its stream. */
  position: Count,
})

const Up = v.variant('type', [
  v.object({ type: v.literal('start'), request: QueryRequest }),
  Resume,
  // A conversation that closes without this has failed, and its client may resume.
  v.object({ type: v.literal('leave') }),
  v.object({ type: v.literal('confirmed') }),
])

const Started = v.object({
  type: v.literal('started'),
  id: Name,
  schema: SchemaShape,
  /** The stream that its results are published as. */
  name: v.optional(Name),
  /** It aggregates with no window, so its one result comes when every source has ended. */
  needsEnd: v.boolean(),
  /** Its frames are for a `Reconciler` to read. */
  needsLedger: v.optional(v.boolean()),
  ticket: Bytes,
})

const Down = v.variant('type', [
  Started,
  v.object({ type: v.literal('frame'), payload: Bytes, position: v.optional(Count) }),
  v.object({
    type: v.literal('keep'),
    ticket: v.optional(Bytes),
    isAmended: v.optional(v.boolean()),
    chains: Bytes,
    mustConfirm: v.optional(v.boolean()),
  }),
  Failure,
])

export type QueryRequest = v.InferOutput<typeof QueryRequest>
export type QueryUp = v.InferOutput<typeof Up>
export type Resume = v.InferOutput<typeof Resume>
export type Started = v.InferOutput<typeof Started>
export type QueryDown = v.InferOutput<typeof Down>

/** How long a peer waits for a client that is silent or cut off. A terminal can be suspended for a while. */
export const CLIENT_PATIENCE_MS = 30_000

export const QUERY: Protocol<QueryUp, QueryDown> = {
  id: '/xflow/query/1',
  up: Up,
  down: Down,
  patienceMs: { acceptor: CLIENT_PATIENCE_MS },
  bulk: ['down'],
}

/** Asks a peer whether it would take a query. It answers with others that its clients could turn to. */
export const ALTERNATIVES: Call<undefined, Contact[]> = {
  name: 'alternatives',
  request: Nothing,
  answer: listOf(v.object({ peer: Name, addresses: listOf(Name, 64) }), 64),
}
