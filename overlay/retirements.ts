import type { Bulletin } from './bulletin.ts'
import type { PeerId } from './ports.ts'

const PREFIX = 'retired/'

/** The peers that the overlay has been told will not come back. One that does so all the same says so itself. */
export class Retirements {
  readonly #bulletin: Bulletin

  constructor(bulletin: Bulletin, self: PeerId) {
    this.#bulletin = bulletin
    this.watch(peer => peer === self && bulletin.post(PREFIX + self, ''))
  }

  has(peer: PeerId): boolean {
    return Boolean(this.#bulletin.get(PREFIX + peer)?.text)
  }

  hasNamed(name: string): boolean {
    return this.has(name) || this.#bulletin.editions.some(({ key, text }) => key.startsWith(PREFIX) && text === name)
  }

  add(peer: PeerId, name: string): void {
    this.#bulletin.post(PREFIX + peer, name)
  }

  /** Tells of each peer that is retired from now on. Returns the way to stop. */
  watch(watcher: (peer: PeerId) => unknown): () => void {
    return this.#bulletin.watch(
      ({ key, text }) => text !== '' && key.startsWith(PREFIX) && watcher(key.slice(PREFIX.length)),
    )
  }
}
