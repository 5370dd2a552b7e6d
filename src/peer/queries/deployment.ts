import { Condition } from '../../../overlay/condition.ts'
import type { PeerId } from '../../../overlay/ports.ts'
import { Shunning } from '../../../overlay/shunning.ts'
import { asXFlowError, XFlowError } from '../../data/errors.ts'
import { Cursor, type Stage } from '../../engine/index.ts'
import { withoutPeer, withStage } from '../../placement/edits.ts'
import { allAt, type Placement, type StagePlacement, upTo } from '../../placement/placement.ts'
import type { QueryPlan } from '../../sql/index.ts'
import type { News, Segment } from '../operators/protocol.ts'
import type { Services } from '../services.ts'
import { type Outset, Recovery, type RecoveryListener, type Resumption } from './recovery.ts'
import { findRefuge } from './refuge.ts'
import { Results } from './results.ts'
import { Standby } from './standby.ts'
import { type Charter, Team, type TeamListener } from './team.ts'
import { finalIdsOf, type Ticket } from './ticket.ts'

/** Far more than one owner ever starts. */
const EPOCHS_PER_ATTEMPT = 1_000_000
const ADRIFT = 'after what it was reading could no longer be had'

export interface DeploymentListener extends RecoveryListener {
  news(stage: number, news: News): void
  evicted(peer: PeerId): void
  stalled(stage: number): void
  /** Its operators have all stopped. */
  halted(): void
  /** They have been started again. */
  recovered(before: Placement, reason: string): void
  failed(error: XFlowError): void
}

/** A new query has a placement. One that has run before finds its own. */
export interface Beginning {
  readonly plan: QueryPlan
  readonly placement?: Placement
  readonly resumption?: Resumption
}

/** A query's running operators: starts them, and replaces them when they are lost. */
export class Deployment {
  readonly finalIds: readonly string[]
  readonly results: Results
  readonly recovery: Recovery
  readonly shunning: Shunning
  readonly standby?: Standby
  placement: Placement
  stages: readonly Stage[]
  readonly #services: Services
  readonly #listener: DeploymentListener
  readonly #charter: Charter
  readonly #changed = new Condition()
  readonly #teamListener: TeamListener
  #team?: Team
  /** Its team is up. */
  running = false
  /** Its query has ended, and it runs only for others. */
  isOrphan = false
  /** Rises whenever a team is given up, so that an earlier search for a way to recover stops. */
  #era = 0
  /** No team of its has been up yet, so there is nothing to recover. */
  #isNew: boolean
  /** Its subscriber has been told that no peer can take it. */
  #isHomeless = false

  constructor(
    services: Services,
    ticket: Ticket,
    listener: DeploymentListener,
    { plan, resumption, placement }: Beginning,
  ) {
    const { mesh } = services
    const recovery = new Recovery(services, ticket, plan, listener, resumption)
    let epoch = EPOCHS_PER_ATTEMPT * (resumption?.attempt ?? 0)
    this.recovery = recovery
    this.stages = recovery.first.jobs.map(({ stage }) => stage)
    this.finalIds = finalIdsOf(ticket, this.stages)
    this.placement = placement ?? allAt(mesh.self, this.stages)
    this.results = new Results(
      services,
      ticket.request,
      resumption ? Cursor.at(resumption.cursor) : new Cursor(),
      () => recovery.ticket.lacks,
    )
    this.results.adrift = () => this.restart(ADRIFT)
    this.shunning = new Shunning(mesh.clock)
    this.#services = services
    this.#listener = listener
    this.#isNew = resumption === undefined
    this.#charter = {
      mesh,
      finalIds: this.finalIds,
      waitMs: ticket.request.waitMs,
      nextEpoch: () => epoch++,
      switchResults: (next, after) => this.results.switchTo(next, after),
    }
    this.#teamListener = {
      news: listener.news,
      evicted: listener.evicted,
      stalled: listener.stalled,
      chain: record => {
        if (!this.isOrphan && !this.placement.stages[record.stage].role)
          recovery.chains.add(record, this.results.cursor)
      },
      lost: (peer, error) => this.#lose(peer, error),
    }
    if (ticket.request.recovery !== 'standby') return
    const { results, shunning } = this
    this.standby = new Standby({
      services,
      charter: this.#charter,
      recovery,
      results,
      shunning,
      shuns: this.shuns,
      placement: () => this.placement,
    })
  }

  /** The latest. There is one from the time that it first runs. */
  get team(): Team {
    return this.#team as Team
  }

  readonly shuns = (peer: PeerId): boolean =>
    this.shunning.has(peer) || !this.#services.membership.hasLabels(peer, this.recovery.ticket.request.onlyOn)

  /** It has failed or is being drained, so what it last offered no longer holds for other queries either. */
  shun(peer: PeerId): void {
    this.shunning.add(peer)
    this.#services.resources.offers.forget([peer])
  }

  start(): void {
    if (this.#isNew) void this.#raise(this.recovery.first)
    else this.#recover('after its owner was lost', this.#services.mesh.self)
  }

  whenRunning(): Promise<void> {
    return this.#changed.until(() => this.running)
  }

  /** For a team that is up, or whose plan has changed. */
  putInCharge(team: Team): void {
    this.#team = team
    this.stages = team.outset.jobs.map(({ stage }) => stage)
    this.running = true
    this.#isNew = false
    this.#isHomeless = false
    this.#changed.notify()
    this.standby?.tend()
  }

  async progress(stage: number, isToLend: boolean): ReturnType<Team['progress']> {
    if (!this.running) return undefined
    const { team } = this
    const progress = await team.progress(stage, isToLend)
    return team.closed ? undefined : progress
  }

  /** A stage's consumer reads its output up to a position, and from there on another query's. */
  async borrow(index: number, next: Segment, after: number): Promise<void> {
    const wasBorrowed = this.placement.stages[index].role === 'borrowed'
    if (wasBorrowed) return void (await this.team.switchConsumer(index, next, after))
    this.#setRole(upTo(this.stages, index), 'unused')
    this.placement = withStage(this.placement, index, { peer: next.source.root, role: 'borrowed' })
    // They would grow ever older, and a replay from them ever longer.
    if (!this.isOrphan) this.recovery.chains.keepOnly([])
    await this.team.borrow(index, next, after)
  }

  /** Its query has ended. These stages go on for other queries, with all that they read. */
  keepOnly(lent: readonly number[]): void {
    const needed = new Set(lent.flatMap(stage => upTo(this.stages, stage)))
    this.isOrphan = true
    this.results.close()
    this.#team?.keepOnly(needed)
    this.#setRole(
      [...this.stages.keys()].filter(stage => !needed.has(stage)),
      'unused',
    )
  }

  /** Starts all its stages again, with nothing borrowed. `cause` goes on from "recovered from the logs". */
  restart(cause: string, placement?: Placement): void {
    if (placement !== undefined) this.placement = placement
    this.#recover(cause)
  }

  close(): void {
    this.#abandon()
    this.#changed.fail(new XFlowError('cancelled', 'the query has ended'))
  }

  #setRole(stages: readonly number[], role: StagePlacement['role']): void {
    for (const index of stages) this.placement = withStage(this.placement, index, { role, replicas: [] })
  }

  async #raise(outset: Outset): Promise<void> {
    const team = new Team(this.#charter, outset, this.recovery.isCheckpointed, this.#teamListener)
    this.#team = team
    const output = await team.raise(this.placement.stages)
    if (output === undefined) return
    this.results.readFrom(output)
    this.putInCharge(team)
  }

  #abandon(): void {
    this.#era++
    this.running = false
    this.#team?.close()
    this.standby?.stop()
    this.results.close()
    this.#listener.halted()
  }

  #lose(peer: PeerId, error?: XFlowError): void {
    if (error?.code === 'storage') {
      if (!this.isOrphan) this.recovery.chains.keepOnly([])
      this.#recover(ADRIFT)
    } else if (error !== undefined || peer === this.#services.mesh.self) {
      this.#listener.failed(error ?? new XFlowError('internal', `an operator of ${this.recovery.ticket.id} stopped`))
    } else {
      this.shun(peer)
      if (!this.#promoteStandby(peer)) this.#recover(this.#afterLosing(peer), peer)
    }
  }

  #promoteStandby(lost: PeerId): boolean {
    const promoted = this.standby?.promote()
    if (promoted === undefined) return false
    const before = this.placement
    this.#era++
    this.#place(lost, () => promoted.peer)
    promoted.team.listener = this.#teamListener
    for (const [index, { replicas }] of this.placement.stages.entries()) promoted.team.rearrange(index, replicas)
    this.putInCharge(promoted.team)
    this.#listener.recovered(before, `its standby took over ${this.#afterLosing(lost)}`)
    return true
  }

  #afterLosing(peer: PeerId): string {
    return `after ${this.#services.membership.cardOf(peer)?.name ?? peer} was lost`
  }

  /** Every stage starts again. The cursor on the results drops what comes twice. `lost` is this peer at a resumption. */
  #recover(cause: string, lost?: PeerId): void {
    const { recovery, results } = this
    const { onlyOn } = recovery.ticket.request
    const gone = lost === this.#services.mesh.self ? undefined : lost
    this.#abandon()
    // Those that it ran for recover by themselves.
    if (this.isOrphan) return
    const era = this.#era
    const wanted = (): boolean => this.#era === era
    const waiting = (): void => {
      if (!this.#isHomeless)
        results.report('slow', `no peer with ${onlyOn?.join(' and ')} can be used: results wait for one`)
      this.#isHomeless = true
    }
    const restart = ([outset, refuge]: [Outset, PeerId]): void => {
      if (!wanted()) return
      const { line, skips } = outset
      const before = this.placement
      // An operator that has lost its place goes to where its state is.
      this.#place(gone, (stage, { peer, role }) =>
        peer === lost || role ? (line?.[stage].chain.peer ?? refuge) : peer,
      )
      recovery.chains.keepOnly(line?.map(({ chain }) => chain) ?? [])
      if (skips) results.reportGap(recovery.ticket.present)
      const how = skips ? 'skipped to the present' : `recovered from ${line ? 'a checkpoint' : "the sources' logs"}`
      this.#listener.recovered(before, `${how} ${cause}`)
      void this.#raise(outset)
    }
    Promise.all([
      this.#isNew ? recovery.afresh : recovery.after(results.cursor, gone, wanted),
      findRefuge(this.#services, onlyOn, this.shuns, { wanted, waiting }),
    ]).then(restart, error => wanted() && this.#listener.failed(asXFlowError(error)))
  }

  #place(lost: PeerId | undefined, hostOf: (stage: number, placed: StagePlacement) => PeerId): void {
    const stages = this.placement.stages.map((placed, stage) => ({
      peer: hostOf(stage, placed),
      replicas: lost === undefined ? placed.replicas : withoutPeer(placed.replicas, lost),
    }))
    this.placement = { stages, attachments: [] }
  }
}
