import type { OverlayPorts } from '../../overlay/ports.ts'
import type { Disk } from '../log/disk.ts'

export interface Processor {
  /** The share of one core that this peer has lately used. */
  load(): number
}

export interface PeerPorts extends OverlayPorts {
  readonly disk: Disk
  readonly processor: Processor
}
