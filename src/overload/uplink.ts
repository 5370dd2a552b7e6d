import type { Mesh } from '../../overlay/mesh/mesh.ts'
import { Fading } from './fading.ts'
import { type Face, sum } from './feasible.ts'
import type { Gate } from './gate.ts'
import { budgetOf } from './margins.ts'
import type { Tenant } from './tenant.ts'
import { loadsOf } from './use.ts'

const MEMORY_MS = 1500

/** A peer's declared uplink, as a face of its own table. */
export class Uplink {
  readonly #mesh: Mesh
  readonly #traffic = new Fading<'bytes' | 'ms'>()
  #last?: { atMs: number; bytes: number }

  constructor(mesh: Mesh) {
    this.#mesh = mesh
  }

  /** Readers that cannot shed count by what they are offered, and not by what they take while they catch up. */
  faceFor(tenants: readonly Tenant[]): Face<Gate> {
    const loads = new Map<Gate, number>()
    if (!Number.isFinite(this.#mesh.uplinkBytes)) return { budget: Number.POSITIVE_INFINITY, loads }
    let [taken, backlog, patienceMs] = [this.#measure(), 0, Number.POSITIVE_INFINITY]
    for (const tenant of tenants) {
      loadsOf(tenant.uses, reading => tenant.uplinkBytesOf(reading), loads)
      taken -= tenant.sent
      for (const { reading, standing, gate } of tenant.uses) {
        const bytes = tenant.uplinkBytesOf(reading)
        if (gate === undefined) taken += bytes * standing.rate
        else if (reading.hold !== 'processor') backlog += 1000 * bytes * standing.arrears
        patienceMs = Math.min(patienceMs, gate?.patienceMs ?? patienceMs)
      }
    }
    return { budget: budgetOf(this.#mesh.uplinkBytes, taken, backlog, patienceMs), loads }
  }

  /** All that the peer has lately sent, in bytes a second. */
  #measure(): number {
    const now = { atMs: this.#mesh.clock.elapsedMs(), bytes: sum(this.#mesh.traffic.values()) }
    const { atMs, bytes } = this.#last ?? now
    this.#traffic.add({ bytes: now.bytes - bytes, ms: now.atMs - atMs }, (now.atMs - atMs) / MEMORY_MS)
    this.#last = now
    return 1000 * this.#traffic.ratio('bytes', 'ms')
  }
}
