// What a daemon does beside being a peer: its sources, standing queries, outputs and HTTP routes.

import type { Links, Logger } from '../../overlay/ports.ts'
import type { Session } from '../client/session.ts'
import type { Disk } from '../log/disk.ts'
import type { Peer } from '../peer/peer.ts'

export interface Site {
  readonly name: string
  readonly peer: Peer
  /** A client of that peer, in its own process. It closes as `stopping` aborts, and leaves its sources open. */
  readonly session: Session
  readonly links: Links
  readonly disk: Disk
  readonly logger: Logger
  readonly stopping: AbortSignal
}
