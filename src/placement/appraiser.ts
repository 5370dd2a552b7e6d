import { loadOf, type Verdict } from '../cost/index.ts'
import type { Pair } from './atlas.ts'
import { hostsOf } from './edits.ts'
import { isBounded, Latencies } from './latency.ts'
import { changedPeers, isAllowed, type Movable } from './movable.ts'
import type { Operation } from './operations.ts'
import type { Placement } from './placement.ts'
import type { Proposal, SearchOptions } from './proposal.ts'
import { type Shift, usageOf } from './room.ts'
import type { View } from './view.ts'

/** A gain below this share of what is at stake could be noise. */
const GAIN_SHARE_MIN = 0.05
/** Moving this much state doubles the gain that is needed. */
const STATE_BYTES_DOUBLING = 4 << 20
/** How much longer than usual a link is taken to be, to see whether its delay matters. */
const FEAR = 4

export interface Judgement extends Verdict {
  /** How much it helps crowded peers. */
  readonly relief: number
}

/** Says whether a query may take one more step from what is proposed for it so far, and whether that would pay. */
export class Appraiser {
  readonly #view: View
  readonly #query: Movable
  readonly #proposal: Readonly<Proposal>
  readonly #options: SearchOptions

  constructor(view: View, query: Movable, proposal: Readonly<Proposal>, options: SearchOptions) {
    this.#view = view
    this.#query = query
    this.#proposal = proposal
    this.#options = options
  }

  isAllowed(placement: Placement): boolean {
    const query = this.#query
    const from = this.#proposal.placement
    const changes = [...changedPeers(query, from, placement)]
    return (
      isAllowed(query, from, placement) && changes.every(([peer, gaining]) => this.#options.mayChange(peer, gaining))
    )
  }

  isWorthwhile({ placement, reach }: Operation, { gain, stake, repaired, strains, relief }: Judgement): boolean {
    if (repaired !== 0 || strains) return repaired > 0
    return relief > 0 || (gain > this.#gainNeeded(placement, stake * reach) && !this.#returns(placement))
  }

  /** Whether the verdict hangs on links that have not been measured. */
  isDoubtful(placement: Placement): boolean {
    const [hoped, feared] = [1, FEAR].map(hope => this.weigh(placement, hope).verdict)
    return feared.gain !== hoped.gain || feared.repaired !== hoped.repaired || feared.strains !== hoped.strains
  }

  weigh(placement: Placement, hope: number): { verdict: Judgement; guessed: readonly Pair[] } {
    const { footprint, guessed } = this.#view.predict(this.#query, placement, hope, { from: this.#query.placement })
    const { ledger, room } = this.#view
    const { gain, stake, repaired, strains } = ledger.weigh(this.#query.id, footprint)
    const { relief, crowds } = room.isKnown
      ? room.weigh([this.shiftTo(placement, footprint)])
      : { relief: 0, crowds: false }
    const unknown = [...guessed]
    const wears = this.#wears(placement, hope, unknown)
    const isHarmful = strains || wears || (crowds && relief === 0)
    return { verdict: { gain, stake, relief, repaired: wears ? 0 : repaired, strains: isHarmful }, guessed: unknown }
  }

  /** These two are for its part in an operation on several queries. */
  mayJoin(placement: Placement): boolean {
    return this.isAllowed(placement) && !this.#returns(placement) && !this.#wears(placement, 1, [])
  }

  gainNeededToJoin(placement: Placement): number {
    const [from, to] = [this.#proposal.placement, placement].map(each => hostsOf(each, this.#query.finalIds))
    const { operators } = this.#view.footprintOf(this.#query)
    const moved = operators.filter(({ id = '' }) => from.get(id) !== to.get(id))
    const reach = loadOf({ operators: moved, nodes: [] }) / (loadOf({ operators, nodes: [] }) || 1)
    return this.#gainNeeded(placement, reach * this.#view.ledger.share(this.#query.id))
  }

  shiftTo(placement: Placement, footprint = this.#view.predict(this.#query, placement).footprint): Shift {
    return { query: this.#query.id, from: usageOf(this.#view.footprintOf(this.#query)), to: usageOf(footprint) }
  }

  #gainNeeded(placement: Placement, stake: number): number {
    if (!this.#options.isInformed(this.#query)) return Number.POSITIVE_INFINITY
    const { stages } = this.#query.placement
    const moved = this.#query.facts.filter((_, i) => placement.stages[i].peer !== stages[i].peer)
    const stateBytes = moved.reduce((total, { final }) => total + (final?.stateBytes ?? 0), 0)
    return GAIN_SHARE_MIN * Math.abs(stake) * (1 + stateBytes / STATE_BYTES_DOUBLING)
  }

  /** A lull between two bursts is no reason to go back. */
  #returns(placement: Placement): boolean {
    const changes = [...changedPeers(this.#query, this.#proposal.placement, placement)]
    return changes.some(
      ([peer, gaining]) =>
        gaining && (this.#proposal.relieved.includes(peer) || this.#options.hasFled(this.#query, peer)),
    )
  }

  /** Mending a latency bound is for stored plans. Here it is enough not to wear one. */
  #wears(placement: Placement, hope: number, guessed: Pair[]): boolean {
    const strainOf = (each: Placement): number =>
      new Latencies(this.#query, each, this.#view.delayMs(hope, guessed)).strain
    return isBounded(this.#query) && strainOf(placement) > strainOf(this.#proposal.placement)
  }
}
