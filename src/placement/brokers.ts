import type { Mesh } from '../../overlay/mesh/mesh.ts'
import { isNews } from '../../overlay/meter.ts'
import type { PeerId } from '../../overlay/ports.ts'
import { loadOf, NOTHING, type Summary } from '../cost/index.ts'
import type { Broker, Footprint } from '../cost/records.ts'
import { CLAIM_MS, type Claim, type InForce, VISIT, type Visit } from './claims.ts'

/** Labels and capacities hardly change. Loads do. */
const FRESH_MS = { fixed: 600_000, changing: 4000 }
const FORGET_MS = 600_000

interface Known {
  readonly broker: Broker
  readonly others: Summary
  readonly draining: boolean
  readonly version: number
  readonly atMs: number
}

/** An optimizer's dealings with the peers that it might use: what they have said, and what it has claimed of them. */
export class Brokers {
  readonly #mesh: Mesh
  readonly #inForce: InForce
  readonly #known = new Map<PeerId, Known>()
  readonly #claimed = new Map<PeerId, { claim: Claim; version: number; atMs: number }>()

  constructor(mesh: Mesh, inForce: InForce) {
    this.#mesh = mesh
    this.#inForce = inForce
  }

  get visited(): Known[] {
    return [...this.#known.values()].filter(({ version }) => version === this.#inForce.version)
  }

  /** Its `cpu` leaves out this peer's own queries. */
  get(peer: PeerId): Broker {
    return this.#known.get(peer)?.broker ?? { peer, cpu: 0, capacity: 1, labels: {} }
  }

  /** Whether enough is known of it to put work there. */
  isOpen(peer: PeerId): boolean {
    const known = this.#known.get(peer)
    return known === undefined ? !this.#inForce.objective.readsBrokers : !known.draining
  }

  /** Visits those that it has no fresh word from. */
  async survey(peers: Iterable<PeerId>): Promise<void> {
    const { objective, version } = this.#inForce
    const nowMs = this.#mesh.clock.elapsedMs()
    for (const [peer, { atMs }] of this.#known)
      if (nowMs - atMs > (objective.separable ? FORGET_MS : FORGET_MS / 10)) this.#known.delete(peer)
    if (!objective.readsBrokers) return
    const isFresh = (known?: Known): boolean =>
      known?.version === version && nowMs - known.atMs < FRESH_MS[objective.separable ? 'fixed' : 'changing']
    await Promise.all([...peers].filter(peer => !isFresh(this.#known.get(peer))).map(peer => this.#visit(peer, {})))
  }

  /** Resolves to those that granted it. What is known of them is then current, and stays so until they are released. */
  async lease(peers: Iterable<PeerId>): Promise<Set<PeerId>> {
    const granted = await Promise.all(
      [...peers].map(async peer => ((await this.#visit(peer, { lease: true })) ? peer : [])),
    )
    return new Set(granted.flat())
  }

  /** Tells each peer whose share has changed much, and gives back the leases. */
  claim(own: ReadonlyMap<PeerId, Footprint>, leased: ReadonlySet<PeerId> = new Set()): void {
    const { version } = this.#inForce
    const atMs = this.#mesh.clock.elapsedMs()
    for (const peer of new Set([...own.keys(), ...this.#claimed.keys(), ...leased])) {
      const part = own.get(peer)
      const claim = part && this.#claimOf(part)
      const told = this.#claimed.get(peer)
      const isEmpty = claim === undefined || (claim.load === 0 && !claimIsNews(this.#claimOf(NOTHING), claim))
      const isStale = told === undefined || told.version !== version || atMs - told.atMs > CLAIM_MS / 2
      if (!leased.has(peer) && (isEmpty ? told === undefined : !isStale && !claimIsNews(told.claim, claim))) continue
      if (isEmpty) this.#claimed.delete(peer)
      else this.#claimed.set(peer, { claim, version, atMs })
      void this.#visit(peer, { claim: isEmpty ? null : claim, ...(leased.has(peer) && { lease: false }) })
    }
  }

  #claimOf(part: Footprint): Claim {
    return {
      summary: this.#inForce.objective.summarize(part),
      load: loadOf(part),
    }
  }

  async #visit(peer: PeerId, visit: Omit<Visit, 'version'>): Promise<boolean> {
    const { version } = this.#inForce
    try {
      const { capacity, labels, cpu, others, draining, leased } = await this.#mesh.ask(peer, VISIT, {
        version,
        ...visit,
      })
      const broker = { peer, capacity, cpu, labels: Object.fromEntries(labels) }
      if (others !== undefined)
        this.#known.set(peer, { broker, others, draining, version, atMs: this.#mesh.clock.elapsedMs() })
      return leased
    } catch {
      this.#known.delete(peer)
      return false
    }
  }
}

function claimIsNews(told: Claim, now: Claim): boolean {
  return (
    isNews(told.load, now.load) ||
    now.summary.some(
      (value, i) => value !== told.summary[i] && !(Math.abs(value - told.summary[i]) <= 0.1 * Math.abs(value)),
    )
  )
}
