import { Condition } from '../../../overlay/condition.ts'
import type { PeerId } from '../../../overlay/ports.ts'
import { Shunning } from '../../../overlay/shunning.ts'
import { REPARENT } from '../../../overlay/trees/protocol.ts'
import { asXFlowError, XFlowError } from '../../data/errors.ts'
import { Cursor, type Stage } from '../../engine/index.ts'
import { withoutPeer, withStage } from '../../placement/edits.ts'
import type { Placement } from '../../placement/placement.ts'
import type { News } from '../operators/protocol.ts'
import type { Services } from '../services.ts'
import { type Outset, Recovery, type RecoveryListener, type Resumption } from './recovery.ts'
import { Results } from './results.ts'
import { Standby } from './standby.ts'
import { type Charter, type Handover, Team, type TeamListener } from './team.ts'
import type { Ticket } from './ticket.ts'

/** Far more than one owner ever starts. */
const EPOCHS_PER_ATTEMPT = 1_000_000

export interface DeploymentListener extends RecoveryListener {
  news(stage: number, news: News): void
  evicted(peer: PeerId): void
  /** Its operators have been started again. */
  recovered(before: Placement, how: string, lost?: PeerId): void
  failed(error: XFlowError): void
}

/** A query's running operators: starts them, changes where they run, and replaces them when they are lost. */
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
  readonly #isResumed: boolean
  readonly #changed = new Condition()
  readonly #teamListener: TeamListener
  #team?: Team
  /** Its team is up. */
  #running = false
  /** Rises whenever a team is given up, so that what was begun for it stops. */
  #era = 0

  constructor(services: Services, ticket: Ticket, listener: DeploymentListener, resumption?: Resumption) {
    const { mesh } = services
    const recovery = new Recovery(services, ticket, listener, resumption)
    let epoch = EPOCHS_PER_ATTEMPT * (resumption?.attempt ?? 0)
    this.recovery = recovery
    this.stages = recovery.first.jobs.map(({ stage }) => stage)
    this.finalIds = this.stages.map((_, index) => `${ticket.id}.${index + 1}`)
    this.placement = { stages: this.stages.map(() => ({ peer: mesh.self, replicas: [] })), attachments: [] }
    this.results = new Results(
      services,
      resumption ? Cursor.at(resumption.cursor) : new Cursor(),
      () => recovery.ticket.lacks,
    )
    this.shunning = new Shunning(mesh.clock)
    this.#services = services
    this.#listener = listener
    this.#isResumed = resumption !== undefined
    this.#charter = { mesh, finalIds: this.finalIds, waitMs: ticket.request.waitMs, nextEpoch: () => epoch++ }
    this.#teamListener = {
      news: listener.news,
      evicted: listener.evicted,
      chain: record => recovery.chains.add(record, this.results.cursor),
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
      placement: () => this.placement,
    })
  }

  start(): void {
    if (this.#isResumed) this.#recover()
    else void this.#raise(this.recovery.first)
  }

  /** One call at a time. If it rejects, the stages that had not moved yet run on where they were. */
  async change(edit: (placement: Placement) => Placement): Promise<Placement> {
    await this.#changed.until(() => this.#running)
    const [team, era] = [this.#team as Team, this.#era]
    const target = edit(this.placement)
    for (const [index, stage] of target.stages.entries()) {
      if (this.#era !== era) throw new XFlowError('network', 'one of its peers was lost meanwhile')
      const before = this.placement.stages[index]
      const committed = (): void => {
        this.placement = withStage(this.placement, index, stage)
        this.standby?.rearrange(index, stage.replicas)
        this.standby?.tend()
      }
      if (stage.peer !== before.peer) {
        const switchResults: Handover['switchResults'] = (source, after) => this.results.switchTo(source, after)
        await team.move(index, stage, target.attachments, { committed, switchResults }).catch(error => {
          this.shunning.add(stage.peer)
          throw error
        })
      } else if (JSON.stringify(stage.replicas) !== JSON.stringify(before.replicas)) {
        team.rearrange(index, stage.replicas, target.attachments)
        committed()
      }
    }
    return target
  }

  reparent(peer: PeerId, source: { root: PeerId; id: string }, parent: PeerId): void {
    this.#services.mesh.ask(peer, REPARENT, { ...source, parent }).catch(() => {})
  }

  close(): void {
    this.#abandon()
    this.#changed.fail(new XFlowError('cancelled', 'the query has ended'))
  }

  async #raise(outset: Outset): Promise<void> {
    const team = new Team(this.#charter, outset, this.recovery.isCheckpointed, this.#teamListener)
    this.#team = team
    const output = await team.raise(this.placement.stages)
    if (output === undefined) return
    this.results.readFrom(output)
    this.#putInCharge(team)
  }

  #putInCharge(team: Team): void {
    this.#team = team
    this.stages = team.outset.jobs.map(({ stage }) => stage)
    this.#running = true
    this.#changed.notify()
    this.standby?.tend()
  }

  #abandon(): void {
    this.#era++
    this.#running = false
    this.#team?.close()
    this.standby?.stop()
    this.results.close()
  }

  #lose(peer: PeerId, error?: XFlowError): void {
    if (error?.code === 'storage') {
      this.recovery.chains.keepOnly([])
      this.#recover()
    } else if (error !== undefined || peer === this.#services.mesh.self) {
      this.#listener.failed(error ?? new XFlowError('internal', `an operator of ${this.recovery.ticket.id} stopped`))
    } else {
      this.shunning.add(peer)
      if (!this.#promoteStandby(peer)) this.#recover(peer)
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
    this.#putInCharge(promoted.team)
    this.#listener.recovered(before, 'its standby took over', lost)
    return true
  }

  /** Every stage starts again. The cursor on the results drops what comes twice. */
  #recover(lost?: PeerId): void {
    const { self } = this.#services.mesh
    const { recovery, results } = this
    this.#abandon()
    const era = this.#era
    const isWanted = (): boolean => this.#era === era
    const restart = (outset: Outset): void => {
      if (!isWanted()) return
      const { line, skips } = outset
      const before = this.placement
      // An operator that has lost its place goes to where its state is.
      this.#place(lost, (stage, peer) => (peer === (lost ?? self) ? (line?.[stage].chain.peer ?? self) : peer))
      recovery.chains.keepOnly(line?.map(({ chain }) => chain) ?? [])
      if (skips) results.reportGap(recovery.ticket.present)
      const how = skips ? 'skipped to the present' : `recovered from ${line ? 'a checkpoint' : "the sources' logs"}`
      this.#listener.recovered(before, how, lost)
      void this.#raise(outset)
    }
    recovery
      .after(results.cursor, lost, isWanted)
      .then(restart, error => isWanted() && this.#listener.failed(asXFlowError(error)))
  }

  #place(lost: PeerId | undefined, hostOf: (stage: number, peer: PeerId) => PeerId): void {
    const stages = this.placement.stages.map(({ peer, replicas }, stage) => ({
      peer: hostOf(stage, peer),
      replicas: lost === undefined ? replicas : withoutPeer(replicas, lost),
    }))
    this.placement = { stages, attachments: [] }
  }
}
