import * as v from 'valibot'
import { Bytes, type Call, Count, listOf, Name, Nothing, type Protocol } from '../wire.ts'
import type { TreeAddress } from './source.ts'

export const FAN_OUT_MAX = 64
const DEPTH_MAX = 256
export const PROFILES_MAX = 1 << 16

const Entry = v.object({ type: v.literal('entry'), position: Count, payload: Bytes, last: v.optional(v.boolean()) })

/** What is known of one link of a tree, or of its root. */
export const Hop = v.object({
  peer: Name,
  /** One way, from its parent. */
  delayMs: v.number(),
  /** What the link carries, as a share of what the subscribers below it would take if each had a link to itself. */
  overlap: v.number(),
  children: Count,
  full: v.boolean(),
})
export type Hop = v.InferOutput<typeof Hop>

const Circle = v.pipe(v.string(), v.maxLength(4096))

const LiveUp = v.variant('type', [
  v.object({ type: v.literal('join'), root: Name, id: Name, circle: v.optional(Circle) }),
  // A change to what the child and those below it want. It gives each profile a number.
  v.object({
    type: v.literal('want'),
    version: Count,
    added: listOf(v.tuple([Count, v.unknown()]), PROFILES_MAX),
    dropped: listOf(Count, PROFILES_MAX),
  }),
  // The sum of the rates of the subscribers there and below.
  v.object({ type: v.literal('demand'), bytesPerSecond: v.number() }),
])

const LiveDown = v.variant('type', [
  // No room here: try one of these children.
  v.object({ type: v.literal('full'), children: listOf(Name, FAN_OUT_MAX) }),
  v.object({ type: v.literal('status'), path: listOf(Hop, DEPTH_MAX), down: v.boolean() }),
  // From this position on, nothing that this version of `want` asked for is left out.
  v.object({ type: v.literal('sync'), version: Count, position: Count }),
  Entry,
])

export type LiveUp = v.InferOutput<typeof LiveUp>
export type LiveDown = v.InferOutput<typeof LiveDown>

/** A link of a tree, opened by the child. */
export const LIVE: Protocol<LiveUp, LiveDown> = {
  id: '/xflow/tree/1',
  up: LiveUp,
  down: LiveDown,
  bulk: ['down'],
  patienceMs: { acceptor: 9000 },
}

const HistoryUp = v.object({
  id: Name,
  profile: v.unknown(),
  from: Count,
  /** Without this, the read goes on until it has caught up with the log. */
  to: v.optional(Count),
  since: v.optional(v.number()),
})

const HistoryDown = v.variant('type', [
  Entry,
  v.object({ type: v.literal('lost'), from: Count, to: Count, cause: v.string() }),
  v.object({ type: v.literal('done'), position: Count, ended: v.boolean() }),
  v.object({ type: v.literal('unknown') }),
])

export type HistoryUp = v.InferOutput<typeof HistoryUp>
export type HistoryDown = v.InferOutput<typeof HistoryDown>

/** A read of a log, straight from its root and at the reader's own pace. */
export const HISTORY: Protocol<HistoryUp, HistoryDown> = {
  id: '/xflow/history/1',
  up: HistoryUp,
  down: HistoryDown,
  bulk: ['down'],
}

/** Asks a peer to take another parent in one tree. */
export const REPARENT: Call<TreeAddress & { parent: string }, undefined> = {
  name: 'reparent',
  request: v.object({ root: Name, id: Name, circle: v.optional(Circle), parent: Name }),
  answer: Nothing,
}
