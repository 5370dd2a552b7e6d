// Where a query runs. Plain data: the optimizer proposes one, and the query's owner makes it so.
import type { PeerId } from '../../overlay/ports.ts'
import type { Slice, Stage } from '../engine/index.ts'

/** Names the sources that one input of a stage has at one site. They are handed to a replica together. */
export type FeedKey = string

export function feedKey(input: number, site: PeerId): FeedKey {
  return `${input}/${site}`
}

export function inputOf(feed: FeedKey): number {
  return Number.parseInt(feed, 10)
}

export function siteOf(feed: FeedKey): PeerId {
  return feed.slice(feed.indexOf('/') + 1)
}

export function streamOf({ inputs }: Stage, feed: FeedKey): string {
  const input = inputs[inputOf(feed)]
  return 'stream' in input ? input.stream : ''
}

/**
 * The partial form of a stage, run for some of its feeds. One with replicas of its own merges their output.
 * A partition is several replicas, side by side, each with a slice of the same feed.
 */
export interface Replica {
  readonly id: string
  readonly peer: PeerId
  readonly feeds: readonly FeedKey[]
  readonly slice?: Slice
  readonly replicas: readonly Replica[]
}

/** A stage's final operator, which itself reads every feed that none of its replicas has. */
export interface StagePlacement {
  readonly peer: PeerId
  readonly replicas: readonly Replica[]
  /** Set when the query has no operator of its own for it: it reads another query's at `peer`, or needs none. */
  readonly role?: 'borrowed' | 'unused'
}

/** The parent that a peer should have in the trees of one site's sources of a stream. */
export interface Attachment {
  readonly peer: PeerId
  readonly site: PeerId
  readonly stream: string
  readonly parent: PeerId
}

export interface Placement {
  /** Upstream first. */
  readonly stages: readonly StagePlacement[]
  readonly attachments: readonly Attachment[]
}

export const OPERATION_KINDS = ['migrate', 'replicate', 'partition', 'reparent', 'share', 'balance'] as const
/** Each includes its inverse. */
export type OperationKind = (typeof OPERATION_KINDS)[number]

export function allAt(peer: PeerId, stages: readonly Stage[]): Placement {
  return { stages: stages.map(() => ({ peer, replicas: [] })), attachments: [] }
}

/** The stages that a query runs itself. */
export function ownStages({ stages }: Placement): number[] {
  return [...stages.keys()].filter(index => stages[index].role === undefined)
}

/** A stage and all that it reads, however indirectly. Upstream first. */
export function upTo(stages: readonly Stage[], index: number): number[] {
  return [...stages[index].inputs.flatMap(input => ('stage' in input ? upTo(stages, input.stage) : [])), index]
}

/** Upstream first. */
export function everyReplica({ replicas }: Pick<Replica, 'replicas'>): Replica[] {
  return replicas.flatMap(replica => [...everyReplica(replica), replica])
}

/** The last part of a new replica's id: at least `least`, and above that of every replica here. */
export function nextSerial({ stages }: Placement, least: number): number {
  return stages.flatMap(everyReplica).reduce((most, { id }) => Math.max(most, 1 + Number(id.split('.').at(-1))), least)
}
