import { Bulletin, Edition } from '../../overlay/bulletin.ts'
import { messageOf } from '../../overlay/errors.ts'
import type { Mesh } from '../../overlay/mesh/mesh.ts'
import { type Objective, parseObjective } from '../cost/index.ts'
import type { InForce } from '../placement/claims.ts'
import type { PeerPorts } from './ports.ts'
import { Stored } from './stored.ts'

/** The objective in force. It belongs to the overlay: any peer can change it, and each keeps it through a restart. */
export class SharedObjective implements InForce {
  objective: Objective
  readonly bulletin: Bulletin

  /** `initial` holds until someone sets one. */
  constructor(mesh: Mesh, ports: PeerPorts, initial: string) {
    const file = new Stored(ports, 'objective.bin', Edition)
    const accept = (edition: Edition): boolean => {
      try {
        this.objective = parseObjective(edition.text)
      } catch (error) {
        ports.logger.warn({ cause: messageOf(error) }, 'cannot use the objective of the overlay')
        return false
      }
      return true
    }
    this.objective = parseObjective(initial)
    const stored = file.read()
    this.bulletin = new Bulletin(
      mesh,
      ports.notices,
      stored && accept(stored) ? stored : { version: 0, text: initial },
      edition => {
        if (!accept(edition)) return false
        file.write(edition)
        return true
      },
    )
  }

  get version(): number {
    return this.bulletin.edition.version
  }

  /** Throws on one that is invalid, and the old one then stays. */
  set(text: string): void {
    parseObjective(text)
    this.bulletin.post(text)
  }
}
