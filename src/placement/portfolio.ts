import type { PeerId } from '../../overlay/ports.ts'
import { byPeer } from '../cost/index.ts'
import { Brokers } from './brokers.ts'
import type { InForce } from './claims.ts'
import type { Movable } from './movable.ts'
import type { Placement } from './placement.ts'
import { Room } from './room.ts'
import type { Placeable } from './scout.ts'
import { Tracked } from './tracked.ts'
import type { Explorer } from './trees/explore.ts'
import { View } from './view.ts'

/** Claims are looked over this often, even with no news of any query. */
const CLAIMS_PERIOD_MS = 20_000

/** The queries that one peer owns, as they stand under the objective: what they cost, and what they claim of their hosts. */
export class Portfolio {
  readonly explorer: Explorer
  readonly inForce: InForce
  readonly brokers: Brokers
  readonly queries: () => readonly Movable[]
  closed = false
  readonly #tracked = new WeakMap<Movable, Tracked>()
  #claimsKey = ''

  constructor(explorer: Explorer, inForce: InForce, queries: () => readonly Movable[]) {
    this.explorer = explorer
    this.inForce = inForce
    this.brokers = new Brokers(explorer.mesh, inForce)
    this.queries = queries
  }

  /** It has no query, and has taken back all its claims. */
  get isEmpty(): boolean {
    return this.queries().length === 0 && this.#claimsKey === ''
  }

  track(query: Movable): Tracked {
    const tracked = this.#tracked.get(query) ?? new Tracked(this.explorer, query)
    this.#tracked.set(query, tracked)
    return tracked
  }

  /** Whether it can be changed now. Much can happen while a round waits for answers. */
  isFree(query: Movable): boolean {
    return !this.closed && query.measured && !query.busy && this.queries().includes(query)
  }

  /** Whether it has the figures that the objective reads. */
  isInformed(query: Movable): boolean {
    const readsSeries = this.inForce.objective.vectors.includes('series')
    return !readsSeries || this.track(query).hasSeries(this.explorer.mesh.clock.now())
  }

  /** Where queries are independent, only those asked about are in it. */
  view(about: readonly Movable[] = [], room = new Room(new Map())): View {
    const { objective } = this.inForce
    const queries = objective.separable ? about : this.queries().filter(query => query.measured)
    const placements = new Map(queries.map(query => [query, this.track(query).target ?? query.placement]))
    return new View(objective, this.explorer.atlas, this.brokers, placements, room)
  }

  /** A query's share of the objective, by its operators' own figures. */
  costOf(query: Movable): number | undefined {
    if (!query.measured) return undefined
    const view = this.view([query])
    view.adopt(query, query.placement, { observed: true })
    return view.ledger.share(query.id)
  }

  /** What the objective would rise by, were the query placed in each of these ways. */
  costsOf(query: Placeable, placements: readonly Placement[]): number[] {
    const view = this.view()
    return placements.map(placement => -view.ledger.weigh(query.id, view.predict(query, placement).footprint).gain)
  }

  /** Tells the hosts what its queries take of them, and gives these leases back. */
  claim(leased?: ReadonlySet<PeerId>): void {
    this.brokers.claim(byPeer(this.view().footprints), leased)
  }

  renewClaims(): void {
    const { objective, version: rules } = this.inForce
    const queries = objective.separable ? [] : this.queries().filter(query => query.measured)
    const period = Math.floor(this.explorer.mesh.clock.elapsedMs() / CLAIMS_PERIOD_MS)
    const key = queries.map(({ id, version }) => `${id} ${version} ${rules} ${period}`).join()
    if (key !== this.#claimsKey) this.claim()
    this.#claimsKey = key
  }
}
