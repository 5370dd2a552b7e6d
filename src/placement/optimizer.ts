import { messageOf } from '../../overlay/errors.ts'
import type { Membership } from '../../overlay/membership.ts'
import type { Mesh } from '../../overlay/mesh/mesh.ts'
import type { PeerId, Random } from '../../overlay/ports.ts'
import { Deferred } from '../../overlay/timing.ts'
import { byPeer } from '../cost/index.ts'
import type { Atlas } from './atlas.ts'
import { Brokers } from './brokers.ts'
import type { InForce } from './claims.ts'
import { hostsOf } from './edits.ts'
import { firstPlacement, isWide, type Outlook } from './first.ts'
import { footprintOf } from './footprint.ts'
import { SPAN_MS } from './history.ts'
import { isBounded, Latencies } from './latency.ts'
import { Lookout } from './lookout.ts'
import { changedPeers, type Decision, type Movable } from './movable.ts'
import { nearbyPeers, sample } from './operations.ts'
import { OPERATION_KINDS, type OperationKind, ownStages, type Placement } from './placement.ts'
import { Keeper } from './plans/keeper.ts'
import { askForecasts, type Forecasts, Room, usageOf } from './room.ts'
import { Schedule } from './schedule.ts'
import { type Placeable, Scout } from './scout.ts'
import { type Plan, type SearchOptions, search } from './search.ts'
import type { Explorer } from './trees/explore.ts'
import type { TreeStrategy } from './trees/strategies.ts'
import { View } from './view.ts'

/** How long a query's candidates are good for. */
const SCOUTING_MS = 600_000
const ROUND_MS = 1500
/** A search holds the peer up, for a time that grows with the square of this. The other queries wait for later rounds. */
const ROUND_QUERIES_MAX = 64
const STRANGERS = { usual: 4, crowded: 12 }
/** A query that takes this many cores somewhere makes sure of the room before it moves. */
const HEAVY_CORES = 0.02
/** For this long after it has left a crowded peer, or found one full, it reckons with that. */
const WARY_MS = 300_000
/** How long after the end of a span its series have all reached their owners, and the claims their hosts. */
const SERIES_DELAY_MS = 4000
/** How often in one round it stops to measure links. */
const MEASURINGS_MAX = 2
/** How long after a change its effect is read from the new operators' own figures. */
const OBSERVE_AFTER_MS = 8000

interface Tracked {
  readonly schedule: Schedule
  readonly scout: Scout
  /** Where it is going, while a change of the optimizer's is under way. */
  target?: Placement
  /** When it last left each peer because that was crowded. */
  readonly fled: Map<PeerId, number>
  /** Until then it asks all its candidates for their forecasts before a search. */
  waryUntilMs: number
  /** The span of the clock in which it was first seen placed so. */
  settled?: { placement: Placement; span: number }
  observing?: { decision: Decision; costBefore: number; atMs: number }
}

/**
 * Lowers the overlay's objective by changing the queries that this peer owns. Every peer runs one, and they meet only
 * at the peers that they use: where the objective couples queries, one holds a peer's lease while it decides about it.
 */
export class Optimizer {
  /** What it may do. With none, it only keeps its claims current. */
  operations: readonly OperationKind[]
  readonly keeper: Keeper
  readonly #explorer: Explorer
  readonly #lookout: Lookout
  readonly #mesh: Mesh
  readonly #membership: Membership
  readonly #inForce: InForce
  readonly #queries: () => readonly Movable[]
  readonly atlas: Atlas
  readonly #brokers: Brokers
  readonly #tracked = new WeakMap<Movable, Tracked>()
  readonly #nextRound: Deferred
  #claimsKey = ''
  #running = false
  #closed = false

  constructor(
    explorer: Explorer,
    inForce: InForce,
    queries: () => readonly Movable[],
    operations: readonly OperationKind[] = OPERATION_KINDS,
  ) {
    const { mesh, membership, atlas } = explorer
    this.operations = operations
    this.#explorer = explorer
    this.#mesh = mesh
    this.#membership = membership
    this.#inForce = inForce
    this.#queries = queries
    this.atlas = atlas
    this.#brokers = new Brokers(mesh, inForce)
    this.#nextRound = new Deferred(mesh.clock, () => void this.#runRound())
    this.keeper = new Keeper(explorer, {
      scoutOf: query => this.#track(query).scout,
      gains: (query, placements) => this.#costs(query, placements).map(cost => -cost),
      alone: query => this.place(query.guessed).catch(() => undefined),
    })
    this.#lookout = new Lookout(explorer, queries, query => this.keeper.check(query))
  }

  /** Where a new query should start. */
  place(query: Placeable, strategy?: TreeStrategy): Promise<Placement> {
    const costs: Outlook['costs'] = async (_, placements) => {
      await this.#brokers.survey(new Set(placements.flatMap(each => [...hostsOf(each, query.finalIds).values()])))
      return this.#costs(query, placements)
    }
    return firstPlacement(query, { explorer: this.#explorer, operations: this.operations, costs }, strategy)
  }

  /** To be called when a query starts. Rounds then go on for as long as there is one. */
  wake(): void {
    // Jittered, so that peers that started together do not keep asking for the same leases together.
    if (!this.#running && !this.#closed) this.#nextRound.request(ROUND_MS * (0.5 + this.#mesh.random()))
  }

  /** A query's share of the objective, by its operators' own figures. */
  costOf(query: Movable): number | undefined {
    if (!query.measured) return undefined
    const view = this.#view([query])
    view.adopt(query, query.placement, { observed: true })
    return view.ledger.share(query.id)
  }

  close(): void {
    this.#closed = true
    this.#nextRound.cancel()
  }

  async #runRound(): Promise<void> {
    this.#running = true
    try {
      const queries = this.#queries()
      const nowMs = this.#mesh.clock.elapsedMs()
      const era = `${this.#inForce.version} ${this.operations}`
      for (const query of queries) this.#observe(query, nowMs)
      this.#renewClaims()
      this.#lookout.tend(this.operations.length > 0)
      const free = queries.filter(query => query.measured && !query.busy && ownStages(query.placement).length > 0)
      const unscouted = this.operations.includes('migrate') ? free.filter(query => this.#needsScout(query, nowMs)) : []
      for (const query of this.#roundOf(unscouted))
        void this.#track(query)
          .scout.search(query.placement)
          .then(() => query.stir())
      const due = this.#roundOf(this.#due(free, nowMs, era))
      if (due.length > 0 && this.operations.length > 0) await this.#optimize(due, era)
    } catch (error) {
      this.#mesh.logger.error({ err: error }, 'a round of the optimizer failed')
    }
    this.#running = false
    if (this.#queries().length > 0 || this.#claimsKey !== '') this.wake()
  }

  #due(free: readonly Movable[], nowMs: number, era: string): Movable[] {
    const { vectors } = this.#inForce.objective
    for (const query of free) this.#track(query).schedule.press(isCrowded(query))
    const ready = free.filter(query => this.#isInformed(query) || isCrowded(query))
    const due = ready.filter(query => this.#track(query).schedule.isDue(nowMs, query.version, era))
    // Balancing needs to see them together.
    const joins = (query: Movable): boolean => due.includes(query) || !this.#track(query).schedule.isResting(nowMs)
    return vectors.length > 0 && due.length > 0 ? ready.filter(joins) : due
  }

  /** Only a series of the last span compares with others, and a new operator has none until it has run through one. */
  #isInformed(query: Movable): boolean {
    if (!this.#inForce.objective.vectors.includes('series')) return true
    const [tracked, now] = [this.#track(query), this.#mesh.clock.now()]
    const span = Math.floor(now / SPAN_MS)
    if (tracked.settled?.placement !== query.placement) tracked.settled = { placement: query.placement, span }
    return span > tracked.settled.span + 1 && now % SPAN_MS >= SERIES_DELAY_MS
  }

  /** Those with a bound are scouted for their plans. */
  #needsScout(query: Movable, nowMs: number): boolean {
    const { scout } = this.#track(query)
    return !(nowMs - scout.searchedAtMs < SCOUTING_MS || isBounded(query) || (isWide(query) && !query.onlyOn))
  }

  #roundOf(queries: Movable[]): Movable[] {
    return queries.length > ROUND_QUERIES_MAX ? sample(queries, ROUND_QUERIES_MAX, this.#mesh.random) : queries
  }

  #costs(query: Placeable, placements: readonly Placement[]): number[] {
    const view = this.#view()
    return placements.map(placement => -view.ledger.weigh(query.id, view.predict(query, placement).footprint).gain)
  }

  async #optimize(due: readonly Movable[], era: string): Promise<void> {
    const { objective, version } = this.#inForce
    const others = this.#membership.cards.map(({ peer }) => peer)
    const strangers = sample(others, due.some(isCrowded) ? STRANGERS.crowded : STRANGERS.usual, this.#mesh.random)
    const hosts = due.flatMap(query => [
      ...nearbyPeers({ query, placement: query.placement }),
      ...hostsOf(query.placement, query.finalIds).values(),
      ...this.#track(query).scout.candidates,
    ])
    const sites = due.flatMap(({ facts }) =>
      facts.flatMap(({ feeds }) => [...feeds.values()].map(({ source }) => source.root)),
    )
    const peers = new Set([...hosts, ...sites, ...strangers])
    const startMs = this.#mesh.clock.elapsedMs()
    const wary = due.filter(query => isCrowded(query) || startMs < this.#track(query).waryUntilMs)
    const [forecasts] = await Promise.all([this.#forecasts(wary, strangers), this.#brokers.survey(peers)])
    this.atlas.forgetOld()

    const seed = this.#mesh.random()
    const options: SearchOptions = {
      kinds: this.operations,
      strangers: strangers.slice(0, STRANGERS.usual),
      peers: [...peers],
      scoutOf: query => this.#track(query).scout,
      isInformed: query => this.#isInformed(query),
      hasFled: (query, peer) => startMs - (this.#track(query).fled.get(peer) ?? Number.NEGATIVE_INFINITY) < WARY_MS,
      isLast: true,
      randomFor: (query, step) => repeatable(seed + due.indexOf(query) / 7 + step / 1009),
      mayChange: (peer, gaining) => !gaining || this.#brokers.isOpen(peer),
    }
    const hoped = await this.#searchAndMeasure(due, options, forecasts)
    const promising = due.filter(query => hoped.get(query)?.operations.length)
    const contested = promising.filter(query => !objective.separable || wary.includes(query) || this.#isHeavy(query))
    const wanted = contested.flatMap(query => [
      ...changedPeers(query, query.placement, (hoped.get(query) as Plan).placement).keys(),
    ])
    const leased = await this.#brokers.lease(new Set(wanted))
    const mayChange: SearchOptions['mayChange'] = (peer, gaining) =>
      leased.has(peer) && options.mayChange(peer, gaining)
    const heavy = contested.filter(query => wary.includes(query) || this.#isHeavy(query))
    const room = new Room(
      await askForecasts(
        this.#mesh,
        heavy.length > 0 ? leased : [],
        heavy.map(({ id }) => id),
      ),
    )
    const plans = new Map([...hoped, ...this.#search(contested, { ...options, mayChange }, room)])
    const acting = new Set<string>()

    const nowMs = this.#mesh.clock.elapsedMs()
    for (const query of due) {
      const plan = plans.get(query)
      const acts =
        plan?.from === query.placement &&
        plan.operations.length > 0 &&
        version === this.#inForce.version &&
        this.#isFree(query)
      const isUnsure = promising.includes(query) || hoped.get(query)?.doubts.length !== 0
      this.#track(query).schedule.looked(nowMs, query.version, era, acts ? 'changed' : isUnsure ? 'unsure' : 'settled')
      if (heavy.includes(query) && !wary.includes(query) && !acts) this.#track(query).waryUntilMs = nowMs + WARY_MS
      if (acts) acting.add(query.id)
      if (acts) void this.#carryOut(query, plan)
    }
    if (room.isKnown) await room.promise(this.#mesh, acting)
    if (leased.size > 0) this.#brokers.claim(byPeer(this.#view().footprints), leased)
  }

  /** Of the peers that these queries run on or might go to. With thousands of sites, only the heaviest can matter. */
  #forecasts(queries: readonly Movable[], strangers: readonly PeerId[]): Promise<Forecasts> {
    const peers = queries.flatMap(query => [
      ...crowdedHostsOf(query),
      ...nearbyPeers({ query, placement: query.placement }),
      ...this.#track(query).scout.candidates,
      ...strangers,
    ])
    return askForecasts(
      this.#mesh,
      peers,
      queries.map(({ id }) => id),
    )
  }

  #isHeavy(query: Movable): boolean {
    const footprint = footprintOf(query, query.placement, { broker: peer => this.#brokers.get(peer), delayMs: () => 0 })
    return this.#track(query).fled.size > 0 || [...usageOf(footprint).values()].some(cores => cores >= HEAVY_CORES)
  }

  /** Measures the links that a search was in doubt about, and searches again for the queries concerned. */
  async #searchAndMeasure(
    queries: readonly Movable[],
    options: SearchOptions,
    forecasts: Forecasts,
  ): Promise<Map<Movable, Plan>> {
    const plans = new Map<Movable, Plan>()
    for (let open = queries, measurings = 0; open.length > 0; measurings++) {
      const isLast = measurings === MEASURINGS_MAX
      const found = [...this.#search(open, { ...options, isLast }, new Room(forecasts))]
      for (const [query, plan] of found) plans.set(query, plan)
      open = isLast ? [] : found.flatMap(([query, { doubts }]) => (doubts.length > 0 ? query : []))
      if (open.length > 0) await this.atlas.measure(found.flatMap(([, { doubts }]) => doubts))
    }
    return plans
  }

  #search(queries: readonly Movable[], options: SearchOptions, room: Room): Map<Movable, Plan> {
    const free = queries.filter(query => this.#isFree(query))
    return free.length === 0 ? new Map() : search(this.#view(free, room), free, options)
  }

  /** Much can happen while a round waits for answers. */
  #isFree(query: Movable): boolean {
    return !this.#closed && query.measured && !query.busy && this.#queries().includes(query)
  }

  /** Where queries are independent, only those asked about are in it. */
  #view(about: readonly Movable[] = [], room = new Room(new Map())): View {
    const { objective } = this.#inForce
    const queries = objective.separable ? about : this.#queries().filter(query => query.measured)
    const placements = new Map(queries.map(query => [query, this.#track(query).target ?? query.placement]))
    return new View(objective, this.atlas, this.#brokers, placements, room)
  }

  async #carryOut(query: Movable, { from, placement, operations, gain, relieved }: Plan): Promise<void> {
    const tracked = this.#track(query)
    const name = (peer: PeerId): string => this.#membership.cardOf(peer)?.name ?? peer
    const costBefore = this.costOf(query) ?? 0
    tracked.target = placement
    try {
      // A query that it lends to may have been promised something since the search.
      const brokenIn = (each: Placement): number => new Latencies(query, each, this.atlas.estimate).broken.length
      const isLeased = !query.borrows || (await query.lease(placement, false)) === 'parallel'
      if (!isLeased || query.placement !== from || brokenIn(placement) > brokenIn(from))
        throw new Error('it conflicts with a change to a query that it shares with')
      const decision = await query.arrange(placement, operations.map(operation => operation.describe(name)).join('; '))
      for (const peer of relieved) tracked.fled.set(peer, this.#mesh.clock.elapsedMs())
      if (tracked.fled.size > STRANGERS.crowded) tracked.fled.delete([...tracked.fled.keys()][0])
      decision.predictedGain = gain
      tracked.observing = { decision, costBefore, atMs: this.#mesh.clock.elapsedMs() }
    } catch (error) {
      this.#mesh.logger.info({ query: query.id, cause: messageOf(error) }, 'a change was not made')
    }
    tracked.target = undefined
  }

  #observe(query: Movable, nowMs: number): void {
    const tracked = this.#track(query)
    if (tracked.observing === undefined || nowMs - tracked.observing.atMs < OBSERVE_AFTER_MS) return
    const { decision, costBefore } = tracked.observing
    decision.observedGain = costBefore - (this.costOf(query) ?? costBefore)
    tracked.observing = undefined
  }

  #renewClaims(): void {
    const queries = this.#inForce.objective.separable ? [] : this.#queries().filter(query => query.measured)
    const period = Math.floor(this.#mesh.clock.elapsedMs() / 20_000)
    const key = queries.map(({ id, version }) => `${id} ${version} ${this.#inForce.version} ${period}`).join()
    if (key !== this.#claimsKey) this.#brokers.claim(byPeer(this.#view().footprints))
    this.#claimsKey = key
  }

  #track(query: Movable): Tracked {
    const tracked = this.#tracked.get(query) ?? {
      schedule: new Schedule(),
      scout: new Scout(this.#explorer, query),
      fled: new Map(),
      waryUntilMs: 0,
    }
    this.#tracked.set(query, tracked)
    return tracked
  }
}

function crowdedHostsOf({ facts, placement, finalIds }: Movable): PeerId[] {
  const ids = facts.flatMap(({ crowded }) => crowded)
  const hosts = ids.length > 0 ? hostsOf(placement, finalIds) : undefined
  return ids.flatMap(id => hosts?.get(id) ?? [])
}

function isCrowded(query: Movable): boolean {
  return crowdedHostsOf(query).length > 0
}

function repeatable(seed: number): Random {
  let state = Math.floor((seed % 1) * 2 ** 32)
  return () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0
    return state / 2 ** 32
  }
}
