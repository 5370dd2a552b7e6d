import type { OverlayPorts } from '../../overlay/ports.ts'
import type { Disk } from '../log/disk.ts'
import type { Threads } from '../workers/ports.ts'

export interface Processor {
  /** In cores. */
  readonly capacity: number
  /** What a unit of work takes: exactly when simulated, and roughly otherwise. */
  readonly msPerWork: number
  /** The share of that capacity that this peer has lately used. */
  load(): number
  /**
   * Accounts for work that began at `startMs` of the clock and has just ended, and returns the milliseconds that it
   * took. A real processor times it. A simulated one goes by `work`, in units of one row through one step.
   */
  charge(startMs: number, work: number): number
}

export interface PeerPorts extends OverlayPorts {
  readonly disk: Disk
  readonly processor: Processor
  /** Without these, all work is done on one thread. */
  readonly threads?: Threads
}
