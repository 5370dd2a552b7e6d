// What a peer has counted, for a simulator or a benchmark to turn into measured costs. Nothing here is predicted.
import type { PeerId } from '../../overlay/ports.ts'

/** Totals run from the start of this instance, which `output` names. */
export interface OperatorCount {
  readonly id: string
  readonly query: string
  /** The trees that it reads. Each has a `NodeCount` on this peer. */
  readonly inputs: readonly string[]
  /** The tree that it feeds. A query's delivery to its client feeds none. */
  readonly output?: string
  readonly framesIn: number
  readonly rowsIn: number
  readonly rowsOut: number
  readonly bytesIn: number
  readonly bytesOut: number
  readonly cpuMs: number
  readonly queue: number
  readonly stateBytes: number
  /** How far it is behind its sources, and the greatest share that one of them sheds for it. */
  readonly behindMs?: number
  readonly shed?: number
}

/** This peer's place in a tree. A replica's one link to its consumer is a tree too. */
export interface NodeCount {
  /** The same on every peer. */
  readonly tree: string
  /** A root has none. */
  readonly parent?: PeerId
  /** Received from parents so far, with what the transport adds to each message. */
  readonly bytes: number
}

export interface Census {
  readonly operators: readonly OperatorCount[]
  readonly nodes: readonly NodeCount[]
}
