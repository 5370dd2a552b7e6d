import type { Clock, PeerId } from '../../../overlay/ports.ts'
import { StageFacts } from '../../placement/facts.ts'
import { inputOf, ownStages, type Placement, siteOf } from '../../placement/placement.ts'
import type { Placeable } from '../../placement/scout.ts'
import type { OperatorStats } from '../../placement/statistics.ts'

/** Replicas that a query starts with tell their rates one by one, and a part of those would mislead. */
const REPLICAS_WARM_UP_MS = 6000
/** Results come in bursts, so their rate takes this many to measure. */
const BURSTS_TO_MEASURE = 3

/** What a query's operators have told its owner of their rates, and how much of that can be trusted yet. */
export class Findings {
  /** For a stage that has not measured itself yet, they are guessed. */
  facts: readonly StageFacts[]
  readonly #clock: Clock
  readonly #guessed: Placeable
  readonly #learnt: readonly StageFacts[]
  /** For each stage, when its final operator has run long enough where it is to know its own output. */
  readonly #trustedFromMs: number[]
  readonly #warmAtMs: number

  constructor(clock: Clock, guessed: Placeable, first: Placement) {
    const hasReplicas = first.stages.some(({ replicas }) => replicas.length > 0)
    this.facts = guessed.facts
    this.#clock = clock
    this.#guessed = guessed
    this.#learnt = first.stages.map(() => new StageFacts())
    this.#trustedFromMs = first.stages.map(() => 0)
    this.#warmAtMs = hasReplicas ? clock.elapsedMs() + REPLICAS_WARM_UP_MS : 0
  }

  /** Whether every stage that the query runs itself has measured its rates. */
  cover(placement: Placement, borrows: boolean): boolean {
    const own = ownStages(placement)
    for (const index of own) this.#trust(index)
    const isFed = borrows || own.some(index => this.#learnt[index].feeds.size > 0)
    const isWarm = this.#clock.elapsedMs() >= this.#warmAtMs
    return isWarm && isFed && own.every(index => this.#learnt[index].final !== undefined)
  }

  /** Those that an input of a stage has been fed from. */
  sitesOf(index: number, input: number): PeerId[] {
    return [...this.#learnt[index].feeds.keys()].filter(key => inputOf(key) === input).map(siteOf)
  }

  learn(index: number, stats: readonly OperatorStats[]): void {
    for (const each of stats) this.#learnt[index].learn(each)
    this.#trust(index)
  }

  learnLoan(index: number, loan: StageFacts['loan']): void {
    this.#learnt[index].loan = loan
    this.#trust(index)
  }

  /** Forgets the replicas that have gone, and doubts for a while the final operators that have moved. */
  follow(before: Placement, after: Placement): void {
    for (const [index, stage] of after.stages.entries()) {
      this.#learnt[index].keep(this.#guessed.finalIds[index], stage)
      if (stage.peer !== before.stages[index].peer)
        this.#trustedFromMs[index] = this.#clock.elapsedMs() + BURSTS_TO_MEASURE * this.#slowestPeriodMs
    }
  }

  get #slowestPeriodMs(): number {
    const aggregates = this.#guessed.stages.flatMap(({ trunk }) => trunk.filter(step => step.kind === 'aggregate'))
    return Math.max(0, ...aggregates.map(({ window, emitEveryMs = 0 }) => window?.slideMs ?? emitEveryMs))
  }

  #trust(index: number): void {
    const facts = this.#learnt[index]
    const latest = facts.operators.get(this.#guessed.finalIds[index])
    const isTrusted = this.#clock.elapsedMs() >= this.#trustedFromMs[index]
    if (isTrusted || facts.final === undefined) facts.final = latest ?? facts.final
    const inUse = facts.final || facts.loan ? facts : this.#guessed.facts[index]
    if (this.facts[index] !== inUse) this.facts = this.facts.with(index, inUse)
  }
}
