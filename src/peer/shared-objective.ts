import type { Bulletin, Edition } from '../../overlay/bulletin.ts'
import { messageOf } from '../../overlay/errors.ts'
import type { Logger } from '../../overlay/ports.ts'
import { type Objective, parseObjective } from '../cost/index.ts'
import type { InForce } from '../placement/claims.ts'

const KEY = 'objective'

/** The objective in force. It belongs to the overlay, and any peer can change it. */
export class SharedObjective implements InForce {
  objective: Objective
  version = 0
  readonly #bulletin: Bulletin

  /** `initial` holds until someone sets one. */
  constructor(bulletin: Bulletin, logger: Logger, initial: string) {
    const adopt = ({ key, version, text }: Edition): void => {
      if (key !== KEY) return
      try {
        this.objective = parseObjective(text)
        this.version = version
      } catch (error) {
        logger.warn({ cause: messageOf(error) }, 'cannot use the objective of the overlay')
      }
    }
    this.objective = parseObjective(initial)
    this.#bulletin = bulletin
    for (const edition of bulletin.editions) adopt(edition)
    bulletin.watch(adopt)
  }

  /** Throws on one that is invalid, and the old one then stays. */
  set(text: string): void {
    parseObjective(text)
    this.#bulletin.post(KEY, text)
  }
}
