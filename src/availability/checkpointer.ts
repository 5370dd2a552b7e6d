import type { Membership } from '../../overlay/membership.ts'
import type { Mesh } from '../../overlay/mesh/mesh.ts'
import type { PeerId } from '../../overlay/ports.ts'
import { Shunning } from '../../overlay/shunning.ts'
import { Deferred } from '../../overlay/timing.ts'
import { CAPTURE_SHARE_MAX, type CheckpointPolicy, catchUpMs, MIN_MAX, NOTICEABLE_MS } from './schedule.ts'
import { standInsFor } from './stand-ins.ts'
import { type Checkpointed, Unit } from './unit.ts'

const LOOK_MS = { busy: 50, calm: 1000 }
/** A look goes over every unit, so with many it is taken less often. */
const LOOK_MS_PER_UNIT = 0.1
const REVIEW_MS = 5000
/** Past this the peer is overloaded, and would never be done catching up. */
const LOAD_MAX = 0.95

/** Checkpoints the HA units of this peer, spread over a few backups so that they would recover side by side. */
export class Checkpointer {
  readonly #mesh: Mesh
  readonly #membership: Membership
  readonly #policy: CheckpointPolicy
  readonly #units = new Set<Unit>()
  /** How many of them each backup has. */
  readonly #counts = new Map<PeerId, number>()
  readonly #shunning: Shunning
  readonly #nextLook: Deferred
  /** For each set of labels that units ask of their backups. */
  #backups = new Map<string, PeerId[]>()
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
    const unit = new Unit(this.#mesh, operator, this.#emptiestBackup(operator))
    this.#units.add(unit)
    this.#count(unit, 1)
    this.#nextLook.request(LOOK_MS.calm)
    return unit
  }

  remove(unit: Unit): void {
    if (this.#units.delete(unit)) this.#count(unit, -1)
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
    this.#nextLook.request(Math.max(LOOK_MS[isBusy ? 'busy' : 'calm'], LOOK_MS_PER_UNIT * units.length))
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

  #review(): void {
    const before = this.#backups
    this.#backups = new Map()
    this.#reviewAtMs = this.#mesh.clock.elapsedMs() + REVIEW_MS
    for (const unit of this.#units) {
      if (!this.#backups.has(circleOf(unit))) this.#choose(unit, before.get(circleOf(unit)))
      if (!this.#backupsFor(unit).includes(unit.backup)) this.#move(unit, this.#emptiestBackup(unit))
    }
    for (const [circle, backups] of this.#backups) {
      const units = [...this.#units].filter(unit => circleOf(unit) === circle)
      const [unit, backup] = (units.length > 1 && this.#policy.reassign(units, backups)) || []
      if (unit !== undefined && backup !== undefined) this.#move(unit, backup)
    }
  }

  #move(unit: Unit, backup: PeerId): void {
    this.#count(unit, -1)
    unit.moveTo(backup)
    this.#count(unit, 1)
  }

  #count({ backup }: Unit, change: number): void {
    const count = (this.#counts.get(backup) ?? 0) + change
    if (count > 0) this.#counts.set(backup, count)
    else this.#counts.delete(backup)
  }

  /** Keeps the backups that are still fit. A peer that is alone keeps its checkpoints itself, for a restart. */
  #choose(needs: Needs, before: readonly PeerId[] = []): PeerId[] {
    const { self } = this.#mesh
    const isUnfit = (peer: PeerId): boolean =>
      this.#shunning.has(peer) || !this.#membership.hasLabels(peer, needs.onlyOn)
    const fit = standInsFor([self], this.#mesh, this.#membership, isUnfit)
    const kept = before.filter(peer => fit.includes(peer))
    const backups = fit.length > 0 ? [...new Set([...kept, ...fit])].slice(0, this.#policy.backups) : [self]
    this.#backups.set(circleOf(needs), backups)
    return backups
  }

  #backupsFor(needs: Needs): PeerId[] {
    const backups = this.#backups.get(circleOf(needs)) ?? this.#choose(needs)
    return backups.length > 1 ? backups.filter(peer => peer !== needs.owner) : backups
  }

  /** A new unit's load is not known yet. */
  #emptiestBackup(needs: Needs): PeerId {
    const countOn = (peer: PeerId): number => this.#counts.get(peer) ?? 0
    return this.#backupsFor(needs).reduce((one, other) => (countOn(other) < countOn(one) ? other : one))
  }
}

type Needs = Pick<Checkpointed, 'owner' | 'onlyOn'>

function circleOf({ onlyOn = [] }: Needs): string {
  return onlyOn.join()
}
