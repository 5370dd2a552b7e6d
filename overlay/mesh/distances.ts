import type { Clock, PeerId } from '../ports.ts'

const FRESH_MS = 60_000
const REMEMBERED_MAX = 256

/** Round-trip times to other peers, measured when someone needs one. */
export class Distances {
  readonly #clock: Clock
  readonly #ping: (peer: PeerId) => Promise<unknown>
  readonly #measured = new Map<PeerId, { roundTripMs: number; atMs: number }>()
  readonly #measuring = new Map<PeerId, Promise<number>>()

  constructor(clock: Clock, ping: (peer: PeerId) => Promise<unknown>) {
    this.#clock = clock
    this.#ping = ping
  }

  known(peer: PeerId): number | undefined {
    return this.#measured.get(peer)?.roundTripMs
  }

  /** Infinite for a peer that does not answer. */
  async roundTripMs(peer: PeerId): Promise<number> {
    const last = this.#measured.get(peer)
    if (last !== undefined && this.#clock.elapsedMs() - last.atMs < FRESH_MS) return last.roundTripMs
    const measuring = this.#measuring.get(peer) ?? this.#measure(peer).finally(() => this.#measuring.delete(peer))
    this.#measuring.set(peer, measuring)
    return measuring
  }

  async #measure(peer: PeerId): Promise<number> {
    try {
      // The first ping may have to dial.
      const roundTripMs = Math.min(await this.#timePing(peer), await this.#timePing(peer))
      this.#measured.delete(peer)
      this.#measured.set(peer, { roundTripMs, atMs: this.#clock.elapsedMs() })
      const [oldest] = this.#measured.keys()
      if (this.#measured.size > REMEMBERED_MAX) this.#measured.delete(oldest)
      return roundTripMs
    } catch {
      return Number.POSITIVE_INFINITY
    }
  }

  /** The nearest of those that answer. */
  async nearest(peers: readonly PeerId[]): Promise<PeerId | undefined> {
    const roundTrips = await Promise.all(peers.map(peer => this.roundTripMs(peer)))
    const least = Math.min(...roundTrips)
    return Number.isFinite(least) ? peers[roundTrips.indexOf(least)] : undefined
  }

  async #timePing(peer: PeerId): Promise<number> {
    const startMs = this.#clock.elapsedMs()
    await this.#ping(peer)
    return this.#clock.elapsedMs() - startMs
  }
}
