// What the runner runs. The built-in scenarios and users' files all come to this one shape.

import type { Random } from '../../overlay/ports.ts'
import type { ParameterValues } from '../../src/client/parameters.ts'
import type { QuerySettings } from '../../src/client/query-options.ts'
import type { Schema } from '../../src/data/schema.ts'
import type { UserFunction } from '../../src/engine/user/definitions.ts'
import type { Retention } from '../../src/log/durable-log.ts'
import type { Labels } from '../../src/peer/labels.ts'
import type { Oracle } from '../check/oracle.ts'
import type { Hardware } from '../simulation.ts'
import type { Topology } from '../topologies/index.ts'

/** Of one source, bursts and all. */
export const ROWS_PER_SECOND_MAX = 100_000

export interface PeerSpec extends Hardware {
  readonly name: string
  /** A site of the topology. By default the seed picks one. */
  readonly site?: string
  readonly labels?: Labels
  readonly retention?: Retention
  readonly functions?: readonly UserFunction[]
}

export interface SourceSpec {
  readonly stream: string
  readonly peer: string
  readonly rowsPerSecond: number
  /** How often it publishes. By default, each second. */
  readonly batchMs?: number
  /** One field is the event time. */
  readonly schema: Schema
  /** The source's next row, given its event time and how many came before it. */
  row(random: Random, time: number, serial: number): object
}

export interface QuerySpec extends Omit<QuerySettings, 'from' | 'until' | 'detach' | 'strategy' | 'memory'> {
  readonly name: string
  readonly sql: string
  /** The peer that its client attaches to. */
  readonly client: string
  /** Its results go into a stream. Its own client reads them there or, if it is detached, another query does. */
  readonly published?: 'attached' | 'detached'
  /** The same query without users' functions, for the naive evaluator. */
  readonly plainSql?: string
  /** Works out the right results. By default the naive evaluator does, from the SQL. */
  oracle?(): Oracle
}

/** Those of a stream, or those of them at one peer. */
interface Sources {
  readonly stream: string
  readonly peer?: string
}

/** Multiplies a rate for a while. */
export interface Burst {
  readonly times: number
  readonly forMs: number
  /** It comes again this long after each start. */
  readonly everyMs?: number
}

export type Change =
  | (Sources & { readonly type: 'rate'; readonly rowsPerSecond: number; readonly overMs?: number })
  | (Sources & Burst & { readonly type: 'burst' })
  /** From now on its work, or what it sends, takes so many times as long as at first. */
  | { readonly type: 'slow'; readonly peer: string; readonly part: 'cpu' | 'uplink'; readonly times: number }
  | { readonly type: 'query'; readonly query: QuerySpec }
  | { readonly type: 'cancel'; readonly query: string }
  /** A client at that peer changes the query's parameters. */
  | { readonly type: 'set'; readonly query: string; readonly peer: string; readonly params: ParameterValues }
  | { readonly type: 'objective'; readonly objective: ObjectiveSpec }
  /** With no delay, the link is as it was at first. */
  | { readonly type: 'delay'; readonly between: readonly [string, string]; readonly delayMs?: number }
  | { readonly type: 'move'; readonly query: string; readonly peer: string; readonly stage?: number }
  | { readonly type: 'drain' | 'restart' | 'thaw' | 'heal'; readonly peer: string }
  | Fault

export type Fault =
  /** `tear` is a power cut in the middle of a write, and `reset` closes all of a peer's connections. */
  | { readonly type: 'kill' | 'tear' | 'freeze' | 'reset'; readonly peer: string }
  /** Parts it from the other peers, or from those given: what it sends, what it is sent, or both. */
  | {
      readonly type: 'cut'
      readonly peer: string
      readonly from?: readonly string[]
      readonly way: 'out' | 'in' | 'both'
    }
  | { readonly type: 'skew'; readonly peer: string; readonly aheadMs: number }

export const FAULT_TYPES: readonly Change['type'][] = ['kill', 'tear', 'freeze', 'reset', 'cut', 'skew']

/** Times count from the moment at which the naive deployment has been measured, and the strategy takes over. */
export type TimedEvent = Change & { readonly atMs: number }

export interface ObjectiveSpec {
  readonly name: string
  /** In the cost grammar. */
  readonly text: string
}

export interface Workload {
  readonly name: string
  /** A sentence or two that state the workload. */
  readonly description: string
  readonly peers: readonly PeerSpec[]
  readonly sources: readonly SourceSpec[]
  /** In the order of their registration. */
  readonly queries: readonly QuerySpec[]
  readonly events: readonly TimedEvent[]
  readonly durationMs: number
  /** From this time on nothing fails, so results must be exact again, and at the end nothing may be left running. */
  readonly calmFromMs?: number
  readonly fanOut?: number
}

export interface Scenario extends Workload {
  readonly topology: Topology
  readonly objective: ObjectiveSpec
}

/** The size of a built-in workload. Each has defaults of its own. */
export interface Scale {
  readonly seed: number
  readonly peers?: number
  readonly queries?: number
  /** Of each source. */
  readonly rowsPerSecond?: number
}

/** Those that start later included. */
export function everyQuery({ queries, events }: Pick<Workload, 'queries' | 'events'>): QuerySpec[] {
  return [...queries, ...events.flatMap(event => (event.type === 'query' ? event.query : []))]
}

/** Names that sort as their numbers do: `site-007`. */
export function numbered(prefix: string, count: number): string[] {
  return Array.from({ length: count }, (_, i) => `${prefix}-${String(i + 1).padStart(String(count).length, '0')}`)
}
