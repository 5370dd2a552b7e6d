import type { Mesh } from '../../../overlay/mesh/mesh.ts'
import type { PeerId } from '../../../overlay/ports.ts'
import type { SourceAddress } from '../../../overlay/trees/source.ts'
import { encode } from '../../../overlay/wire.ts'
import type { ChainRecord } from '../../availability/chains.ts'
import { XFlowError } from '../../data/errors.ts'
import type { Placement, StagePlacement } from '../../placement/placement.ts'
import type { News, Start } from '../operators/protocol.ts'
import { Instance } from './instance.ts'
import { consumersOf, type Outset } from './recovery.ts'

export interface TeamListener {
  news(stage: number, news: News): void
  chain(record: ChainRecord): void
  evicted(peer: PeerId): void
  /** The team is closed by then. With an error an instance has failed. Without one, its peer has gone. */
  lost(peer: PeerId, error?: XFlowError): void
}

/** What all the instances of one query have in common. */
export interface Charter {
  readonly mesh: Mesh
  readonly finalIds: readonly string[]
  readonly waitMs: number
  nextEpoch(): number
}

export interface Handover {
  /** There is no going back from here on. */
  committed(): void
  /** Switches the reader of the last stage, and returns the watermark that it has reached. */
  switchResults(source: SourceAddress, after: number): number
}

/** An instance of each stage's final operator, reading one another. They move one by one, and are lost together. */
export class Team {
  readonly outset: Outset
  listener: TeamListener
  readonly #charter: Charter
  /** The one in charge of each stage. */
  readonly #current: Instance[] = []
  /** Those whose last output is still being read. */
  readonly #retiring = new Set<Instance>()
  readonly #all = new Set<Instance>()
  #isCheckpointed: boolean
  #closed = false

  constructor(charter: Charter, outset: Outset, isCheckpointed: boolean, listener: TeamListener) {
    this.outset = outset
    this.listener = listener
    this.#charter = charter
    this.#isCheckpointed = isCheckpointed
  }

  /** Starts them, upstream first. Resolves to the output of the last, or to nothing if the team is lost or closed. */
  async raise(stages: readonly StagePlacement[]): Promise<SourceAddress | undefined> {
    for (const [index, { stage }] of this.outset.jobs.entries()) {
      const upstream = stage.inputs.map(input => ('stage' in input ? this.#current[input.stage].output : null))
      const { state, revival } = this.outset.stateOf(index, upstream)
      const instance = this.#launch(index, stages[index], [], state ? encode(state) : new Uint8Array(0), {
        frozen: false,
        revival,
      })
      this.#current.push(instance)
      await instance.answer('running').catch(() => this.#lose(instance))
      if (this.#closed) return undefined
    }
    return this.#current[this.#current.length - 1].output
  }

  /** Replicas hold nothing that cannot be had again, so they change without ceremony. */
  rearrange(index: number, replicas: StagePlacement['replicas'], attachments: Placement['attachments'] = []): void {
    this.#current
      .at(index)
      ?.send({ type: 'arrange', layout: { replicas: [...replicas], attachments: [...attachments] } })
  }

  promote(): void {
    this.#isCheckpointed = true
    for (const instance of this.#current) instance.send({ type: 'promote' })
  }

  /** The old instance runs on until the new one has caught up. If this rejects, nothing has changed. */
  async move(
    index: number,
    stage: StagePlacement,
    attachments: Placement['attachments'],
    handover: Handover,
  ): Promise<void> {
    const old = this.#current[index]
    let fresh: Instance | undefined
    let position: number
    try {
      const frozen = await old.freeze()
      position = frozen.position
      if (!this.#closed) fresh = this.#launch(index, stage, attachments, frozen.state, { frozen: true })
      await fresh?.answer('ready')
      if (!fresh?.open) throw new XFlowError('network', 'one of its peers does not answer')
    } catch (error) {
      if (fresh !== undefined) this.#discard(fresh)
      old.send({ type: 'thaw', watermark: Number.NEGATIVE_INFINITY })
      throw error
    }
    this.#current[index] = fresh
    this.#retiring.add(old)
    handover.committed()
    for (const news of fresh.earlyNews.splice(0)) this.listener.news(index, news)
    // A consumer that does not answer is lost, or will switch when it wakes.
    const watermark = await this.#switchConsumer(index, fresh, position, handover).catch(() => Number.POSITIVE_INFINITY)
    old.send({ type: 'retire', position })
    fresh.send({ type: 'thaw', watermark })
  }

  /** Nothing more is heard from any of them, whatever they go on to do. */
  close(): void {
    this.#closed = true
    for (const instance of this.#all) this.#discard(instance)
  }

  async #switchConsumer(index: number, { output }: Instance, after: number, handover: Handover): Promise<number> {
    const consumer = consumersOf(this.outset.jobs.map(({ stage }) => stage))[index]
    if (consumer === undefined) return handover.switchResults(output, after)
    this.#current[consumer.stage].send({ type: 'switch', input: consumer.input, source: output, after })
    return (await this.#current[consumer.stage].answer('switched')).watermark
  }

  #launch(
    index: number,
    { peer, replicas }: StagePlacement,
    attachments: Placement['attachments'],
    state: Uint8Array,
    how: Pick<Start, 'frozen' | 'revival'>,
  ): Instance {
    const { mesh, finalIds, waitMs, nextEpoch } = this.#charter
    const start: Start = {
      type: 'start',
      id: finalIds[index],
      epoch: nextEpoch(),
      job: this.outset.jobs[index],
      layout: { replicas: [...replicas], attachments: [...attachments] },
      waitMs,
      checkpointed: this.#isCheckpointed,
      ...how,
    }
    const instance = new Instance(mesh, peer, start, state, {
      news: (instance, news) => {
        if (this.#current[index] === instance) this.listener.news(index, news)
        else if (!this.#retiring.has(instance)) instance.earlyNews.push(news)
      },
      chain: ({ peer, key, standing }) =>
        this.listener.chain({ stage: index, peer, key, standing, after: this.outset.after }),
      evicted: instance => this.listener.evicted(instance.peer),
      retired: instance => this.#discard(instance),
      lost: (instance, error) => this.#lose(instance, error),
    })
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
    if (!mattered || this.#closed) return
    this.close()
    this.listener.lost(instance.peer, error)
  }
}
