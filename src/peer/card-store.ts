import * as v from 'valibot'
import { messageOf } from '../../overlay/errors.ts'
import type { Membership } from '../../overlay/membership.ts'
import { Deferred } from '../../overlay/timing.ts'
import { Bytes, decode, encode } from '../../overlay/wire.ts'
import type { PeerPorts } from './ports.ts'

const FILE = 'cards.bin'
const Stored = v.object({ format: v.literal(1), cards: v.array(Bytes) })
const SAVE_DELAY_MS = 200

/** Keeps other peers' cards through a restart, so that a site that is down is still known to be missing. */
export class CardStore {
  readonly #ports: PeerPorts
  readonly #membership: Membership
  readonly #saving: Deferred

  constructor(ports: PeerPorts, membership: Membership) {
    this.#ports = ports
    this.#membership = membership
    this.#saving = new Deferred(ports.clock, () => this.#save())
  }

  async load(): Promise<void> {
    const { disk, logger } = this.#ports
    try {
      const size = disk.size(FILE)
      const cards = size === 0 ? [] : decode(Stored, disk.read(FILE, 0, size)).cards
      await Promise.all(cards.map(sealed => this.#membership.learn(sealed)))
    } catch (error) {
      logger.warn({ cause: messageOf(error) }, 'cannot read the stored cards of other peers')
    }
  }

  /** Saves them now and whenever they change. */
  keep(): void {
    this.#save()
    this.#membership.watch(() => this.#saving.request(SAVE_DELAY_MS))
  }

  close(): void {
    this.#saving.cancel()
  }

  #save(): void {
    try {
      this.#ports.disk.replace(FILE, encode({ format: 1, cards: this.#membership.sealedCards }))
    } catch (error) {
      this.#ports.logger.warn({ cause: messageOf(error) }, 'cannot store the cards of other peers')
    }
  }
}
