// The statistics that objectives are written over. Each record holds all that the grammar can reach from it.
import type { PeerId } from '../../overlay/ports.ts'

/** A load's series has a value for each of this many seconds. */
export const SERIES_LENGTH = 20
/** Streams are told apart by a hash with this many values. */
export const STREAM_BUCKETS = 64

export interface Broker {
  readonly peer: PeerId
  /** The share of its capacity that is in use, for any purpose. */
  readonly cpu: number
  /** In cores. */
  readonly capacity: number
  readonly labels: Readonly<Record<string, number>>
}

/** A peer's place in a tree, seen from its link to its parent. At a root both figures are 0. */
export interface Link {
  /** The peer at the receiving end. */
  readonly broker: Broker
  /** One way. */
  readonly delayMs: number
  readonly bytesPerSecond: number
}

export interface VirtualNode extends Link {
  /** The links between the root and here, its own last. Empty at the root. */
  readonly path: readonly Link[]
  readonly children: readonly Link[]
}

/** A query's delivery to its client's peer is an operator too, with no load, so that the last hop counts. */
export interface OperatorRecord {
  /** A delivery has none. */
  readonly id?: string
  readonly broker: Broker
  readonly rowsInPerSecond: number
  readonly rowsOutPerSecond: number
  readonly bytesInPerSecond: number
  readonly bytesOutPerSecond: number
  /** The share of its peer's capacity that it uses. */
  readonly load: number
  /** What that is expected to become, if anything else. */
  readonly forecast?: number
  /** Its load in each second of one span of the clock, the same for all operators. */
  readonly series?: readonly number[]
  /** Its load by the stream that causes it. */
  readonly streams?: readonly number[]
  /** How long a frame spends in it, waiting for a busy processor included. */
  readonly processingMs: number
  /** Frames that are waiting for it. */
  readonly queue: number
  readonly stateBytes: number
  /** For each input, the links that it comes over: none if it is made on the same peer. */
  readonly upstream: readonly (readonly Link[])[]
  /** The same for each consumer. */
  readonly downstream: readonly (readonly Link[])[]
}

/** What one query has, or would have, on any peers; or what one peer has, of any queries. */
export interface Footprint {
  readonly operators: readonly OperatorRecord[]
  readonly nodes: readonly VirtualNode[]
}

/** A whole overlay. A virtual node that serves several queries is listed once. */
export interface World {
  readonly brokers: readonly Broker[]
  readonly queries: readonly (readonly OperatorRecord[])[]
  readonly nodes: readonly VirtualNode[]
}

const BUSIEST = 0.99

/** As in a queue with one server: work stretches as the processor fills up, and more so past its capacity. */
export function processingMs(cpuMsPerFrame: number, { cpu }: Broker): number {
  return (cpuMsPerFrame * Math.max(1, cpu)) / (1 - Math.min(cpu, BUSIEST))
}
