// Best-first search over the operations on one peer's queries. It sees costs only as the ledger's verdicts.

import type { PeerId, Random } from '../../overlay/ports.ts'
import type { Verdict } from '../cost/index.ts'
import type { Pair } from './atlas.ts'
import { isBounded, Latencies } from './latency.ts'
import { changedPeers, isAllowed, type Movable } from './movable.ts'
import { type Operation, operationsOn } from './operations.ts'
import { everyReplica, type OperationKind, type Placement } from './placement.ts'
import type { Scout } from './scout.ts'
import type { View } from './view.ts'

const STEPS_PER_QUERY = 6
/** A gain below this share of what is at stake could be noise. */
const GAIN_SHARE_MIN = 0.05
/** Moving this much state doubles the gain that is needed. */
const STATE_BYTES_DOUBLING = 4 << 20
const DOUBTED_OPERATIONS_MAX = 3
const DOUBTS_MAX = 256
/** How much longer than usual a link is taken to be, to see whether its delay matters. */
const FEAR = 4

export interface SearchOptions {
  readonly kinds: readonly OperationKind[]
  readonly strangers: readonly PeerId[]
  scoutOf(query: Movable): Scout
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
  readonly operations: Operation[]
  gain: number
  /** Links that must be measured before some promising operations can be judged. */
  readonly doubts: Pair[]
}

interface Choice {
  readonly operation: Operation
  readonly verdict: Verdict
}

/** Leaves the view as it would be once the plans have been carried out. */
export function search(view: View, queries: readonly Movable[], options: SearchOptions): Map<Movable, Plan> {
  const seekers = queries.map(query => new Seeker(view, query, options))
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

/** Repairs come before gains. */
function order({ verdict: one }: Choice, { verdict: other }: Choice): number {
  return other.repaired - one.repaired || other.gain - one.gain
}

class Seeker {
  readonly query: Movable
  readonly plan: Plan
  readonly #view: View
  readonly #options: SearchOptions
  #steps = 0

  constructor(view: View, query: Movable, options: SearchOptions) {
    this.query = query
    this.plan = { from: query.placement, placement: query.placement, operations: [], gain: 0, doubts: [] }
    this.#view = view
    this.#options = options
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
    this.#view.adopt(this.query, operation.placement)
    this.plan.placement = operation.placement
    this.plan.operations.push(operation)
    this.plan.gain += verdict.gain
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

  #isWorthwhile({ placement, reach }: Operation, { gain, stake, repaired, strains }: Verdict): boolean {
    if (repaired !== 0 || strains) return repaired > 0
    const { stages } = this.query.placement
    const moved = this.query.facts.filter((_, i) => placement.stages[i].peer !== stages[i].peer)
    const stateBytes = moved.reduce((total, { final }) => total + (final?.stateBytes ?? 0), 0)
    return gain > GAIN_SHARE_MIN * Math.abs(stake) * reach * (1 + stateBytes / STATE_BYTES_DOUBLING)
  }

  /** Whether the verdict hangs on links that have not been measured. */
  #isDoubtful(placement: Placement): boolean {
    const [hoped, feared] = [1, FEAR].map(hope => this.#weigh(placement, hope).verdict)
    return feared.gain !== hoped.gain || feared.repaired !== hoped.repaired || feared.strains !== hoped.strains
  }

  #doubt(pairs: readonly Pair[]): void {
    this.plan.doubts.push(...pairs.slice(0, DOUBTS_MAX))
  }

  #weigh(placement: Placement, hope: number): { verdict: Verdict; guessed: readonly Pair[] } {
    const { footprint, guessed } = this.#view.predict(this.query, placement, hope, { from: this.query.placement })
    const verdict = this.#view.ledger.weigh(this.query.id, footprint)
    if (!isBounded(this.query)) return { verdict, guessed }
    // Mending a latency bound is for stored plans. Here it is enough not to wear one.
    const unknown = [...guessed]
    const strainOf = (each: Placement): number =>
      new Latencies(this.query, each, this.#view.delayMs(hope, unknown)).strain
    const strains = strainOf(placement) > strainOf(this.plan.placement)
    return { verdict: strains ? { ...verdict, strains, repaired: 0 } : verdict, guessed: unknown }
  }
}
