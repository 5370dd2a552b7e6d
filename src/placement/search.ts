// Best-first search over the operations on one peer's queries. It sees costs only as the ledger's verdicts.

import type { PeerId, Random } from '../../overlay/ports.ts'
import { loadOf, type Verdict } from '../cost/index.ts'
import type { Pair } from './atlas.ts'
import { type Rebalancing, rebalancings } from './balance.ts'
import { CROWDED } from './demand.ts'
import { hostsOf } from './edits.ts'
import { isBounded, Latencies } from './latency.ts'
import { changedPeers, isAllowed, type Movable } from './movable.ts'
import { type Operation, operationsOn } from './operations.ts'
import { everyReplica, type OperationKind, type Placement } from './placement.ts'
import { type Shift, usageOf } from './room.ts'
import type { Scout } from './scout.ts'
import type { View } from './view.ts'

const STEPS_PER_QUERY = 6
/** A gain below this share of what is at stake could be noise. */
const GAIN_SHARE_MIN = 0.05
/** Moving this much state doubles the gain that is needed. */
const STATE_BYTES_DOUBLING = 4 << 20
const REBALANCINGS_MAX = 12
const DOUBTED_OPERATIONS_MAX = 3
const DOUBTS_MAX = 256
/** How much longer than usual a link is taken to be, to see whether its delay matters. */
const FEAR = 4

export interface SearchOptions {
  readonly kinds: readonly OperationKind[]
  readonly strangers: readonly PeerId[]
  /** Those that it knows enough of to balance work among them. */
  readonly peers: readonly PeerId[]
  scoutOf(query: Movable): Scout
  /** Without the figures that the objective reads, a query moves only to mend or to relieve. */
  isInformed(query: Movable): boolean
  /** Whether a query has lately left a peer because that was crowded. */
  hasFled(query: Movable, peer: PeerId): boolean
  /** Gives the same numbers each time, so that a search with more measured weighs the same operations. */
  randomFor(query: Movable, step: number): Random
  /** Its doubts will not be settled in this round. */
  readonly isLast: boolean
  /** Whether work may be put on a peer, or taken off it. */
  mayChange(peer: PeerId, gaining: boolean): boolean
}

export interface Plan {
  /** It is void once the query is placed otherwise. */
  readonly from: Placement
  placement: Placement
  readonly operations: Pick<Operation, 'describe'>[]
  gain: number
  /** The crowded peers that it takes work from. */
  readonly relieved: PeerId[]
  /** Links that must be measured before some promising operations can be judged. */
  readonly doubts: Pair[]
}

interface Judgement extends Verdict {
  /** How much it helps crowded peers. */
  readonly relief: number
}

interface Choice {
  readonly operation: Operation
  readonly verdict: Judgement
}

/** Leaves the view as it would be once the plans have been carried out. */
export function search(view: View, queries: readonly Movable[], options: SearchOptions): Map<Movable, Plan> {
  const seekers = queries.map(query => new Seeker(view, query, options))
  if (options.kinds.includes('balance') && view.objective.vectors.length > 0) rebalance(view, seekers, options)
  const choices = new Map(seekers.map(seeker => [seeker, seeker.best()]))
  for (;;) {
    const open = [...choices].flatMap(([seeker, choice]) => (choice ? [{ seeker, choice }] : []))
    if (open.length === 0) break
    const { seeker, choice } = open.reduce((one, other) => (order(other.choice, one.choice) < 0 ? other : one))
    seeker.take(choice.operation)
    choices.set(seeker, seeker.best())
  }
  return new Map(seekers.map(({ query, plan }) => [query, plan]))
}

/** Takes the best of the operations on several queries, for as long as one is worthwhile. */
function rebalance(view: View, seekers: readonly Seeker[], options: SearchOptions): void {
  const informed = seekers.filter(({ query }) => options.isInformed(query))
  const peers = options.peers.filter(peer => options.mayChange(peer, true))
  const weigh = ({ placements, reason }: Rebalancing): { surplus: number; take(): void } => {
    const moves = seekers.flatMap(seeker => {
      const placement = placements.get(seeker.query)
      return placement && seeker.mayJoin(placement) ? { seeker, placement } : []
    })
    const needed = moves.reduce((total, { seeker, placement }) => total + seeker.gainNeededToJoin(placement), 0)
    const { crowds } = view.room.weigh(
      moves.map(({ seeker, placement }) => seeker.shiftTo(placement)),
      CROWDED,
    )
    const before = view.ledger.score
    for (const { seeker, placement } of moves) view.adopt(seeker.query, placement)
    const after = view.ledger.score
    for (const { seeker } of moves) view.adopt(seeker.query, seeker.plan.placement)
    const gain = before.cost - after.cost
    const take = (): void => {
      for (const { seeker, placement } of moves) seeker.join(placement, gain / moves.length, reason)
    }
    return { surplus: crowds || moves.length === 0 || after.strain > before.strain ? 0 : gain - needed, take }
  }
  for (let step = 0; step < REBALANCINGS_MAX; step++) {
    const placements = new Map(informed.map(({ query, plan }) => [query, plan.placement]))
    const [best] = [...rebalancings(view, placements, peers)].map(weigh).sort((a, b) => b.surplus - a.surplus)
    if (!(best?.surplus > 0)) return
    best.take()
  }
}

/** Repairs come before relief, and that before gains. */
function order({ verdict: one }: Choice, { verdict: other }: Choice): number {
  return other.repaired - one.repaired || other.relief - one.relief || other.gain - one.gain
}

class Seeker {
  readonly query: Movable
  readonly plan: Plan
  readonly #view: View
  readonly #options: SearchOptions
  #steps = 0

  constructor(view: View, query: Movable, options: SearchOptions) {
    this.query = query
    this.plan = { from: query.placement, placement: query.placement, operations: [], gain: 0, relieved: [], doubts: [] }
    this.#view = view
    this.#options = options
    if (view.room.isKnown) view.room.calibrate(query.id, usageOf(view.footprintOf(query)))
  }

  best(): Choice | undefined {
    if (this.#steps >= STEPS_PER_QUERY) return undefined
    const inUse = this.#steps > 0 ? [] : this.#view.predict(this.query, this.plan.placement).guessed
    if (inUse.length > 0 && this.#isDoubtful(this.plan.placement)) {
      this.#doubt(inUse)
      return undefined
    }
    let doubted = 0
    for (const { operation, verdict, guessed, consulted } of this.#worthwhile().sort(order)) {
      const isSure = guessed.length === 0 || (doubted === 0 && !this.#isDoubtful(operation.placement))
      // A lesser operation is settled for only when there is no more time to measure.
      if (isSure) return doubted === 0 || this.#options.isLast ? { operation, verdict } : undefined
      if (doubted++ < DOUBTED_OPERATIONS_MAX) this.#doubt([...guessed, ...consulted])
    }
    return undefined
  }

  /** It is weighed again, since another query's operation may have been taken after it was chosen. */
  take(operation: Operation): void {
    const { verdict } = this.#weigh(operation.placement, 1)
    this.#steps++
    if (!this.#isWorthwhile(operation, verdict)) return
    const { room } = this.#view
    const { from, to } = this.shiftTo(operation.placement)
    const relieved = room.crowded.filter(peer => verdict.relief > 0 && (to.get(peer) ?? 0) < (from.get(peer) ?? 0))
    const because = (name: (peer: PeerId) => string): string[] =>
      relieved.map(
        peer =>
          `, since ${name(peer)} was forecast to need ${Math.round(100 * room.forecastAt(peer))}% of its capacity`,
      )
    this.plan.relieved.push(...relieved)
    this.#adopt(operation.placement, verdict.gain, name => operation.describe(name) + because(name).join(''))
  }

  /** These three are for its part in an operation on several queries. */
  mayJoin(placement: Placement): boolean {
    return this.#isAllowed(placement) && !this.#returns(placement) && !this.#wears(placement, 1, [])
  }

  gainNeededToJoin(placement: Placement): number {
    const [from, to] = [this.plan.placement, placement].map(each => hostsOf(each, this.query.finalIds))
    const { operators } = this.#view.footprintOf(this.query)
    const moved = operators.filter(({ id = '' }) => from.get(id) !== to.get(id))
    const reach = loadOf({ operators: moved, nodes: [] }) / (loadOf({ operators, nodes: [] }) || 1)
    return this.#gainNeeded(placement, reach * this.#view.ledger.share(this.query.id))
  }

  join(placement: Placement, gain: number, reason: Operation['describe']): void {
    const [from, to] = [this.plan.placement, placement].map(each => hostsOf(each, this.query.finalIds))
    const moves = [...to].filter(([id, peer]) => from.get(id) !== peer)
    this.#adopt(
      placement,
      gain,
      name => `moved ${moves.map(([id, peer]) => `${id} to ${name(peer)}`).join(', ')} by ${reason(name)}`,
    )
  }

  shiftTo(placement: Placement, footprint = this.#view.predict(this.query, placement).footprint): Shift {
    return { query: this.query.id, from: usageOf(this.#view.footprintOf(this.query)), to: usageOf(footprint) }
  }

  #adopt(placement: Placement, gain: number, describe: Operation['describe']): void {
    if (this.#view.room.isKnown) this.#view.room.take([this.shiftTo(placement)])
    this.#view.adopt(this.query, placement)
    this.plan.placement = placement
    this.plan.operations.push({ describe })
    this.plan.gain += gain
  }

  #worthwhile(): (Choice & { guessed: readonly Pair[]; consulted: readonly Pair[] })[] {
    const { kinds, strangers, randomFor, scoutOf } = this.#options
    const { query } = this
    const { placement } = this.plan
    const serials = placement.stages.flatMap(everyReplica).map(({ id }) => 1 + Number(id.split('.').at(-1)))
    const asked: Pair[] = []
    const situation = {
      query,
      placement,
      strangers: strangers.filter(peer => !query.shuns(peer)),
      crowded: this.#view.room.crowded,
      roomy: this.#view.room.roomy.filter(peer => !query.shuns(peer)),
      scout: scoutOf(query),
      delayMs: this.#view.delayMs(0.3, asked),
      random: randomFor(query, this.#steps),
      serial: serials.reduce((most, serial) => Math.max(most, serial), query.serial),
    }
    const found = []
    for (const operation of operationsOn(situation)) {
      const consulted = asked.splice(0)
      if (!kinds.includes(operation.kind)) continue
      const { verdict, guessed } = this.#weigh(operation.placement, operation.hope)
      if (this.#isWorthwhile(operation, verdict) && this.#isAllowed(operation.placement))
        found.push({ operation, verdict, guessed, consulted })
    }
    return found
  }

  #isAllowed(placement: Placement): boolean {
    const { query } = this
    const from = this.plan.placement
    const changes = [...changedPeers(query, from, placement)]
    return (
      isAllowed(query, from, placement) && changes.every(([peer, gaining]) => this.#options.mayChange(peer, gaining))
    )
  }

  #isWorthwhile({ placement, reach }: Operation, { gain, stake, repaired, strains, relief }: Judgement): boolean {
    if (repaired !== 0 || strains) return repaired > 0
    return relief > 0 || (gain > this.#gainNeeded(placement, stake * reach) && !this.#returns(placement))
  }

  #gainNeeded(placement: Placement, stake: number): number {
    if (!this.#options.isInformed(this.query)) return Number.POSITIVE_INFINITY
    const { stages } = this.query.placement
    const moved = this.query.facts.filter((_, i) => placement.stages[i].peer !== stages[i].peer)
    const stateBytes = moved.reduce((total, { final }) => total + (final?.stateBytes ?? 0), 0)
    return GAIN_SHARE_MIN * Math.abs(stake) * (1 + stateBytes / STATE_BYTES_DOUBLING)
  }

  /** A lull between two bursts is no reason to go back. */
  #returns(placement: Placement): boolean {
    const changes = [...changedPeers(this.query, this.plan.placement, placement)]
    return changes.some(
      ([peer, gaining]) => gaining && (this.plan.relieved.includes(peer) || this.#options.hasFled(this.query, peer)),
    )
  }

  /** Whether the verdict hangs on links that have not been measured. */
  #isDoubtful(placement: Placement): boolean {
    const [hoped, feared] = [1, FEAR].map(hope => this.#weigh(placement, hope).verdict)
    return feared.gain !== hoped.gain || feared.repaired !== hoped.repaired || feared.strains !== hoped.strains
  }

  #doubt(pairs: readonly Pair[]): void {
    this.plan.doubts.push(...pairs.slice(0, DOUBTS_MAX))
  }

  #weigh(placement: Placement, hope: number): { verdict: Judgement; guessed: readonly Pair[] } {
    const { footprint, guessed } = this.#view.predict(this.query, placement, hope, { from: this.query.placement })
    const { ledger, room } = this.#view
    const { gain, stake, repaired, strains } = ledger.weigh(this.query.id, footprint)
    const { relief, crowds } = room.isKnown
      ? room.weigh([this.shiftTo(placement, footprint)])
      : { relief: 0, crowds: false }
    const unknown = [...guessed]
    const wears = this.#wears(placement, hope, unknown)
    const isHarmful = strains || wears || (crowds && relief === 0)
    return { verdict: { gain, stake, relief, repaired: wears ? 0 : repaired, strains: isHarmful }, guessed: unknown }
  }

  /** Mending a latency bound is for stored plans. Here it is enough not to wear one. */
  #wears(placement: Placement, hope: number, guessed: Pair[]): boolean {
    const strainOf = (each: Placement): number =>
      new Latencies(this.query, each, this.#view.delayMs(hope, guessed)).strain
    return isBounded(this.query) && strainOf(placement) > strainOf(this.plan.placement)
  }
}
