import type { Membership } from './membership.ts'
import type { Mesh } from './mesh/mesh.ts'
import type { PeerId } from './ports.ts'
import { Deferred } from './timing.ts'

const LANDMARKS = 8
/** A new peer finds its place with this many soundings, one soon after another. */
const QUICK = { count: 32, pauseMs: 200 }
const PAUSE_MS = 30_000

/** Keeps the coordinate of a peer that has little traffic true, by timing its links to the same few others in turn. */
export class Soundings {
  readonly #mesh: Mesh
  readonly #membership: Membership
  readonly #located: () => void
  readonly #next: Deferred
  /** The one whose turn it is comes first. */
  readonly #landmarks: PeerId[] = []
  #quickLeft = QUICK.count
  #closed = false

  /** `located` is called whenever the coordinate is worth telling others: after the quick soundings, and then often. */
  constructor(mesh: Mesh, membership: Membership, located: () => void) {
    this.#mesh = mesh
    this.#membership = membership
    this.#located = located
    this.#next = new Deferred(mesh.clock, () => this.#sound())
  }

  start(): void {
    if (!this.#closed) this.#next.request(this.#pauseMs())
  }

  /** Skips the quick soundings, for a peer that has its coordinate already. */
  settle(): void {
    this.#quickLeft = 0
    this.#next.cancel()
    this.start()
    this.#located()
  }

  close(): void {
    this.#closed = true
    this.#next.cancel()
  }

  #sound(): void {
    const { distances } = this.#mesh
    const peer = this.#quickLeft > 0 || distances.fresh.length < LANDMARKS ? this.#nextLandmark() : undefined
    if (peer !== undefined) {
      this.#quickLeft = Math.max(0, this.#quickLeft - 1)
      // It is not waited for, as one that is down takes seconds to fail.
      void distances.roundTripMs(peer, 0).then(roundTripMs => {
        const at = this.#landmarks.indexOf(peer)
        if (at >= 0 && !Number.isFinite(roundTripMs)) this.#landmarks.splice(at, 1)
      })
    }
    if (this.#quickLeft === 0) this.#located()
    if (peer !== undefined || this.#quickLeft === 0) this.start()
    else this.#awaitCompany()
  }

  #awaitCompany(): void {
    const stop = this.#membership.watch(() => {
      stop()
      this.start()
    })
  }

  #nextLandmark(): PeerId | undefined {
    const { self, random, distances } = this.#mesh
    const others =
      this.#landmarks.length < LANDMARKS
        ? this.#membership.cards.filter(({ peer }) => peer !== self && !this.#landmarks.includes(peer))
        : []
    // Once it has its place, one that it has measured before will do, and saves a connection.
    const familiar = others.filter(({ peer }) => this.#quickLeft === 0 && distances.known(peer) !== undefined)
    const pool = familiar.length > 0 ? familiar : others
    const peer = pool.length > 0 ? pool[Math.floor(random() * pool.length)].peer : this.#landmarks.shift()
    if (peer === undefined || this.#membership.retired.has(peer)) return undefined
    this.#landmarks.push(peer)
    return peer
  }

  #pauseMs(): number {
    return (this.#quickLeft > 0 ? QUICK.pauseMs : PAUSE_MS) * (1 + this.#mesh.random())
  }
}
