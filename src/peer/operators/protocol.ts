// How operators are run on other peers. Each lives as long as the conversation that started it.

import * as v from 'valibot'
import { Bytes, Count, Name, type Protocol, type Shape } from '../../../overlay/wire.ts'
import { ChainKey, CheckpointAddress, Part, Standing } from '../../availability/protocol.ts'
import { SliceShape, StageShape } from '../../engine/index.ts'
import { LagNews } from '../../overload/lag.ts'
import type { Replica } from '../../placement/placement.ts'
import { OperatorStats } from '../../placement/statistics.ts'
import { Failure } from '../../protocol/failure.ts'
import { QueryRequest } from '../../protocol/query.ts'

export const Address = v.object({ root: Name, id: Name })

/** One stage of one query, wherever its parts run. */
const Job = v.object({
  query: Name,
  stage: StageShape,
  from: QueryRequest.entries.from,
  until: QueryRequest.entries.until,
  onlyOn: QueryRequest.entries.onlyOn,
  maxLatencyMs: QueryRequest.entries.maxLatencyMs,
  memoryBytes: QueryRequest.entries.memoryBytes,
  /** So its parts keep track of the greatest time that they have met. */
  hasParameters: v.optional(v.boolean()),
  qos: QueryRequest.entries.qos,
  /** Nothing waits for its watermark: its rows pass straight through to a client. */
  isPatient: v.optional(v.boolean()),
  /** For each input: it starts where its logs stood when the query began, and needs no history. */
  onlyNew: v.array(v.boolean()),
  /** After a failure: lanes whose earlier results are out already, and where they are read from. */
  resume: v.array(v.tuple([v.string(), Count])),
  /** After a failure: the query's age then, and the event time from which each input was wanted at first. */
  recovered: v.optional(v.object({ ageMs: v.number(), since: v.array(v.number()) })),
})

/** One source of one input, or one slice of it, and how far it has been used. */
const LaneState = v.object({
  id: v.string(),
  input: Count,
  /** The name of the peer that results lack if this lane is given up. */
  site: Name,
  /** A lane with none holds the watermark back for a site whose sources are not known yet. */
  source: v.optional(Address),
  /** The next to be read. */
  position: Count,
  /** What was reported before this position happened before the query began. */
  reportsFrom: v.optional(Count),
  /** For a query that ends at a time: what is before this position was stored when it began. */
  storedTo: v.optional(Count),
  /** It ends before this position, where other slices of its source take over. */
  to: v.optional(Count),
  slice: v.optional(SliceShape),
  /** Until it is first read: the query needs rows up to this event time, which retention has dropped. */
  lacksThrough: v.optional(v.number()),
  /** An earlier instance may never have read this source, so its rows from this time on count or are reported. */
  owedFrom: v.optional(v.number()),
  /** It is no loss if retention has taken the whole source. */
  mayBeGone: v.optional(v.boolean()),
  watermark: v.number(),
  drained: v.optional(v.boolean()),
  down: v.optional(v.boolean()),
  givenUp: v.optional(v.boolean()),
})

/** Part of an operator's output. When it moves, its consumer reads the old instance up to `to`, and then the new. */
const Segment = v.object({
  source: Address,
  position: Count,
  to: v.optional(Count),
  /** Given when the operator is another query's: each column's name here, and there. */
  names: v.optional(v.array(v.tuple([v.string(), v.string()]))),
})

/** How long ago an operator last made each kind of report. */
const BlemishAges = v.object({ lost: v.number(), late: v.number() })

/** How far an instance has come, at a position of its output. */
export const Progress = v.object({
  position: Count,
  /** The event time up to which its results are out. */
  reach: v.number(),
  /** The same for each input that is another stage. */
  upstream: v.array(v.nullable(v.number())),
  /** Where rows pass straight through: the position of each lane, and the version of each site. */
  marks: v.array(v.tuple([v.string(), v.number()])),
  blemishAgesMs: BlemishAges,
})

const SiteState = v.object({
  peer: Name,
  name: Name,
  /** The version of its card when it last described itself, or -1. */
  version: v.number(),
  sources: v.array(Name),
})

/** All that an instance starts from, whether it is the first, a moved one or a recovered one. */
export const OperatorState = v.object({
  format: v.literal(1),
  pipeline: v.optional(v.unknown()),
  lanes: v.array(LaneState),
  inputs: v.array(v.object({ sealed: v.boolean(), sites: v.array(SiteState), upstream: v.optional(v.array(Segment)) })),
  /** How long ago the query began. */
  ageMs: v.number(),
  blemishAgesMs: v.optional(BlemishAges),
  greatestTime: v.optional(v.number()),
})

const ReplicaShape: Shape<Replica> = v.object({
  id: Name,
  peer: Name,
  feeds: v.array(Name),
  slice: v.optional(SliceShape),
  replicas: v.array(v.lazy(() => ReplicaShape)),
})

const Layout = v.object({
  replicas: v.array(ReplicaShape),
  attachments: v.array(v.object({ peer: Name, site: Name, stream: Name, parent: Name })),
})

const Ready = v.object({ type: v.literal('ready') })
/** Its peer is being drained. */
const Evicted = v.object({ type: v.literal('evicted') })
const News = v.object({
  type: v.literal('news'),
  stats: v.array(OperatorStats),
  lostReplicas: v.array(Name),
  lag: v.optional(v.object({ ...LagNews.entries, operator: Name })),
})

const Start = v.object({
  type: v.literal('start'),
  id: Name,
  epoch: Count,
  job: Job,
  layout: Layout,
  waitMs: v.number(),
  /** The instance that it takes its state from, and runs beside until it is thawed. */
  predecessor: v.optional(Address),
  checkpointed: v.boolean(),
  /** Other queries read it. */
  lent: v.boolean(),
  /** Given when its state is not sent along: the checkpoint to fetch, and what has changed since that was taken. */
  revival: v.optional(
    v.object({ checkpoint: CheckpointAddress, ageMs: v.number(), upstream: v.array(v.nullable(Address)) }),
  ),
})

const OperatorUp = v.variant('type', [
  Part,
  Start,
  v.object({ type: v.literal('arrange'), layout: Layout }),
  // It goes on running, but takes no decision that depends on timing, and keeps its state for its successor.
  // With `stops` it takes no more input either.
  v.object({ type: v.literal('freeze'), successor: Count, stops: v.optional(v.boolean()) }),
  v.object({ type: v.literal('thaw'), watermark: v.number() }),
  // It was a standby, and is now to be checkpointed.
  v.object({ type: v.literal('promote') }),
  // It stops, and lasts until its consumer has read its output up to this position.
  v.object({ type: v.literal('retire'), position: Count }),
  v.object({ type: v.literal('switch'), input: Count, next: Segment, after: Count }),
  v.object({ type: v.literal('progress') }),
  v.object({ type: v.literal('lend') }),
  // Its own query has ended, and it runs on for others. Without a consumer, nothing holds it back.
  v.object({ type: v.literal('orphan'), hasConsumer: v.boolean() }),
])

const OperatorDown = v.variant('type', [
  Ready,
  Evicted,
  News,
  Failure,
  // Its output can be read.
  v.object({ type: v.literal('running') }),
  v.object({ type: v.literal('frozen'), position: Count, greatestTime: v.optional(v.number()) }),
  v.object({ type: v.literal('switched'), watermark: v.number() }),
  v.object({ type: v.literal('retiring'), watermark: v.number() }),
  v.object({ type: v.literal('retired') }),
  // It has none to give in the middle of a step, or once it takes no more sources.
  v.object({ type: v.literal('progress'), progress: v.optional(Progress) }),
  // Its own consumer holds it up, and with it those that it is lent to.
  v.object({ type: v.literal('stalled') }),
  v.object({ type: v.literal('chain'), peer: Name, key: ChainKey, standing: Standing }),
])

const ReplicaUp = v.object({ id: Name, tree: v.string(), job: Job, layout: Layout, lanes: v.array(LaneState) })

/** Lanes go by their place in the list that the replica was given. */
const Parcel = v.object({
  type: v.literal('parcel'),
  /** Flushed partial state, which stands for every row up to the marks. */
  states: v.array(Bytes),
  /** The work that went into it. */
  effortMs: v.number(),
  greatestTime: v.optional(v.number()),
  /** A lane, the position that it has reached, and the prepared frame there. */
  marks: v.array(v.tuple([Count, Count, Bytes])),
})

const ReplicaDown = v.variant('type', [
  Parcel,
  v.object({ type: v.literal('status'), lane: Count, down: v.boolean() }),
  Ready,
  Evicted,
  News,
])

export type Job = v.InferOutput<typeof Job>
export type LaneState = v.InferOutput<typeof LaneState>
export type Segment = v.InferOutput<typeof Segment>
export type BlemishAges = v.InferOutput<typeof BlemishAges>
export type Progress = v.InferOutput<typeof Progress>
export type SiteState = v.InferOutput<typeof SiteState>
export type OperatorState = v.InferOutput<typeof OperatorState>
export type Layout = v.InferOutput<typeof Layout>
export type News = v.InferOutput<typeof News>
export type Start = v.InferOutput<typeof Start>
export type OperatorUp = v.InferOutput<typeof OperatorUp>
export type OperatorDown = v.InferOutput<typeof OperatorDown>
export type ReplicaUp = v.InferOutput<typeof ReplicaUp>
export type ReplicaDown = v.InferOutput<typeof ReplicaDown>

/** A host needs to notice that its consumer has gone only in order to clean up. */
const CLEAN_UP_MS = 30_000

/** From a query's owner to the host of a stage's final operator. */
export const OPERATOR: Protocol<OperatorUp, OperatorDown> = {
  id: '/xflow/operator/2',
  up: OperatorUp,
  down: OperatorDown,
  patienceMs: { acceptor: CLEAN_UP_MS },
}

/** From an operator to the host of one of its replicas. */
export const REPLICA: Protocol<ReplicaUp, ReplicaDown> = {
  id: '/xflow/replica/2',
  up: ReplicaUp,
  down: ReplicaDown,
  bulk: ['down'],
  // There is one for every site, so its heartbeats would be much of a settled query's traffic.
  patienceMs: { opener: 6000, acceptor: CLEAN_UP_MS },
}

/** The id of the source that an instance's output is. */
export function outputId(operator: string, epoch: number): string {
  return `${operator}#${epoch}`
}
