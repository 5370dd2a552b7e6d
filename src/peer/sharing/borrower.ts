import { Shunning } from '../../../overlay/shunning.ts'
import { sleep } from '../../../overlay/timing.ts'
import { HEADROOM, Latencies } from '../../placement/latency.ts'
import { ownStages, type Placement, upTo } from '../../placement/placement.ts'
import type { LeaseOutcome } from '../../placement/plans/leases.ts'
import type { Segment } from '../operators/protocol.ts'
import { consumersOf } from '../queries/recovery.ts'
import type { Roaming } from '../queries/roaming.ts'
import type { Services } from '../services.ts'
import { type Form, hasPassed, type Milestones, milestonesOf } from './forms.ts'
import { Loan, type LoanListener } from './loan.ts'
import { bySeniority, type Claim, type Runner, type Terms } from './protocol.ts'

/** Two instances of the same work are asked this often how far they have come, until one has passed the other. */
const POLLS = { count: 5, pauseMs: 200 }

/**
 * One query's use of other queries' operators. It always starts with its own, and turns to an equal one only where the
 * two have come equally far. If a loan ends, it recovers as from a failure. So its results never depend on one.
 */
export class Borrower {
  /** By stage. */
  readonly loans = new Map<number, Loan>()
  readonly #services: Services
  readonly #query: Roaming
  readonly #forms: readonly Form[]
  /** The lenders that it has tried in vain, by stage and key. One may yet lend an earlier stage. */
  readonly #tried: Shunning
  #leasing = 0

  constructor(services: Services, query: Roaming, forms: readonly Form[]) {
    this.#services = services
    this.#query = query
    this.#forms = forms
    this.#tried = new Shunning(services.mesh.clock, 2000)
  }

  /** Tries to borrow as late a stage as it can. Resolves to a lender that no longer runs what it was said to. */
  async seek(runnersOf: (topic: string) => readonly Runner[]): Promise<Runner | undefined> {
    const query = this.#query
    if (query.busy || !query.running || query.pins.size > 0 || !this.#forms.at(0)?.mayBorrow) return undefined
    for (const stage of ownStages(query.placement).reverse()) {
      const lender = runnersOf(this.#forms[stage].topic).find(
        runner => bySeniority(runner, query.lender.runner) < 0 && !this.#tried.has(`${stage} ${runner.key}`),
      )
      if (lender === undefined) continue
      const loan = new Loan(this.#services.mesh, lender, this.#forms[stage].text)
      if (await query.inTurn(() => this.#take(stage, loan))) return undefined
      const wasRefused = !loan.open
      loan.close()
      this.#tried.add(`${stage} ${lender.key}`)
      return wasRefused ? lender : undefined
    }
    return undefined
  }

  giveBack(isGoing: (stage: number) => boolean = () => true): void {
    for (const [stage, loan] of this.loans) {
      if (!isGoing(stage)) continue
      loan.close()
      this.loans.delete(stage)
      this.#query.learnLoan(stage)
    }
  }

  /** A lease holds until the change that it was for is over. */
  tellClaims(): void {
    if (this.#query.busy || this.#leasing > 0) return
    for (const [stage, loan] of this.loans) loan.claim(this.#claimFor(stage, this.#query.placement))
  }

  async lease(wish: Placement | undefined, isBroken: boolean): Promise<LeaseOutcome> {
    const { placement } = this.#query
    const latencies = this.#latencies(placement)
    const ask = ([stage, loan]: [number, Loan]): Promise<LeaseOutcome>[] => {
      const claim = this.#claimFor(stage, placement)
      const broken = isBroken && latencies.at({ stage, peer: claim.peer }) > claim.budgetMs ? claim : undefined
      return broken || wish ? [loan.lease(broken, wish && this.#claimFor(stage, wish))] : []
    }
    this.#leasing++
    const outcomes = await Promise.all([...this.loans].flatMap(ask))
    this.#leasing--
    if (outcomes.includes('redundant')) return 'redundant'
    return outcomes.includes('conflict') ? 'conflict' : 'parallel'
  }

  async #take(stage: number, loan: Loan): Promise<boolean> {
    const query = this.#query
    const { deployment, placement } = query
    const own = async (): Promise<{ position: number; milestones: Milestones } | undefined> => {
      const progress = await deployment.progress(stage, false)
      return progress && { ...progress, milestones: milestonesOf(query.stages, stage, progress) }
    }
    if (placement.stages[stage].role !== undefined) return false
    const claim = this.#claimFor(stage, placement)
    // The lender must have come as far, or it would give results that this query does not want, or give them late.
    const first = await this.#whenPast(own, loan, [])
    const offer = first && (await this.#whenPast(() => loan.ask(claim), loan, first.milestones))
    if (offer === undefined || !fits(offer.terms, claim)) return false
    const last = await this.#whenPast(own, loan, offer.milestones)
    if (last === undefined || !loan.open || query.placement !== placement || !query.running) return false

    const theirs = new Map(offer.columns)
    const names = [...this.#forms[stage].columns].map(([name, canonical]): [string, string] => [
      name,
      theirs.get(canonical) ?? '',
    ])
    const replaced = upTo(query.stages, stage)
    this.giveBack(other => replaced.includes(other))
    query.lender.recall(other => replaced.includes(other))
    this.loans.set(stage, loan)
    loan.listener = this.#listenerFor(stage, loan, names)
    const switching = deployment.borrow(stage, { source: offer.source, position: offer.position, names }, last.position)
    loan.listener.terms(offer.terms)
    query.record(placement, `shares ${offer.terms.operator}, which does the same work`)
    await switching
    return true
  }

  #listenerFor(stage: number, loan: Loan, names: Segment['names']): LoanListener {
    const query = this.#query
    return {
      terms: terms => {
        const { peer } = this.#claimFor(stage, query.placement)
        const { atlas } = this.#services
        if (terms.delayMs && atlas.known(terms.host, peer) === undefined) atlas.note([terms.host, peer], terms.delayMs)
        loan.terms = terms
        query.learnLoan(stage, terms)
        query.stir()
      },
      moved: (source, after) =>
        void query.inTurn(
          async () => loan.open && query.deployment.borrow(stage, { source, position: 0, names }, after),
        ),
      closed: () => query.deployment.restart(`after ${loan.terms?.operator}, which it shared, had stopped`),
    }
  }

  /** With no milestones, any answer will do. */
  async #whenPast<T extends { milestones: Milestones }>(
    ask: () => Promise<T | undefined>,
    loan: Loan,
    milestones: Milestones,
  ): Promise<T | undefined> {
    for (let polls = 0; polls < POLLS.count && loan.open; polls++) {
      if (polls > 0) await sleep(this.#services.mesh.clock, POLLS.pauseMs)
      const answer = await ask()
      if (answer !== undefined && (milestones.length === 0 || hasPassed(answer.milestones, milestones))) return answer
    }
    return undefined
  }

  #claimFor(stage: number, placement: Placement): Claim {
    const { stages, owner, readers } = this.#query
    const consumer = consumersOf(stages)[stage]?.stage
    const peer = consumer === undefined ? owner : placement.stages[consumer].peer
    const ownMs = readers.find(({ isClient }) => isClient)?.budgetMs ?? Number.POSITIVE_INFINITY
    const budgetMs = consumer === undefined ? ownMs : this.#latencies(placement).budgetAt(consumer)
    const from = placement.stages[stage].peer
    const delayMs = this.#services.atlas.known(from, peer)
    return { peer, budgetMs, link: delayMs === undefined ? undefined : { from, delayMs } }
  }

  #latencies(placement: Placement): Latencies {
    return new Latencies(this.#query, placement, this.#services.atlas.estimate)
  }
}

function fits({ latencyMs, delayMs = Number.POSITIVE_INFINITY }: Terms, { budgetMs }: Claim): boolean {
  return latencyMs + delayMs <= (1 - HEADROOM) * budgetMs
}
