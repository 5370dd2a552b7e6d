import type { Mesh } from '../../overlay/mesh/mesh.ts'
import type { PeerId } from '../../overlay/ports.ts'
import { type Reading, type Standing, TABLE, type Table } from './protocol.ts'
import type { Ask } from './workload.ts'

/** A peer with more answers than this on their way is asked no more often than this, and never with very many. */
const SLOW = { answers: 2, periodMs: 1000, answersMax: 64 }

interface Errand {
  readonly readings: Reading[]
  readonly answer: ((standing?: Standing) => void)[]
}

/** Takes each round's readings to their sources' peers, in one table for each. */
export class Errands {
  readonly #mesh: Mesh
  /** Those that have a table of this host's. */
  readonly #peers = new Map<PeerId, { awaited: number; askedAtMs: number }>()
  readonly #round = new Map<PeerId, Errand>()

  constructor(mesh: Mesh) {
    this.#mesh = mesh
  }

  get peers(): number {
    return this.#peers.size
  }

  /** Some answer is overdue, so a link may be full. */
  get isHeldUp(): boolean {
    const nowMs = this.#mesh.clock.elapsedMs()
    const isOverdue = (awaited: number, askedAtMs: number): boolean =>
      awaited > (nowMs - askedAtMs > SLOW.periodMs ? 0 : SLOW.answers)
    return [...this.#peers.values()].some(({ awaited, askedAtMs }) => isOverdue(awaited, askedAtMs))
  }

  readonly add: Ask = ({ source: { root } }, reading) =>
    new Promise(answer => {
      if (this.#isResting(root)) return answer(undefined)
      const errand = this.#round.get(root) ?? { readings: [], answer: [] }
      this.#round.set(root, errand)
      errand.readings.push(reading())
      errand.answer.push(answer)
    })

  /** A peer that is no longer read from is sent an empty table, which lifts the last. */
  send(faceFor: (peer: PeerId) => Omit<Table, 'readings'>): void {
    for (const peer of new Set([...this.#peers.keys(), ...this.#round.keys()])) {
      if (this.#isResting(peer)) continue
      const { readings, answer } = this.#round.get(peer) ?? { readings: [], answer: [] }
      const state = this.#peers.get(peer) ?? { awaited: 0, askedAtMs: 0 }
      if (readings.length > 0) this.#peers.set(peer, state)
      else this.#peers.delete(peer)
      state.awaited++
      state.askedAtMs = this.#mesh.clock.elapsedMs()
      const settle = (standings: readonly (Standing | null)[]): void => {
        state.awaited--
        for (const [i, give] of answer.entries()) give(standings[i] ?? undefined)
      }
      this.#mesh.ask(peer, TABLE, { ...faceFor(peer), readings }).then(settle, () => settle([]))
    }
    this.#round.clear()
  }

  #isResting(peer: PeerId): boolean {
    const { awaited = 0, askedAtMs = 0 } = this.#peers.get(peer) ?? {}
    const isTooSoon = awaited > SLOW.answers && this.#mesh.clock.elapsedMs() < askedAtMs + SLOW.periodMs
    return isTooSoon || awaited >= SLOW.answersMax
  }
}
