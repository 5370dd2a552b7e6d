import { messageOf } from '../../../overlay/errors.ts'
import type { PeerId } from '../../../overlay/ports.ts'
import { XFlowError } from '../../data/errors.ts'
import { timeClause } from '../../data/frame.ts'
import type { Stage } from '../../engine/index.ts'
import { evacuated, hostsOf, withOperatorAt, withoutFeeds, withoutReplica, withStage } from '../../placement/edits.ts'
import type { StageFacts } from '../../placement/facts.ts'
import type { Reader } from '../../placement/footprint.ts'
import type { Decision, Movable } from '../../placement/movable.ts'
import { nearbyPeers } from '../../placement/nearby.ts'
import type { Placement } from '../../placement/placement.ts'
import type { LeaseOutcome } from '../../placement/plans/leases.ts'
import { sample } from '../../placement/random.ts'
import type { Placeable } from '../../placement/scout.ts'
import type { Parameter } from '../../sql/parameters.ts'
import type { News } from '../operators/protocol.ts'
import type { Services } from '../services.ts'
import { Borrower } from '../sharing/borrower.ts'
import { formsOf } from '../sharing/forms.ts'
import { Lender } from '../sharing/lender.ts'
import type { Terms } from '../sharing/protocol.ts'
import { Arrears } from './arrears.ts'
import { type Beginning, Deployment, type DeploymentListener } from './deployment.ts'
import { Findings } from './findings.ts'
import { guessedQuery } from './guess.ts'
import { Journal, SOURCES_ENDED } from './journal.ts'
import { moveStages, reparent } from './moving.ts'
import { retune } from './retuning.ts'
import type { Ticket } from './ticket.ts'

const REFUGES = 4

export interface RoamingListener extends Pick<DeploymentListener, 'failed' | 'keep'> {
  stirred(query: Roaming): void
}

/** A query as something that moves: its deployment, what is known of its rates, and why it is where it is. */
export class Roaming implements Movable {
  readonly id: string
  readonly owner: PeerId
  readonly deployment: Deployment
  readonly guessed: Placeable
  readonly lender: Lender
  readonly borrower: Borrower
  readonly journal: Journal
  readonly pins = new Map<string, PeerId>()
  /** Where it is going, while a change is under way. */
  target?: Placement
  version = 0
  readonly #services: Services
  readonly #listener: RoamingListener
  readonly #arrears = new Arrears()
  readonly #findings: Findings
  #changes: Promise<unknown> = Promise.resolve()
  #changesWaiting = 0
  #isSlow = false

  constructor(services: Services, ticket: Ticket, listener: RoamingListener, beginning: Beginning) {
    const { keep, failed } = listener
    this.id = ticket.id
    this.owner = services.mesh.self
    this.guessed = guessedQuery(this.owner, ticket, beginning.plan)
    this.#services = services
    this.#listener = listener
    this.deployment = new Deployment(
      services,
      ticket,
      {
        keep,
        failed,
        news: (stage, news) => this.#learn(stage, news),
        evicted: peer => void this.#evacuate(peer),
        stalled: stage => this.lender.stall(stage),
        halted: () => {
          this.borrower.giveBack()
          this.lender.recall()
        },
        recovered: (before, reason) => this.record(before, reason, this.finalIds),
        sitesOf: (stage, input) =>
          this.#findings.sitesOf(stage, input).map(peer => ({ peer, name: this.nameOf(peer) })),
      },
      beginning,
    )
    const forms = formsOf(ticket, this.stages)
    this.lender = new Lender(services, this, forms)
    this.borrower = new Borrower(services, this, forms)
    this.journal = new Journal(services.mesh, this.id, this.finalIds, this.placement)
    this.#findings = new Findings(services.mesh.clock, this.guessed, this.placement)
  }

  get facts(): readonly StageFacts[] {
    return this.#findings.facts
  }

  get stages(): readonly Stage[] {
    return this.deployment.stages
  }

  get finalIds(): readonly string[] {
    return this.deployment.finalIds
  }

  get placement(): Placement {
    return this.deployment.placement
  }

  get onlyOn(): readonly string[] | undefined {
    return this.guessed.onlyOn
  }

  get readers(): readonly Reader[] {
    return [...(this.deployment.isOrphan ? [] : this.guessed.readers), ...this.lender.readers]
  }

  get measured(): boolean {
    return this.#findings.cover(this.placement, this.borrows)
  }

  get running(): boolean {
    return this.deployment.running
  }

  get borrows(): boolean {
    return this.placement.stages.some(({ role }) => role === 'borrowed')
  }

  get busy(): boolean {
    return this.#changesWaiting > 0
  }

  get serial(): number {
    return this.journal.serial
  }

  nameOf(peer: PeerId): string {
    return this.#services.membership.cardOf(peer)?.name ?? peer
  }

  shuns(peer: PeerId): boolean {
    return this.deployment.shuns(peer)
  }

  stir(): void {
    this.version++
    this.#listener.stirred(this)
    this.lender.tellTerms()
    this.borrower.tellClaims()
  }

  /** Takes note of what a borrowed stage's lender says of it. With nothing, the stage is its own again. */
  learnLoan(index: number, terms?: Terms): void {
    this.#findings.learnLoan(index, terms)
    if (terms === undefined || terms.host === this.placement.stages[index].peer) return
    this.deployment.placement = withStage(this.placement, index, { peer: terms.host })
  }

  arrange(placement: Placement, reason: string): Promise<Decision> {
    const from = this.placement
    const done = this.#change(now => {
      if (now !== from) throw new XFlowError('network', 'it has been placed otherwise meanwhile')
      return placement
    }, reason)
    this.target = placement
    this.lender.tellTerms()
    return done
  }

  lease(wish: Placement | undefined, isBroken: boolean): Promise<LeaseOutcome> {
    return this.borrower.lease(wish, isBroken)
  }

  goAlone(placement: Placement): void {
    this.deployment.restart('to run for itself what it had shared, and so keep its latency bound', placement)
  }

  tellSlow(message: string | undefined): void {
    if (message !== undefined && !this.#isSlow) this.deployment.results.report('slow', message)
    this.#isSlow = message !== undefined
  }

  /** Changes are made one at a time, each to the placement that the one before has left. */
  inTurn<T>(change: () => Promise<T>): Promise<T> {
    this.#changesWaiting++
    const done = this.#changes.then(change).finally(() => {
      if (--this.#changesWaiting === 0) this.target = undefined
      this.stir()
    })
    this.#changes = done.catch(() => {})
    return done
  }

  /** Resolves to the event time from which the values hold. */
  set(values: readonly Parameter[]): Promise<number> {
    return this.inTurn(async () => {
      const from = await retune(this.deployment, values)
      const settings = values.map(({ name, text }) => `$${name}=${text}`).join(', ')
      this.record(this.placement, `took ${settings}${timeClause('from', from)}`, this.finalIds)
      return from
    })
  }

  /** With no peer, the operator is left to the optimizer again. */
  async pin(operator: string, peer?: PeerId): Promise<void> {
    const index = this.finalIds.findIndex(id => operator === id || operator.startsWith(`${id}.`))
    const place = (placement: Placement): Placement => {
      if (!hostsOf(placement, this.finalIds).has(operator)) {
        throw new XFlowError('usage', `there is no operator ${operator}: 'xflow queries' lists them`)
      }
      if (peer === undefined) return placement
      if (!this.#services.membership.hasLabels(peer, this.onlyOn)) {
        const labels = this.onlyOn?.join(' and ')
        throw new XFlowError(
          'usage',
          `its query runs only on peers with ${labels}, and ${this.nameOf(peer)} is not one`,
        )
      }
      return withOperatorAt(placement, index, operator, peer)
    }
    await this.#change(
      place,
      peer === undefined ? 'unpinned' : `moved to ${this.nameOf(peer)} by hand, and pinned`,
      operator,
    )
    if (peer === undefined) this.pins.delete(operator)
    else this.pins.set(operator, peer)
  }

  /** Takes note of whatever differs from the placement before. */
  record(before: Placement, reason: string, subjects: readonly string[] = [], reparented = 0): Decision {
    const decision = this.journal.record(before, this.placement, reason, subjects, reparented)
    if (decision.operators.length === 0) return decision
    this.#findings.follow(before, this.placement)
    const hosts = hostsOf(this.placement, this.finalIds)
    for (const [id, peer] of this.pins) if (hosts.get(id) !== peer) this.pins.delete(id)
    this.version++
    return decision
  }

  /** Every move takes this way, whoever asks for it. `edit` gets the placement as it is when the move's turn comes. */
  #change(edit: (placement: Placement) => Placement, reason: string, subject?: string): Promise<Decision> {
    return this.inTurn(async () => {
      await this.deployment.whenRunning()
      const before = this.placement
      const target = edit(before)
      try {
        await moveStages(this.deployment, target, (stage, output, after) => this.lender.tellMoved(stage, output, after))
      } catch (error) {
        this.record(before, `${reason} (in part)`)
        throw new XFlowError('network', `the operator could not move, and runs on where it was: ${messageOf(error)}`)
      }
      reparent(this.#services.mesh, this, target)
      return this.record(before, reason, subject ? [subject] : [], target.attachments.length)
    })
  }

  #learn(index: number, { stats, lostReplicas, lag }: News): void {
    const report =
      lag && this.#arrears.report(lag, hostsOf(this.placement, this.finalIds), this.#services.mesh.clock.elapsedMs())
    if (report !== undefined) this.deployment.results.report(report.kind, report.message, report.count)
    this.#findings.learn(index, stats)
    this.stir()
    const ended = new Set(stats.flatMap(each => each.ended))
    if (ended.size + lostReplicas.length === 0) return
    for (const id of lostReplicas) {
      const peer = hostsOf(this.placement, this.finalIds).get(id)
      if (peer !== undefined) this.deployment.shunning.add(peer)
    }
    const prune = (placement: Placement): Placement => {
      const replicas = lostReplicas.reduce(withoutReplica, withoutFeeds(placement.stages[index].replicas, ended))
      return withStage(placement, index, { replicas })
    }
    const reason =
      lostReplicas.length > 0 ? `took over from ${lostReplicas.join(', ')}, which had stopped` : SOURCES_ENDED
    this.#change(prune, reason).catch(() => {})
  }

  /** Any place will do. The optimizer finds a good one afterwards. */
  async #evacuate(peer: PeerId): Promise<void> {
    const { membership, mesh } = this.#services
    const mayHost = (other: PeerId): boolean => other !== peer && membership.hasLabels(other, this.onlyOn)
    const others = sample(membership.cards.map(card => card.peer).filter(mayHost), REFUGES, mesh.random)
    this.deployment.shun(peer)
    for (const refuge of new Set([...nearbyPeers(this, this.placement), ...others])) {
      const move = (placement: Placement): Placement => evacuated(placement, peer, refuge)
      const reason = `moved to ${this.nameOf(refuge)}, since ${this.nameOf(peer)} was drained`
      if (mayHost(refuge) && (await this.#change(move, reason).catch(() => undefined))) return
    }
  }
}
