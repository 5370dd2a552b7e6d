import type { Conversation, Listener } from '../../../overlay/mesh/conversation.ts'
import { isNews } from '../../../overlay/meter.ts'
import { Deferred } from '../../../overlay/timing.ts'
import type { SourceAddress } from '../../../overlay/trees/source.ts'
import { randomId } from '../../data/ids.ts'
import type { Pair } from '../../placement/atlas.ts'
import type { Reader } from '../../placement/footprint.ts'
import { Latencies, linksOf } from '../../placement/latency.ts'
import { ownStages, upTo } from '../../placement/placement.ts'
import { settle } from '../../placement/plans/leases.ts'
import type { Roaming } from '../queries/roaming.ts'
import type { Services } from '../services.ts'
import { type Form, isWhole, milestonesOf } from './forms.ts'
import type { Claim, LoanDown, LoanUp, Runner, Terms } from './protocol.ts'

/** A query whose own client has held up its borrowers lends nothing for this long. */
const STALL_REST_MS = 30_000

interface Lent {
  readonly link: Conversation<LoanDown>
  readonly stage: number
  /** It has none until it has taken the offer. */
  claim?: Claim
  /** What it holds a lease for. */
  wish?: Claim
  told?: Terms
}

/** One query's dealings with those that read its operators. */
export class Lender {
  readonly runner: Runner
  readonly forms: readonly Form[]
  /** One for each peer that reads a stage, with the tightest bound there. */
  readers: readonly Reader[] = []
  readonly #services: Services
  readonly #query: Roaming
  readonly #loans = new Set<Lent>()
  readonly #review: Deferred
  #restsUntilMs = 0
  #released?: () => void

  constructor(services: Services, query: Roaming, forms: readonly Form[]) {
    const { self, clock, random } = services.mesh
    this.runner = { peer: self, key: `${query.id}#${randomId(random, 4)}`, since: clock.now() }
    this.forms = forms
    this.#services = services
    this.#query = query
    this.#review = new Deferred(clock, () => this.#takeStock())
  }

  /** The stages that it could lend now. */
  get offered(): number[] {
    const isResting = this.#services.mesh.clock.elapsedMs() < this.#restsUntilMs
    return isResting || this.forms.length === 0 || !this.#query.running ? [] : ownStages(this.#query.placement)
  }

  /** How many queries read a stage or, through a later one, depend on it. */
  borrowersOf(stage: number): number {
    return [...this.#loans].filter(loan => loan.claim && upTo(this.#query.stages, loan.stage).includes(stage)).length
  }

  /** Gives nothing if it does not run that work. */
  lend(link: Conversation<LoanDown>, text: string): Listener<LoanUp> | undefined {
    const stage = this.offered.find(index => this.forms[index].text === text)
    if (stage === undefined) return undefined
    const loan: Lent = { link, stage }
    this.#loans.add(loan)
    return {
      message: message => {
        if (message.type === 'ask') void this.#offer(loan, message.claim)
        if (message.type === 'claim') this.#take(loan, message.claim)
        if (message.type === 'lease') this.#settle(loan, message)
      },
      closed: () => {
        this.#loans.delete(loan)
        this.#review.request()
      },
    }
  }

  /** Its query has ended. What it has lent runs on, and `released` is called once nothing is. */
  bequeath(released: () => void): void {
    this.#released = released
    this.#takeStock()
  }

  /** Their borrowers go on by themselves. */
  recall(isRecalled: (stage: number) => boolean = () => true): void {
    for (const { link, stage } of this.#loans) if (isRecalled(stage)) link.drop()
  }

  stall(stalled: number): void {
    if (this.#query.deployment.isOrphan || ![...this.#loans].some(({ stage }) => stage === stalled)) return
    this.#restsUntilMs = this.#services.mesh.clock.elapsedMs() + STALL_REST_MS
    this.recall(stage => stage === stalled)
  }

  tellMoved(moved: number, source: SourceAddress, after: number): void {
    for (const { link, stage } of this.#loans) if (stage === moved) link.send({ type: 'moved', source, after })
  }

  tellTerms(): void {
    const planned = this.#loans.size > 0 ? this.#planned() : undefined
    for (const loan of this.#loans) {
      if (planned === undefined || loan.claim === undefined) continue
      const [terms, { told }] = [this.#termsFor(loan.stage, loan.claim, planned), loan]
      const isSlower = Number.isFinite(loan.claim.budgetMs) && terms.latencyMs !== told?.latencyMs
      if (told?.host === terms.host && !isSlower && !isNews(told.output.bytes, terms.output.bytes, 50)) continue
      loan.told = terms
      loan.link.send({ type: 'terms', terms })
    }
  }

  async #offer({ link, stage }: Lent, claim: Claim): Promise<void> {
    const query = this.#query
    if (Number.isFinite(claim.budgetMs)) {
      const links: Pair[] = [...linksOf(query, query.placement), [query.placement.stages[stage].peer, claim.peer]]
      await this.#services.atlas.refresh(links)
    }
    // An offer from an instance that is being replaced could lie past where its successor takes over.
    const progress = query.target ? undefined : await query.deployment.progress(stage, true)
    const form = this.forms[stage]
    const isSound = progress !== undefined && isWhole(form, progress) && !query.target
    const offer = isSound && {
      source: progress.source,
      position: progress.position,
      milestones: milestonesOf(query.stages, stage, progress),
      columns: [...form.columns].map(([name, canonical]): [string, string] => [canonical, name]),
      terms: this.#termsFor(stage, claim, this.#planned()),
    }
    link.send({ type: 'offer', offer: offer || undefined })
  }

  #take(loan: Lent, claim: Claim): void {
    loan.claim = claim
    loan.wish = undefined
    this.#hear(claim)
    this.#review.request()
  }

  /** It first tries its own stored plans. The request moves on downstream only if none of them will do. */
  #settle(loan: Lent, { broken, wish }: { broken?: Claim; wish?: Claim }): void {
    const { stage, link } = loan
    loan.claim = broken ?? loan.claim
    loan.wish = undefined
    for (const claim of [broken, wish]) this.#hear(claim)
    this.#takeStock()
    const readerOf = (claim?: Claim): Reader | undefined => claim && { ...claim, stage }
    const planned = this.#planned()
    const outcome = settle({ broken: readerOf(broken), wish: readerOf(wish) }, planned)
    if (outcome === 'parallel') {
      loan.wish = wish
      this.#takeStock()
    }
    link.send({ type: 'settled', outcome, terms: this.#termsFor(stage, loan.claim, planned) })
  }

  #hear(claim?: Claim): void {
    if (claim?.link && claim.link.from !== claim.peer)
      this.#services.atlas.note([claim.link.from, claim.peer], claim.link.delayMs)
  }

  #takeStock(): void {
    const readers = new Map<string, Reader>()
    for (const { stage, claim, wish } of this.#loans) {
      // One that has a lease is leaving the place that it claimed.
      const { peer, budgetMs } = wish ?? claim ?? {}
      if (peer === undefined || budgetMs === undefined) continue
      const key = `${stage} ${peer}`
      readers.set(key, { stage, peer, budgetMs: Math.min(budgetMs, readers.get(key)?.budgetMs ?? budgetMs) })
    }
    this.readers = [...readers.values()]
    if (this.#released === undefined) return void this.#query.stir()
    const lent = [...new Set([...this.#loans].map(({ stage }) => stage))]
    if (lent.length === 0) return void this.#released()
    this.#query.deployment.keepOnly(lent)
    this.#query.borrower.giveBack(stage => this.#query.placement.stages[stage].role === 'unused')
    this.#query.stir()
  }

  #planned(): Latencies {
    return new Latencies(this.#query, this.#query.target ?? this.#query.placement, this.#services.atlas.estimate)
  }

  #termsFor(stage: number, claim: Claim | undefined, planned: Latencies): Terms {
    const { target, placement, facts, finalIds } = this.#query
    const host = (target ?? placement).stages[stage].peer
    const delayMs = claim && this.#services.atlas.known(host, claim.peer)
    return { operator: finalIds[stage], host, latencyMs: planned.atStage(stage), output: facts[stage].output, delayMs }
  }
}
