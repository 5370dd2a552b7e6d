import type { Clock, PeerId } from './ports.ts'

const SHUN_MS = { first: 10_000, max: 600_000 }

/** The peers that have lately failed at something. One that keeps failing is left alone for ever longer. */
export class Shunning {
  readonly #clock: Clock
  readonly #firstMs: number
  readonly #shunned = new Map<PeerId, { untilMs: number; forMs: number }>()

  constructor(clock: Clock, firstMs = SHUN_MS.first) {
    this.#firstMs = firstMs
    this.#clock = clock
  }

  has(peer: PeerId): boolean {
    return (this.#shunned.get(peer)?.untilMs ?? 0) > this.#clock.elapsedMs()
  }

  add(peer: PeerId): void {
    const nowMs = this.#clock.elapsedMs()
    for (const [other, { untilMs }] of this.#shunned) if (nowMs - untilMs > SHUN_MS.max) this.#shunned.delete(other)
    if (this.has(peer)) return
    const last = this.#shunned.get(peer)
    const forMs = last === undefined ? this.#firstMs : Math.min(SHUN_MS.max, 2 * last.forMs)
    this.#shunned.set(peer, { untilMs: nowMs + forMs, forMs })
  }
}
