// Best-first search over the operations on one peer's queries. It sees costs only as the ledger's verdicts.
import type { PeerId, Random } from '../../overlay/ports.ts'
import type { Verdict } from '../cost/index.ts'
import type { Pair } from './atlas.ts'
import { hostsOf } from './edits.ts'
import type { Movable } from './movable.ts'
import { type Operation, operationsOn } from './operations.ts'
import { everyReplica, type OperationKind, type Placement } from './placement.ts'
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
  /** Gives the same numbers each time, so that a search with more measured weighs the same operations. */
  randomFor(query: Movable, step: number): Random
  /** Whether work may be put on a peer, or taken off it. */
  mayChange(peer: PeerId, gaining: boolean): boolean
}

export interface Plan {
  placement: Placement
  readonly operations: Operation[]
  gain: number
}

export interface Findings {
  readonly plans: ReadonlyMap<Movable, Plan>
  /** Links that must be measured before some promising operations can be judged. */
  readonly doubts: readonly Pair[]
}

interface Choice {
  readonly operation: Operation
  readonly verdict: Verdict
}

/** Leaves the view as it would be once the plans have been carried out. */
export function search(view: View, queries: readonly Movable[], options: SearchOptions): Findings {
  const doubts: Pair[] = []
  const seekers = queries.map(query => new Seeker(view, query, options, doubts))
  const choices = new Map(seekers.map(seeker => [seeker, seeker.best()]))
  for (;;) {
    const open = [...choices].flatMap(([seeker, choice]) => (choice ? [{ seeker, choice }] : []))
    if (open.length === 0) break
    const { seeker, choice } = open.reduce((one, other) => (order(other.choice, one.choice) < 0 ? other : one))
    seeker.take(choice.operation)
    choices.set(seeker, seeker.best())
  }
  const planned = seekers.filter(({ plan }) => plan.operations.length > 0)
  return { plans: new Map(planned.map(({ query, plan }) => [query, plan])), doubts }
}

/** The peers that gain or lose an operator between two placements. */
export function changedPeers({ finalIds }: Movable, from: Placement, to: Placement): Map<PeerId, boolean> {
  const [before, after] = [hostsOf(from, finalIds), hostsOf(to, finalIds)]
  const gaining = new Map<PeerId, boolean>()
  for (const [id, peer] of before) if (after.get(id) !== peer) gaining.set(peer, false)
  for (const [id, peer] of after) if (before.get(id) !== peer) gaining.set(peer, true)
  return gaining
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
  readonly #doubts: Pair[]
  #steps = 0

  constructor(view: View, query: Movable, options: SearchOptions, doubts: Pair[]) {
    this.query = query
    this.plan = { placement: query.placement, operations: [], gain: 0 }
    this.#view = view
    this.#options = options
    this.#doubts = doubts
  }

  best(): Choice | undefined {
    if (this.#steps >= STEPS_PER_QUERY || (this.#steps === 0 && this.#isDoubtful(this.plan.placement, [])))
      return undefined
    let doubted = 0
    for (const { operation, verdict, guessed } of this.#worthwhile().sort(order)) {
      if (!this.#isDoubtful(operation.placement, guessed, doubted < DOUBTED_OPERATIONS_MAX))
        return { operation, verdict }
      doubted++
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

  #worthwhile(): (Choice & { guessed: readonly Pair[] })[] {
    const { kinds, strangers, randomFor } = this.#options
    const { query } = this
    const { placement } = this.plan
    const serials = placement.stages.flatMap(everyReplica).map(({ id }) => 1 + Number(id.split('.').at(-1)))
    const consulted: Pair[] = []
    const situation = {
      query,
      placement,
      strangers,
      delayMs: this.#view.delayMs(0.3, consulted),
      random: randomFor(query, this.#steps),
      serial: serials.reduce((most, serial) => Math.max(most, serial), query.serial),
    }
    const found = []
    for (const operation of operationsOn(situation)) {
      const guessed = consulted.splice(0)
      if (!kinds.includes(operation.kind)) continue
      const { verdict } = this.#weigh(operation.placement, operation.hope)
      if (this.#isWorthwhile(operation, verdict) && this.#isAllowed(operation.placement))
        found.push({ operation, verdict, guessed })
    }
    return found
  }

  #isAllowed(placement: Placement): boolean {
    const { query } = this
    const hosts = hostsOf(placement, query.finalIds)
    for (const [id, peer] of query.pins) if (hosts.get(id) !== peer) return false
    const changes = [...changedPeers(query, this.plan.placement, placement)]
    return changes.every(([peer, gaining]) => !(gaining && query.shuns(peer)) && this.#options.mayChange(peer, gaining))
  }

  #isWorthwhile({ placement, reach }: Operation, { gain, stake, repaired, strains }: Verdict): boolean {
    if (repaired !== 0 || strains) return repaired > 0
    const { stages } = this.query.placement
    const moved = this.query.facts.filter((_, i) => placement.stages[i].peer !== stages[i].peer)
    const stateBytes = moved.reduce((total, { final }) => total + (final?.stateBytes ?? 0), 0)
    return gain > GAIN_SHARE_MIN * Math.abs(stake) * reach * (1 + stateBytes / STATE_BYTES_DOUBLING)
  }

  /** Whether the verdict hangs on links that have not been measured. If so, and `note` is set, they are asked for. */
  #isDoubtful(placement: Placement, consulted: readonly Pair[], note = true): boolean {
    const hoped = this.#weigh(placement, 1)
    if (hoped.guessed.length === 0) return false
    const feared = this.#weigh(placement, FEAR).verdict
    if (feared.gain === hoped.verdict.gain && feared.repaired === hoped.verdict.repaired) return false
    if (note) this.#doubts.push(...[...hoped.guessed, ...consulted].slice(0, DOUBTS_MAX))
    return true
  }

  #weigh(placement: Placement, hope: number): { verdict: Verdict; guessed: readonly Pair[] } {
    const { footprint, guessed } = this.#view.predict(this.query, placement, hope, { from: this.query.placement })
    return { verdict: this.#view.ledger.weigh(this.query.id, footprint), guessed }
  }
}
