import { setTimeout as sleep } from 'node:timers/promises'
import { type GossipSub, type GossipSubComponents, gossipsub } from '@libp2p/gossipsub'
import type { Notices } from '../ports.ts'

export const GOSSIP_PROTOCOL = '/meshsub/1.2.0'

const TOPIC = 'xflow/notices/1'
const AUDIENCE_WAIT_MS = 2000
const AUDIENCE_POLL_MS = 20

export function gossipService(): (components: GossipSubComponents) => GossipSub {
  // By default, peers that share an address are scored down until nothing is delivered.
  return gossipsub({ scoreParams: { IPColocationFactorWeight: 0 }, allowPublishToZeroTopicPeers: true })
}

export class GossipNotices implements Notices {
  readonly #gossip: GossipSub

  constructor(gossip: GossipSub) {
    this.#gossip = gossip
    gossip.subscribe(TOPIC)
  }

  broadcast(notice: Uint8Array): void {
    this.#publish(notice).catch(() => {})
  }

  listen(hear: (notice: Uint8Array) => void): void {
    this.#gossip.addEventListener('message', ({ detail }) => hear(detail.data))
  }

  /** A peer that has just joined does not know yet who is listening. */
  async #publish(notice: Uint8Array): Promise<void> {
    for (let ms = 0; ms < AUDIENCE_WAIT_MS && this.#gossip.getSubscribers(TOPIC).length === 0; ms += AUDIENCE_POLL_MS) {
      await sleep(AUDIENCE_POLL_MS, undefined, { ref: false })
    }
    await this.#gossip.publish(TOPIC, notice)
  }
}
