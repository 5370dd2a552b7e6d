import type { Links, PeerId } from '../ports.ts'
import { awaitAtMost } from '../timing.ts'
import { systemClock } from './system-clock.ts'

const PROTOCOL = '/xflow/retract/1'
const TOPIC_BYTES_MAX = 1024
const PATIENCE_MS = 2000

type Drop = (topic: string, provider: PeerId) => Promise<void>

/**
 * kad-dht cannot take a provider's record back, and its keepers hold it for two days: one for each query and stream that
 * there has been. So they are told to drop it. One that is down, or of an earlier release, lets it lapse instead.
 */
export class Retractions {
  readonly #links: Links
  readonly #drop: Drop
  /** For each topic that this peer provides, where its record last went. */
  readonly #keepers = new Map<string, Promise<PeerId[]>>()
  readonly #underWay = new Map<string, Promise<void>>()

  /** `drop` removes a record from this peer's store. A peer can ask that only for its own. */
  constructor(links: Links, drop: Drop) {
    this.#links = links
    this.#drop = drop
    links.serve(PROTOCOL, channel =>
      channel.listen({
        message(bytes) {
          if (bytes.length > TOPIC_BYTES_MAX) channel.close()
          else void drop(Buffer.from(bytes).toString(), channel.remote).then(() => channel.close())
        },
        drained() {},
        closed() {},
      }),
    )
  }

  /** `store` resolves to the keepers. It waits for a retraction, which could otherwise take the new record. */
  async provide(topic: string, store: () => Promise<PeerId[]>): Promise<void> {
    const keepers = Promise.resolve(this.#underWay.get(topic)).then(store)
    this.#keepers.set(topic, keepers)
    await keepers
  }

  async retract(topic: string): Promise<void> {
    const keepers = this.#keepers.get(topic)
    if (keepers === undefined) return
    this.#keepers.delete(topic)
    const telling = keepers.then(async peers => {
      await Promise.all([this.#drop(topic, this.#links.self), ...peers.map(peer => this.#tell(peer, topic))])
      if (this.#underWay.get(topic) === telling) this.#underWay.delete(topic)
    })
    this.#underWay.set(topic, telling)
    await telling
  }

  async #tell(keeper: PeerId, topic: string): Promise<void> {
    const channel = this.#links.open(keeper, PROTOCOL)
    const done = new Promise<void>(closed => channel.listen({ message() {}, drained() {}, closed }))
    channel.send(Buffer.from(topic))
    await awaitAtMost(systemClock, PATIENCE_MS, [done])
    channel.close()
  }
}
