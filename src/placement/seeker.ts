import type { PeerId } from '../../overlay/ports.ts'
import { Appraiser, type Judgement } from './appraiser.ts'
import type { Pair } from './atlas.ts'
import { hostsOf } from './edits.ts'
import type { Movable } from './movable.ts'
import { type Operation, operationsOn } from './operations.ts'
import { nextSerial, type Placement } from './placement.ts'
import type { Proposal, SearchOptions } from './proposal.ts'
import { usageOf } from './room.ts'
import type { View } from './view.ts'

const STEPS_PER_QUERY = 6
const DOUBTED_OPERATIONS_MAX = 3
const DOUBTS_MAX = 256

interface Choice {
  readonly operation: Operation
  readonly verdict: Judgement
}

/** Repairs come before relief, and that before gains. */
export function order({ verdict: one }: Choice, { verdict: other }: Choice): number {
  return other.repaired - one.repaired || other.relief - one.relief || other.gain - one.gain
}

/** One query's part in a search: finds its best next operation, and builds its proposal from those that are taken. */
export class Seeker {
  readonly query: Movable
  readonly proposal: Proposal
  readonly appraiser: Appraiser
  readonly #view: View
  readonly #options: SearchOptions
  #steps = 0

  constructor(view: View, query: Movable, options: SearchOptions) {
    this.query = query
    this.proposal = {
      from: query.placement,
      placement: query.placement,
      operations: [],
      gain: 0,
      relieved: [],
      doubts: [],
    }
    this.appraiser = new Appraiser(view, query, this.proposal, options)
    this.#view = view
    this.#options = options
    if (view.room.isKnown) view.room.calibrate(query.id, usageOf(view.footprintOf(query)))
  }

  best(): Choice | undefined {
    if (this.#steps >= STEPS_PER_QUERY) return undefined
    const inUse = this.#steps > 0 ? [] : this.#view.predict(this.query, this.proposal.placement).guessed
    if (inUse.length > 0 && this.appraiser.isDoubtful(this.proposal.placement)) {
      this.#doubt(inUse)
      return undefined
    }
    let doubted = 0
    for (const { operation, verdict, guessed, consulted } of this.#worthwhile().sort(order)) {
      const isSure = guessed.length === 0 || (doubted === 0 && !this.appraiser.isDoubtful(operation.placement))
      // A lesser operation is settled for only when there is no more time to measure.
      if (isSure) return doubted === 0 || this.#options.isLast ? { operation, verdict } : undefined
      if (doubted++ < DOUBTED_OPERATIONS_MAX) this.#doubt([...guessed, ...consulted])
    }
    return undefined
  }

  /** It is weighed again, since another query's operation may have been taken after it was chosen. */
  take(operation: Operation): void {
    const { verdict } = this.appraiser.weigh(operation.placement, 1)
    this.#steps++
    if (!this.appraiser.isWorthwhile(operation, verdict)) return
    const { room } = this.#view
    const { from, to } = this.appraiser.shiftTo(operation.placement)
    const relieved = room.crowded.filter(peer => verdict.relief > 0 && (to.get(peer) ?? 0) < (from.get(peer) ?? 0))
    const because = (name: (peer: PeerId) => string): string[] =>
      relieved.map(
        peer =>
          `, since ${name(peer)} was forecast to need ${Math.round(100 * room.forecastAt(peer))}% of its capacity`,
      )
    this.proposal.relieved.push(...relieved)
    this.#adopt(operation.placement, verdict.gain, name => operation.describe(name) + because(name).join(''))
  }

  /** Takes its part in an operation on several queries. */
  join(placement: Placement, gain: number, reason: Operation['describe']): void {
    const [from, to] = [this.proposal.placement, placement].map(each => hostsOf(each, this.query.finalIds))
    const moves = [...to].filter(([id, peer]) => from.get(id) !== peer)
    this.#adopt(
      placement,
      gain,
      name => `moved ${moves.map(([id, peer]) => `${id} to ${name(peer)}`).join(', ')} by ${reason(name)}`,
    )
  }

  #adopt(placement: Placement, gain: number, describe: Operation['describe']): void {
    if (this.#view.room.isKnown) this.#view.room.take([this.appraiser.shiftTo(placement)])
    this.#view.adopt(this.query, placement)
    this.proposal.placement = placement
    this.proposal.operations.push({ describe })
    this.proposal.gain += gain
  }

  #worthwhile(): (Choice & { guessed: readonly Pair[]; consulted: readonly Pair[] })[] {
    const { kinds, strangers, randomFor, scoutOf } = this.#options
    const { query } = this
    const { placement } = this.proposal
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
      serial: nextSerial(placement, query.serial),
    }
    const found = []
    for (const operation of operationsOn(situation)) {
      const consulted = asked.splice(0)
      if (!kinds.includes(operation.kind)) continue
      const { verdict, guessed } = this.appraiser.weigh(operation.placement, operation.hope)
      if (this.appraiser.isWorthwhile(operation, verdict) && this.appraiser.isAllowed(operation.placement))
        found.push({ operation, verdict, guessed, consulted })
    }
    return found
  }

  #doubt(pairs: readonly Pair[]): void {
    this.proposal.doubts.push(...pairs.slice(0, DOUBTS_MAX))
  }
}
