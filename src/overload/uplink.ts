import type { Mesh } from '../../overlay/mesh/mesh.ts'
import { Fading } from './fading.ts'
import { type Face, sum } from './feasible.ts'
import type { Gate } from './gate.ts'
import { faceOf, Narrows } from './narrows.ts'
import type { Way } from './way.ts'

const MEMORY_MS = 1500
/** A queue is put down to the uplink while it carries this share of its capacity, and otherwise to the link beyond. */
const FULL = 0.75

/** What all the ways out of a peer share. If it is not declared, it is taken to be why several are queued at once. */
export class Uplink {
  isFull = false
  readonly #mesh: Mesh
  readonly #narrows = new Narrows()
  readonly #traffic = new Fading<'bytes' | 'ms'>()
  #last?: { atMs: number; bytes: number }

  constructor(mesh: Mesh) {
    this.#mesh = mesh
  }

  faceFor(ways: readonly Way[], nowMs: number): Face<Gate> {
    const declared = this.#mesh.uplinkBytes
    const flow = sum(ways.map(way => way.flow))
    if (Number.isFinite(declared)) {
      const traffic = this.#measure(nowMs)
      this.isFull = traffic >= FULL * declared
      return faceOf(ways, declared, traffic - flow)
    }
    const queued = ways.filter(({ backlog }) => backlog !== undefined).length
    this.isFull = ways.length > 1 && (queued > 1 || flow >= FULL * this.#narrows.foundCapacity)
    this.#narrows.observe(ways, this.isFull && queued > 0, nowMs)
    return faceOf(ways, this.#narrows.capacityAt(nowMs))
  }

  /** All that the peer has lately sent, in bytes a second. */
  #measure(nowMs: number): number {
    const now = { atMs: nowMs, bytes: sum(this.#mesh.traffic.values()) }
    const { atMs, bytes } = this.#last ?? now
    this.#traffic.add({ bytes: now.bytes - bytes, ms: nowMs - atMs }, (nowMs - atMs) / MEMORY_MS)
    this.#last = now
    return 1000 * this.#traffic.ratio('bytes', 'ms')
  }
}
