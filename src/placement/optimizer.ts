import type { Mesh } from '../../overlay/mesh/mesh.ts'
import { Deferred } from '../../overlay/timing.ts'
import type { Atlas } from './atlas.ts'
import type { InForce } from './claims.ts'
import { hostsOf } from './edits.ts'
import { firstPlacement, type Outlook } from './first.ts'
import { Lookout } from './lookout.ts'
import type { Movable } from './movable.ts'
import { OPERATION_KINDS, type OperationKind, ownStages, type Placement } from './placement.ts'
import { Keeper } from './plans/keeper.ts'
import { Portfolio } from './portfolio.ts'
import { sample } from './random.ts'
import { Round } from './round.ts'
import type { Placeable } from './scout.ts'
import type { Explorer } from './trees/explore.ts'
import type { TreeStrategy } from './trees/strategies.ts'

const ROUND_MS = 1500
/** A search holds the peer up, for a time that grows with the square of this. The other queries wait for later rounds. */
const ROUND_QUERIES_MAX = 64

/**
 * Lowers the overlay's objective by changing the queries that this peer owns. Every peer runs one, and they meet only
 * at the peers that they use: where the objective couples queries, one holds a peer's lease while it decides about it.
 */
export class Optimizer {
  /** What it may do. With none, it only keeps its claims current. */
  operations: readonly OperationKind[]
  readonly keeper: Keeper
  readonly atlas: Atlas
  readonly #mesh: Mesh
  readonly #portfolio: Portfolio
  readonly #lookout: Lookout
  readonly #nextRound: Deferred
  #running = false

  constructor(
    explorer: Explorer,
    inForce: InForce,
    queries: () => readonly Movable[],
    operations: readonly OperationKind[] = OPERATION_KINDS,
  ) {
    const portfolio = new Portfolio(explorer, inForce, queries)
    this.operations = operations
    this.atlas = explorer.atlas
    this.#mesh = explorer.mesh
    this.#portfolio = portfolio
    this.#nextRound = new Deferred(explorer.mesh.clock, () => void this.#runRound())
    this.keeper = new Keeper(explorer, {
      scoutOf: query => portfolio.track(query).scout,
      gains: (query, placements) => portfolio.costsOf(query, placements).map(cost => -cost),
      alone: query => this.place(query.guessed).catch(() => undefined),
    })
    this.#lookout = new Lookout(explorer, queries, query => this.keeper.check(query))
  }

  /** Where a new query should start. */
  place(query: Placeable, strategy?: TreeStrategy): Promise<Placement> {
    const { brokers, explorer } = this.#portfolio
    const costs: Outlook['costs'] = async (_, placements) => {
      await brokers.survey(new Set(placements.flatMap(each => [...hostsOf(each, query.finalIds).values()])))
      return this.#portfolio.costsOf(query, placements)
    }
    return firstPlacement(query, { explorer, operations: this.operations, costs }, strategy)
  }

  /** To be called when a query starts. Rounds then go on for as long as there is one. */
  wake(): void {
    // Jittered, so that peers that started together do not keep asking for the same leases together.
    if (!this.#running && !this.#portfolio.closed) this.#nextRound.request(ROUND_MS * (0.5 + this.#mesh.random()))
  }

  /** A query's share of the objective, by its operators' own figures. */
  costOf(query: Movable): number | undefined {
    return this.#portfolio.costOf(query)
  }

  close(): void {
    this.#portfolio.closed = true
    this.#nextRound.cancel()
  }

  async #runRound(): Promise<void> {
    const portfolio = this.#portfolio
    this.#running = true
    try {
      const queries = portfolio.queries()
      const nowMs = this.#mesh.clock.elapsedMs()
      const era = `${portfolio.inForce.version} ${this.operations}`
      for (const query of queries) portfolio.track(query).observe(nowMs, () => portfolio.costOf(query))
      portfolio.renewClaims()
      this.#lookout.tend(this.operations.length > 0)
      const free = queries.filter(query => query.measured && !query.busy && ownStages(query.placement).length > 0)
      if (this.operations.includes('migrate')) this.#scout(free, nowMs)
      const due = this.#someOf(this.#due(free, nowMs, era))
      if (due.length > 0 && this.operations.length > 0) await new Round(portfolio, due, this.operations, era).run()
    } catch (error) {
      this.#mesh.logger.error({ err: error }, 'a round of the optimizer failed')
    }
    this.#running = false
    if (!portfolio.isEmpty) this.wake()
  }

  /** The round does not wait for what the scouts find. */
  #scout(free: readonly Movable[], nowMs: number): void {
    const portfolio = this.#portfolio
    for (const query of this.#someOf(free.filter(query => portfolio.track(query).needsScout(nowMs)))) {
      const { scout } = portfolio.track(query)
      void scout.search(query.placement).then(() => query.stir())
    }
  }

  #due(free: readonly Movable[], nowMs: number, era: string): Movable[] {
    const portfolio = this.#portfolio
    const scheduleOf = (query: Movable) => portfolio.track(query).schedule
    const isCrowded = (query: Movable): boolean => portfolio.track(query).isCrowded
    for (const query of free) scheduleOf(query).press(isCrowded(query))
    const ready = free.filter(query => portfolio.isInformed(query) || isCrowded(query))
    const due = ready.filter(query => scheduleOf(query).isDue(nowMs, query.version, era))
    // Balancing needs to see them together.
    const joins = (query: Movable): boolean => due.includes(query) || !scheduleOf(query).isResting(nowMs)
    return portfolio.inForce.objective.vectors.length > 0 && due.length > 0 ? ready.filter(joins) : due
  }

  #someOf(queries: readonly Movable[]): Movable[] {
    return sample(queries, ROUND_QUERIES_MAX, this.#mesh.random)
  }
}
