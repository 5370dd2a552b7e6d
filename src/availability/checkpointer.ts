import type { Membership } from '../../overlay/membership.ts'
import type { Mesh } from '../../overlay/mesh/mesh.ts'
import type { PeerId } from '../../overlay/ports.ts'
import { Shunning } from '../../overlay/shunning.ts'
import { Deferred } from '../../overlay/timing.ts'
import { CAPTURE_SHARE_MAX, type CheckpointPolicy, catchUpMs, MIN_MAX, NOTICEABLE_MS } from './schedule.ts'
import { standInsFor } from './stand-ins.ts'
import { type Checkpointed, Unit } from './unit.ts'

const LOOK_MS = { busy: 50, calm: 1000 }
const REVIEW_MS = 5000
/** Past this the peer is overloaded, and would never be done catching up. */
const LOAD_MAX = 0.95

/** Checkpoints the HA units of this peer, spread over a few backups so that they would recover side by side. */
export class Checkpointer {
  readonly #mesh: Mesh
  readonly #membership: Membership
  readonly #policy: CheckpointPolicy
  readonly #units = new Set<Unit>()
  readonly #shunning: Shunning
  readonly #nextLook: Deferred
  #backups: PeerId[] = []
  #reviewAtMs = 0
  #restsUntilMs = 0

  constructor(mesh: Mesh, membership: Membership, policy: CheckpointPolicy = MIN_MAX) {
    this.#mesh = mesh
    this.#membership = membership
    this.#policy = policy
    this.#shunning = new Shunning(mesh.clock)
    this.#nextLook = new Deferred(mesh.clock, () => this.#look())
  }

  add(operator: Checkpointed): Unit {
    if (this.#units.size === 0) this.#review()
    const unit = new Unit(this.#mesh, operator, this.#emptiestBackup(operator.owner))
    this.#units.add(unit)
    this.#nextLook.request(LOOK_MS.calm)
    return unit
  }

  remove(unit: Unit): void {
    this.#units.delete(unit)
    if (this.#units.size === 0) this.#nextLook.cancel()
  }

  #look(): void {
    const nowMs = this.#mesh.clock.elapsedMs()
    const units = [...this.#units]
    const load = units.reduce((total, unit) => total + unit.load, 0)
    if (nowMs >= this.#reviewAtMs) this.#review()
    const due = nowMs < this.#restsUntilMs ? [] : units.filter(unit => unit.isDue)
    for (const unit of due.length > 0 ? this.#policy.choose(due, units) : []) void this.#save(unit, load)
    const isBusy = due.length > 0 || load * LOOK_MS.calm > NOTICEABLE_MS
    this.#nextLook.request(LOOK_MS[isBusy ? 'busy' : 'calm'])
  }

  async #save(unit: Unit, load: number): Promise<void> {
    const failed = await unit.save(tookMs => {
      const restMs = Math.max(tookMs / CAPTURE_SHARE_MAX, catchUpMs(tookMs, Math.min(LOAD_MAX, load)))
      this.#restsUntilMs = Math.max(this.#restsUntilMs, this.#mesh.clock.elapsedMs()) + restMs
    })
    if (failed === undefined) return
    this.#shunning.add(failed)
    this.#review()
    // With nobody to take them, not even its own disk, it would otherwise try without pause.
    this.#restsUntilMs = Math.max(this.#restsUntilMs, this.#mesh.clock.elapsedMs() + LOOK_MS.calm)
  }

  /** Keeps the backups that are still fit. A peer that is alone keeps its checkpoints itself, for a restart. */
  #review(): void {
    const { self, clock } = this.#mesh
    const fit = standInsFor([self], this.#mesh, this.#membership, peer => this.#shunning.has(peer))
    const kept = this.#backups.filter(peer => fit.includes(peer))
    this.#backups = fit.length > 0 ? [...new Set([...kept, ...fit])].slice(0, this.#policy.backups) : [self]
    this.#reviewAtMs = clock.elapsedMs() + REVIEW_MS
    for (const unit of this.#units)
      if (!this.#backupsFor(unit.owner).includes(unit.backup)) unit.moveTo(this.#emptiestBackup(unit.owner))
    const [unit, backup] = (this.#units.size > 1 && this.#policy.reassign([...this.#units], this.#backups)) || []
    if (backup !== undefined) unit?.moveTo(backup)
  }

  #backupsFor(owner: PeerId): PeerId[] {
    return this.#backups.length > 1 ? this.#backups.filter(peer => peer !== owner) : this.#backups
  }

  /** A new unit's load is not known yet. */
  #emptiestBackup(owner: PeerId): PeerId {
    const countOn = (peer: PeerId): number => [...this.#units].filter(({ backup }) => backup === peer).length
    return this.#backupsFor(owner).reduce((one, other) => (countOn(other) < countOn(one) ? other : one))
  }
}
