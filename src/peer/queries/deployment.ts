import type { PeerId } from '../../../overlay/ports.ts'
import { REPARENT } from '../../../overlay/trees/protocol.ts'
import { encode } from '../../../overlay/wire.ts'
import { XFlowError } from '../../data/errors.ts'
import { withoutPeer, withStage } from '../../placement/edits.ts'
import type { Placement, StagePlacement } from '../../placement/placement.ts'
import type { QueryRequest } from '../../protocol/query.ts'
import type { Job, Layout, News } from '../operators/protocol.ts'
import type { Services } from '../services.ts'
import { Instance, type InstanceListener } from './instance.ts'
import type { Planned } from './planning.ts'
import { Results } from './results.ts'
import { firstState, jobsFor, type Restart } from './starting.ts'

export interface DeploymentListener {
  news(stage: number, news: News): void
  evicted(peer: PeerId): void
  /** The stages that were at this peer have been started again here. */
  recovered(lost: PeerId, before: Placement): void
  failed(error: XFlowError): void
  sitesOf: Restart['sitesOf']
}

/** A query's running operators, and the one way of changing them: start an instance from a state, and switch to it. */
export class Deployment {
  readonly finalIds: readonly string[]
  readonly results: Results
  placement: Placement
  jobs: readonly Job[]
  readonly #services: Services
  readonly #id: string
  readonly #request: QueryRequest
  readonly #planned: Planned
  readonly #listener: DeploymentListener
  readonly #startMs: number
  /** The one in charge of each stage. */
  #current: Instance[] = []
  /** Those whose last output is still being read. */
  readonly #retiring = new Set<Instance>()
  readonly #all = new Set<Instance>()
  #epoch = 0

  constructor(services: Services, id: string, request: QueryRequest, planned: Planned, listener: DeploymentListener) {
    this.jobs = jobsFor(id, request, planned)
    this.finalIds = this.jobs.map((_, index) => `${id}.${index + 1}`)
    this.placement = { stages: this.jobs.map(() => ({ peer: services.mesh.self, replicas: [] })), attachments: [] }
    this.results = new Results(services)
    this.#services = services
    this.#id = id
    this.#request = request
    this.#planned = planned
    this.#listener = listener
    this.#startMs = services.mesh.clock.elapsedMs()
  }

  start(restart?: Restart): void {
    this.#current = []
    for (const [index, job] of this.jobs.entries()) {
      const state = firstState(job, index, this.#planned, stage => this.#current[stage].output, restart)
      const stage = this.placement.stages[index]
      this.#current.push(
        this.#launch(index, stage.peer, { replicas: [...stage.replicas], attachments: [] }, encode(state), false),
      )
    }
    this.results.readFrom(this.#current[this.#current.length - 1].output)
  }

  /** One call at a time. If it rejects, the stages that had not moved yet run on where they were. */
  async change(target: Placement): Promise<void> {
    for (const [index, stage] of target.stages.entries()) {
      const before = this.placement.stages[index]
      if (stage.peer !== before.peer) await this.#move(index, stage, target.attachments)
      else if (JSON.stringify(stage.replicas) !== JSON.stringify(before.replicas))
        this.rearrange(index, stage.replicas, target.attachments)
    }
  }

  /** Replicas hold nothing that cannot be had again, so they change without ceremony. */
  rearrange(index: number, replicas: StagePlacement['replicas'], attachments: Placement['attachments'] = []): void {
    this.placement = withStage(this.placement, index, { replicas })
    this.#current[index].send({ type: 'arrange', layout: { replicas: [...replicas], attachments: [...attachments] } })
  }

  reparent(peer: PeerId, source: { root: PeerId; id: string }, parent: PeerId): void {
    this.#services.mesh.ask(peer, REPARENT, { ...source, parent }).catch(() => {})
  }

  close(): void {
    for (const instance of this.#all) instance.close()
    this.#all.clear()
    this.#retiring.clear()
    this.#current = []
    this.results.close()
  }

  /** The old instance runs on until the new one has caught up. Until the consumer switches, nothing is committed. */
  async #move(index: number, stage: StagePlacement, attachments: Placement['attachments']): Promise<void> {
    const old = this.#current[index]
    let fresh: Instance | undefined
    let position: number
    try {
      const frozen = await old.freeze()
      position = frozen.position
      fresh = this.#launch(
        index,
        stage.peer,
        { replicas: [...stage.replicas], attachments: [...attachments] },
        frozen.state,
        true,
      )
      await fresh.answer('ready')
      if (!fresh.open || this.#current[index] !== old)
        throw new XFlowError('network', 'one of its peers does not answer')
    } catch (error) {
      if (fresh !== undefined) this.#discard(fresh)
      old.send({ type: 'thaw', watermark: Number.NEGATIVE_INFINITY })
      throw error
    }
    this.#current[index] = fresh
    this.#retiring.add(old)
    this.placement = withStage(this.placement, index, stage)
    for (const news of fresh.earlyNews.splice(0)) this.#listener.news(index, news)
    // A consumer that does not answer is lost, or will switch when it wakes. Either way there is no going back.
    const watermark = await this.#switchConsumer(index, fresh, position).catch(() => Number.POSITIVE_INFINITY)
    old.send({ type: 'retire', position })
    fresh.send({ type: 'thaw', watermark })
  }

  async #switchConsumer(index: number, { output }: Instance, after: number): Promise<number> {
    for (const [consumer, { stage }] of this.jobs.entries()) {
      const input = stage.inputs.findIndex(each => 'stage' in each && each.stage === index)
      if (input < 0) continue
      this.#current[consumer].send({ type: 'switch', input, source: output, after })
      return (await this.#current[consumer].answer('switched')).watermark
    }
    return this.results.switchTo(output, after)
  }

  #launch(index: number, peer: PeerId, layout: Layout, state: Uint8Array, frozen: boolean): Instance {
    const start = {
      id: this.finalIds[index],
      epoch: this.#epoch++,
      job: this.jobs[index],
      waitMs: this.#request.waitMs,
    }
    const listener: InstanceListener = {
      news: (instance, news) => {
        if (this.#current[index] === instance) this.#listener.news(index, news)
        else if (!this.#retiring.has(instance)) instance.earlyNews.push(news)
      },
      evicted: instance => this.#listener.evicted(instance.peer),
      retired: instance => this.#discard(instance),
      lost: (instance, error) => this.#lose(instance, error),
    }
    const instance = new Instance(
      this.#services.mesh,
      peer,
      { type: 'start', ...start, layout, frozen },
      state,
      listener,
    )
    this.#all.add(instance)
    return instance
  }

  #discard(instance: Instance): void {
    instance.close()
    this.#all.delete(instance)
    this.#retiring.delete(instance)
  }

  #lose(instance: Instance, error?: XFlowError): void {
    const mattered = this.#current.includes(instance) || this.#retiring.has(instance)
    this.#discard(instance)
    if (!mattered) return
    if (error === undefined && instance.peer !== this.#services.mesh.self) this.#recover(instance.peer)
    else this.#listener.failed(error ?? new XFlowError('internal', `an operator of ${this.#id} stopped`))
  }

  /** Every stage starts again from the sources' logs. The cursor on the results drops what comes twice. */
  #recover(lost: PeerId): void {
    const { mesh } = this.#services
    const { cursor } = this.results
    const before = this.placement
    this.close()
    this.jobs = jobsFor(this.#id, this.#request, this.#planned, cursor)
    const stages = before.stages.map(({ peer, replicas }) => ({
      peer: peer === lost ? mesh.self : peer,
      replicas: withoutPeer(replicas, lost),
    }))
    this.placement = { stages, attachments: [] }
    this.start({ ageMs: mesh.clock.elapsedMs() - this.#startMs, sitesOf: this.#listener.sitesOf })
    this.#listener.recovered(lost, before)
  }
}
