// What clients can ask about the overlay. The fields are those that the commands print.

import * as v from 'valibot'
import { type Call, Count, Name, Nothing, type Shape } from '../../overlay/wire.ts'
import { TYPES } from '../data/schema.ts'
import type { Parameter } from '../sql/parameters.ts'
import { Parameters } from './query.ts'

export const PeerInfo = v.object({
  name: Name,
  peerId: Name,
  /** The share of its capacity that it has lately used. */
  load: v.number(),
  bytesSent: Count,
  bytesReceived: Count,
  /** The cores that it gives, if less than one, and what it may send in a second, if there is a limit. */
  capacity: v.optional(v.number()),
  uplinkBytes: v.optional(v.number()),
  /** Its users' functions, as `name@digest`, if it has any. */
  functions: v.optional(v.array(Name)),
})

export const StreamInfo = v.object({
  name: Name,
  columns: v.array(v.object({ name: v.string(), type: v.picklist(TYPES) })),
  sources: v.array(
    v.object({ peer: Name, rows: Count, ended: v.boolean(), late: v.optional(Count), rejected: v.optional(Count) }),
  ),
})

export const OperatorInfo = v.object({
  id: Name,
  kind: Name,
  peer: Name,
  /** Ids of operators and names of streams. */
  inputs: v.array(Name),
})

export const QueryInfo = v.object({
  id: Name,
  sql: v.string(),
  name: v.optional(Name),
  detached: v.boolean(),
  recovery: Name,
  operators: v.array(OperatorInfo),
  /** The peer that runs it for its client, and so gets its results. */
  owner: v.optional(Name),
})

/** What there is too little of. `windows` is for a source that drops only the windows that another must. */
export const BOTTLENECKS = ['processor', 'link', 'reader', 'uplink', 'filter', 'windows'] as const

/** A source whose peer drops rows for a query: the share that it keeps, and the peer whose shortage is the cause. */
const ShedInfo = v.object({
  stream: Name,
  peer: Name,
  kept: v.number(),
  cause: v.picklist(BOTTLENECKS),
  causeAt: Name,
  reason: v.string(),
})

export const Activity = v.object({
  rowsIn: Count,
  rowsOut: Count,
  rowsInPerSecond: v.number(),
  rowsOutPerSecond: v.number(),
  bytesInPerSecond: v.number(),
  bytesOutPerSecond: v.number(),
  /** The share of a core that it uses. */
  load: v.number(),
  stateBytes: Count,
  /** While it is a second or more behind a source that it reads. */
  behindMs: v.optional(v.number()),
  shed: v.optional(v.array(ShedInfo)),
})

/** Gains are falls in the query's share of the objective. A change that the optimizer did not choose has none. */
const DecisionInfo = v.object({
  at: v.string(),
  reason: v.string(),
  predictedGain: v.optional(v.number()),
  observedGain: v.optional(v.number()),
})

export const OperatorDetail = v.object({
  ...OperatorInfo.entries,
  /** What is fused in it, in order. */
  steps: v.array(v.string()),
  ...Activity.entries,
  pinned: v.boolean(),
  /** How many queries use it, not counting those that do so through a third one's operators. */
  queries: v.optional(Count),
  /** For a final operator: the peers that have its latest checkpoint, and that run its standby. */
  backup: v.optional(Name),
  standby: v.optional(Name),
  /** The whole query's share of the objective, once its rates are known. */
  cost: v.optional(v.number()),
  /** For a query with a bound: how long the network keeps its rows now, and at most. */
  latencyMs: v.optional(v.number()),
  maxLatencyMs: v.optional(v.number()),
  /** Why it runs where it does. */
  reason: v.string(),
  /** The latest that concern it, oldest first. */
  decisions: v.array(DecisionInfo),
  /** The sources that it reads itself, by stream and peer, with the rate of what it wants of them. */
  reads: v.optional(v.array(v.object({ stream: Name, peer: Name, bytesPerSecond: v.number() }))),
})

export type ShedInfo = v.InferOutput<typeof ShedInfo>
export type Activity = v.InferOutput<typeof Activity>
export type PeerInfo = v.InferOutput<typeof PeerInfo>
export type StreamInfo = v.InferOutput<typeof StreamInfo>
export type OperatorInfo = v.InferOutput<typeof OperatorInfo>
export type QueryInfo = v.InferOutput<typeof QueryInfo>
export type OperatorDetail = v.InferOutput<typeof OperatorDetail>

export interface Listing<Item> {
  readonly items: Item[]
  /** The peers that did not answer, so that what they have is not listed. */
  readonly unreachable: string[]
}

function listing<Item>(name: string, item: Shape<Item>): Call<undefined, Listing<Item>> {
  return { name, request: Nothing, answer: v.object({ items: v.array(item), unreachable: v.array(Name) }) }
}

export const LIST_PEERS = listing('list-peers', PeerInfo)
export const LIST_STREAMS = listing('list-streams', StreamInfo)
export const LIST_SYSTEM_STREAMS = listing('list-system-streams', StreamInfo)
export const LIST_QUERIES = listing('list-queries', QueryInfo)

/** These two take a query's id or name. */
export const EXPLAIN: Call<string, OperatorDetail[]> = {
  name: 'explain',
  request: Name,
  answer: v.array(OperatorDetail),
}
export const CANCEL: Call<string, undefined> = { name: 'cancel', request: Name, answer: Nothing }

/** Changes a query's parameters, and answers with the event time from which they hold. */
export const SET: Call<{ query: string; values: Parameter[] }, number> = {
  name: 'set',
  request: v.object({ query: Name, values: Parameters }),
  answer: v.number(),
}

/** Pins an operator to a peer, given by name. With none, it is left to the optimizer again. */
export const MOVE: Call<{ operator: string; peer?: string }, undefined> = {
  name: 'move',
  request: v.object({ operator: Name, peer: v.optional(Name) }),
  answer: Nothing,
}

export const DRAIN: Call<{ peer: string; undo: boolean }, undefined> = {
  name: 'drain',
  request: v.object({ peer: Name, undo: v.boolean() }),
  answer: Nothing,
}

/** Retires a peer that is down, given its name or id. */
export const FORGET: Call<string, undefined> = { name: 'forget', request: Name, answer: Nothing }

/** Answers with the text of the overlay's objective, after changing it to the one given, if any. */
export const OBJECTIVE: Call<string | undefined, string> = {
  name: 'objective',
  request: v.optional(v.string()),
  answer: v.string(),
}
