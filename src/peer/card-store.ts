import * as v from 'valibot'
import type { Membership } from '../../overlay/membership.ts'
import { Deferred } from '../../overlay/timing.ts'
import { Bytes } from '../../overlay/wire.ts'
import type { PeerPorts } from './ports.ts'
import { Stored } from './stored.ts'

const Cards = v.object({ cards: v.array(Bytes) })
const SAVE_DELAY_MS = 200

/** Keeps other peers' cards through a restart, so that a site that is down is still known to be missing. */
export class CardStore {
  readonly #file: Stored<v.InferOutput<typeof Cards>>
  readonly #membership: Membership
  readonly #saving: Deferred

  constructor(ports: PeerPorts, membership: Membership) {
    this.#file = new Stored(ports, 'cards.bin', Cards)
    this.#membership = membership
    this.#saving = new Deferred(ports.clock, () => this.#save())
  }

  async load(): Promise<void> {
    await Promise.all((this.#file.read()?.cards ?? []).map(sealed => this.#membership.learn(sealed)))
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
    this.#file.write({ cards: this.#membership.sealedCards })
  }
}
