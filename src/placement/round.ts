import { messageOf } from '../../overlay/errors.ts'
import type { Mesh } from '../../overlay/mesh/mesh.ts'
import type { PeerId } from '../../overlay/ports.ts'
import { hostsOf } from './edits.ts'
import { footprintOf } from './footprint.ts'
import { Latencies } from './latency.ts'
import { changedPeers, type Movable } from './movable.ts'
import { nearbyPeers } from './nearby.ts'
import type { OperationKind, Placement } from './placement.ts'
import type { Portfolio } from './portfolio.ts'
import type { Proposal, SearchOptions } from './proposal.ts'
import { repeatable, sample } from './random.ts'
import { askForecasts, type Forecasts, Room, usageOf } from './room.ts'
import { search } from './search.ts'

/** How many peers that have nothing to do with the queries are considered. */
const STRANGERS = { usual: 4, crowded: 12 }
/** A query that takes this many cores somewhere makes sure of the room before it moves. */
const HEAVY_CORES = 0.02
/** How often in one round it stops to measure links. */
const MEASURINGS_MAX = 2

type Proposals = Map<Movable, Proposal>

/** One round of decisions about the queries that are due. */
export class Round {
  readonly #portfolio: Portfolio
  readonly #mesh: Mesh
  readonly #due: readonly Movable[]
  readonly #kinds: readonly OperationKind[]
  readonly #era: string
  readonly #objectiveVersion: number
  readonly #startMs: number
  readonly #strangers: readonly PeerId[]
  readonly #wary: readonly Movable[]

  constructor(portfolio: Portfolio, due: readonly Movable[], kinds: readonly OperationKind[], era: string) {
    const { mesh, membership } = portfolio.explorer
    const others = membership.cards.map(({ peer }) => peer)
    const isCrowded = due.some(query => portfolio.track(query).isCrowded)
    this.#portfolio = portfolio
    this.#mesh = mesh
    this.#due = due
    this.#kinds = kinds
    this.#era = era
    this.#objectiveVersion = portfolio.inForce.version
    this.#startMs = mesh.clock.elapsedMs()
    this.#strangers = sample(others, isCrowded ? STRANGERS.crowded : STRANGERS.usual, mesh.random)
    this.#wary = due.filter(query => portfolio.track(query).isWary(this.#startMs))
  }

  async run(): Promise<void> {
    const portfolio = this.#portfolio
    const { brokers, explorer } = portfolio
    const { separable } = portfolio.inForce.objective

    // Hear from the peers that might be used, and search as if no other owner were changing anything.
    const peers = this.#peersInvolved()
    const [forecasts] = await Promise.all([this.#forecastsForWary(), brokers.survey(peers)])
    explorer.atlas.forgetOld()
    const options = this.#searchOptions(peers)
    const hoped = await this.#searchAndMeasure(options, forecasts)

    // Where another owner could spoil a proposal, lease its peers, and search again among those that were granted.
    const contested = this.#due.filter(
      query => hoped.get(query)?.operations.length && (!separable || this.#needsRoom(query)),
    )
    const wanted = contested.flatMap(query => [
      ...changedPeers(query, query.placement, (hoped.get(query) as Proposal).placement).keys(),
    ])
    const leased = await brokers.lease(new Set(wanted))
    const heavy = contested.filter(query => this.#needsRoom(query))
    const room = new Room(await askForecasts(this.#mesh, heavy.length > 0 ? leased : [], idsOf(heavy)))
    const mayChange: SearchOptions['mayChange'] = (peer, gaining) =>
      leased.has(peer) && options.mayChange(peer, gaining)
    const confirmed = this.#search(contested, { ...options, mayChange }, room)

    // Set the changes going, tell their hosts, and give the leases back.
    const acting = this.#act(hoped, confirmed, heavy)
    if (room.isKnown) await room.promise(this.#mesh, new Set(idsOf(acting)))
    if (leased.size > 0) portfolio.claim(leased)
  }

  #peersInvolved(): Set<PeerId> {
    const hosts = this.#due.flatMap(query => [
      ...nearbyPeers(query, query.placement),
      ...hostsOf(query.placement, query.finalIds).values(),
      ...this.#portfolio.track(query).scout.candidates,
    ])
    const sites = this.#due.flatMap(({ facts }) =>
      facts.flatMap(({ feeds }) => [...feeds.values()].map(({ source }) => source.root)),
    )
    return new Set([...hosts, ...sites, ...this.#strangers])
  }

  /** Of the peers that they run on or might go to. With thousands of sites, only the heaviest can matter. */
  #forecastsForWary(): Promise<Forecasts> {
    const peers = this.#wary.flatMap(query => {
      const { crowdedHosts, scout } = this.#portfolio.track(query)
      return [...crowdedHosts, ...nearbyPeers(query, query.placement), ...scout.candidates, ...this.#strangers]
    })
    return askForecasts(this.#mesh, peers, idsOf(this.#wary))
  }

  #searchOptions(peers: ReadonlySet<PeerId>): SearchOptions {
    const portfolio = this.#portfolio
    const seed = this.#mesh.random()
    return {
      kinds: this.#kinds,
      strangers: this.#strangers.slice(0, STRANGERS.usual),
      peers: [...peers],
      scoutOf: query => portfolio.track(query).scout,
      isInformed: query => portfolio.isInformed(query),
      hasFled: (query, peer) => portfolio.track(query).hasFled(peer, this.#startMs),
      isLast: true,
      randomFor: (query, step) => repeatable(seed + this.#due.indexOf(query) / 7 + step / 1009),
      mayChange: (peer, gaining) => !gaining || portfolio.brokers.isOpen(peer),
    }
  }

  /** Measures the links that a search was in doubt about, and searches again for the queries concerned. */
  async #searchAndMeasure(options: SearchOptions, forecasts: Forecasts): Promise<Proposals> {
    const proposals: Proposals = new Map()
    for (let open = this.#due, measurings = 0; open.length > 0; measurings++) {
      const isLast = measurings === MEASURINGS_MAX
      const found = [...this.#search(open, { ...options, isLast }, new Room(forecasts))]
      for (const [query, proposal] of found) proposals.set(query, proposal)
      open = isLast ? [] : found.flatMap(([query, { doubts }]) => (doubts.length > 0 ? query : []))
      if (open.length > 0) await this.#portfolio.explorer.atlas.measure(found.flatMap(([, { doubts }]) => doubts))
    }
    return proposals
  }

  #search(queries: readonly Movable[], options: SearchOptions, room: Room): Proposals {
    const free = queries.filter(query => this.#portfolio.isFree(query))
    return free.length === 0 ? new Map() : search(this.#portfolio.view(free, room), free, options)
  }

  #needsRoom(query: Movable): boolean {
    const portfolio = this.#portfolio
    if (this.#wary.includes(query) || portfolio.track(query).hasEverFled) return true
    const around = { broker: (peer: PeerId) => portfolio.brokers.get(peer), delayMs: () => 0 }
    return [...usageOf(footprintOf(query, query.placement, around)).values()].some(cores => cores >= HEAVY_CORES)
  }

  /** Returns the queries that are to change. Each query's schedule is told what came of looking at it. */
  #act(hoped: Proposals, confirmed: Proposals, heavy: readonly Movable[]): Movable[] {
    const nowMs = this.#mesh.clock.elapsedMs()
    const acting: Movable[] = []
    for (const query of this.#due) {
      const tracked = this.#portfolio.track(query)
      const hope = hoped.get(query)
      const proposal = confirmed.get(query) ?? hope
      if (proposal !== undefined && this.#stillHolds(query, proposal)) {
        tracked.schedule.looked(nowMs, query.version, this.#era, 'changed')
        acting.push(query)
        void this.#carryOut(query, proposal)
      } else {
        const isSettled = hope?.operations.length === 0 && hope.doubts.length === 0
        tracked.schedule.looked(nowMs, query.version, this.#era, isSettled ? 'settled' : 'unsure')
        if (heavy.includes(query) && !this.#wary.includes(query)) tracked.foundNoRoom(nowMs)
      }
    }
    return acting
  }

  #stillHolds(query: Movable, { from, operations }: Proposal): boolean {
    const isCurrent = from === query.placement && this.#objectiveVersion === this.#portfolio.inForce.version
    return isCurrent && operations.length > 0 && this.#portfolio.isFree(query)
  }

  async #carryOut(query: Movable, { from, placement, operations, gain, relieved }: Proposal): Promise<void> {
    const { membership, atlas } = this.#portfolio.explorer
    const tracked = this.#portfolio.track(query)
    const name = (peer: PeerId): string => membership.cardOf(peer)?.name ?? peer
    const costBefore = this.#portfolio.costOf(query) ?? 0
    tracked.target = placement
    try {
      // A query that it lends to may have been promised something since the search.
      const brokenIn = (each: Placement): number => new Latencies(query, each, atlas.estimate).broken.length
      const isLeased = !query.borrows || (await query.lease(placement, false)) === 'parallel'
      if (!isLeased || query.placement !== from || brokenIn(placement) > brokenIn(from))
        throw new Error('it conflicts with a change to a query that it shares with')
      const decision = await query.arrange(placement, operations.map(operation => operation.describe(name)).join('; '))
      decision.predictedGain = gain
      tracked.changed(decision, costBefore, relieved, this.#mesh.clock.elapsedMs())
    } catch (error) {
      this.#mesh.logger.info({ query: query.id, cause: messageOf(error) }, 'a change was not made')
    }
    tracked.target = undefined
  }
}

function idsOf(queries: readonly Movable[]): string[] {
  return queries.map(({ id }) => id)
}
