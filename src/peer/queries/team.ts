import type { Mesh } from '../../../overlay/mesh/mesh.ts'
import type { PeerId } from '../../../overlay/ports.ts'
import type { SourceAddress } from '../../../overlay/trees/source.ts'
import { encode } from '../../../overlay/wire.ts'
import type { ChainRecord } from '../../availability/chains.ts'
import { XFlowError } from '../../data/errors.ts'
import type { Stage } from '../../engine/index.ts'
import { type Placement, type StagePlacement, upTo } from '../../placement/placement.ts'
import type { News, OperatorState, Progress, Segment, Start } from '../operators/protocol.ts'
import { Instance } from './instance.ts'
import { consumersOf, type Outset } from './recovery.ts'

export interface TeamListener {
  news(stage: number, news: News): void
  chain(record: ChainRecord): void
  evicted(peer: PeerId): void
  /** A stage that is lent is held up by its own consumer. */
  stalled(stage: number): void
  /** The team is closed by then. With an error an instance has failed. Without one, its peer has gone. */
  lost(peer: PeerId, error?: XFlowError): void
}

/** What all the instances of one query have in common. */
export interface Charter {
  readonly mesh: Mesh
  readonly finalIds: readonly string[]
  readonly waitMs: number
  nextEpoch(): number
  /** Switches the reader of the last stage, and returns the watermark that it has reached. */
  switchResults(next: Segment, after: number): number
}

export interface Move {
  readonly stage: StagePlacement
  readonly attachments: Placement['attachments']
  /** Given if the old instance has been stopped already. */
  readonly stopped?: Stopped
  /** There is no going back from here on. The new output goes on from this position of the old. */
  committed?(output: SourceAddress, after: number): void
}

/** An instance that takes no more input, and has its state ready for its successor. */
export interface Stopped {
  readonly successor: number
  readonly position: number
  readonly greatestTime?: number
}

/** An instance of each stage's final operator, reading one another. They move one by one, and are lost together. */
export class Team {
  outset: Outset
  listener: TeamListener
  readonly #charter: Charter
  /** The one in charge of each stage, unless that is borrowed or no longer needed. */
  readonly #current: (Instance | undefined)[] = []
  readonly #lent = new Set<number>()
  /** Those whose last output is still being read. */
  readonly #retiring = new Set<Instance>()
  /** With the stage of each. */
  readonly #all = new Map<Instance, number>()
  /** Once its query has ended: the stages that go on for others. */
  #needed?: ReadonlySet<number>
  #isCheckpointed: boolean
  #closed = false

  constructor(charter: Charter, outset: Outset, isCheckpointed: boolean, listener: TeamListener) {
    this.outset = outset
    this.listener = listener
    this.#charter = charter
    this.#isCheckpointed = isCheckpointed
  }

  /** It has been lost or given up, so whatever was begun for it must stop. */
  get closed(): boolean {
    return this.#closed
  }

  /** Starts them, upstream first. Resolves to the output of the last, or to nothing if the team is lost or closed. */
  async raise(stages: readonly StagePlacement[]): Promise<SourceAddress | undefined> {
    for (const [index, { stage }] of this.outset.jobs.entries()) {
      const upstream = stage.inputs.map(input =>
        'stage' in input ? (this.#current[input.stage] as Instance).output : null,
      )
      const { state, revival } = this.outset.stateOf(index, upstream)
      const instance = this.#launch(index, stages[index], [], { epoch: this.#charter.nextEpoch(), revival }, state)
      this.#current.push(instance)
      await instance.answer('running').catch(() => this.#lose(instance))
      if (this.#closed) return undefined
    }
    return this.#current.at(-1)?.output
  }

  /** Replicas hold nothing that cannot be had again, so they change without ceremony. */
  rearrange(index: number, replicas: StagePlacement['replicas'], attachments: Placement['attachments'] = []): void {
    this.#current
      .at(index)
      ?.send({ type: 'arrange', layout: { replicas: [...replicas], attachments: [...attachments] } })
  }

  promote(): void {
    this.#isCheckpointed = true
    for (const instance of this.#current) instance?.send({ type: 'promote' })
  }

  /** The old instance runs on until the new one has caught up. If this rejects, nothing has changed. */
  async move(index: number, { stage, attachments, stopped, committed }: Move): Promise<void> {
    const old = this.#current[index] as Instance
    const epoch = stopped?.successor ?? this.#charter.nextEpoch()
    const fresh = this.#launch(index, stage, attachments, { epoch, predecessor: old.output })
    let position: number
    try {
      ;[{ position }] = await Promise.all([stopped ?? old.freeze(epoch), fresh.ready()])
      if (!fresh.open || !old.open) throw new XFlowError('network', 'one of its peers does not answer')
    } catch (error) {
      this.#discard(fresh)
      old.send({ type: 'thaw', watermark: Number.NEGATIVE_INFINITY })
      throw error
    }
    this.#current[index] = fresh
    this.#retiring.add(old)
    committed?.(fresh.output, position)
    for (const news of fresh.earlyNews.splice(0)) this.listener.news(index, news)
    const watermark = await this.switchConsumer(index, { source: fresh.output, position: 0 }, position)
    old.send({ type: 'retire', position })
    // Those that it is lent to may have read all that the old one made.
    const made = this.#lent.has(index) ? await old.answer('retiring').catch(() => undefined) : undefined
    fresh.send({ type: 'thaw', watermark: Math.max(watermark, made?.watermark ?? watermark) })
  }

  /** Upstream first, since one that has stopped holds up those before it. Each must then be moved, in reverse. */
  async stop(): Promise<Stopped[]> {
    const stopped: Stopped[] = []
    for (const instance of this.#current as Instance[]) {
      const successor = this.#charter.nextEpoch()
      stopped.push({ successor, ...(await instance.freeze(successor, true)) })
    }
    return stopped
  }

  /** How far a stage has come. From now on its output is kept a while, for other queries to read. */
  async progress(index: number, isToLend: boolean): Promise<(Progress & { source: SourceAddress }) | undefined> {
    const instance = this.#current[index]
    if (isToLend) this.#lend(index)
    const progress = await instance?.progress()
    return instance && progress && this.#current[index] === instance
      ? { ...progress, source: instance.output }
      : undefined
  }

  /** Its consumer reads a stage up to a position, and then another query's. All that led up to the stage goes. */
  async borrow(index: number, next: Segment, after: number): Promise<void> {
    const old = this.#current[index] as Instance
    this.#current[index] = undefined
    this.#retiring.add(old)
    old.send({ type: 'retire', position: after })
    const upstream = upTo(this.#stages, index).slice(0, -1)
    this.#dismiss(stage => upstream.includes(stage))
    await this.switchConsumer(index, next, after)
  }

  /** Resolves to the watermark that the consumer has reached. One that does not answer is lost, or switches later. */
  async switchConsumer(index: number, next: Segment, after: number): Promise<number> {
    const { stage, input } = consumersOf(this.#stages)[index] ?? {}
    if (stage === undefined || input === undefined) return this.#charter.switchResults(next, after)
    const consumer = this.#current[stage]
    consumer?.send({ type: 'switch', input, next, after })
    const answer = await consumer?.answer('switched').catch(() => ({ watermark: Number.POSITIVE_INFINITY }))
    return answer?.watermark ?? Number.NEGATIVE_INFINITY
  }

  /** Its query has ended, and only these stages go on. */
  keepOnly(needed: ReadonlySet<number>): void {
    this.#needed = needed
    this.#isCheckpointed = false
    this.#dismiss(stage => !needed.has(stage))
    for (const [instance, stage] of this.#all) this.#orphan(instance, stage)
  }

  /** Nothing more is heard from any of them, whatever they go on to do. */
  close(): void {
    this.#closed = true
    for (const instance of this.#all.keys()) this.#discard(instance)
  }

  get #stages(): Stage[] {
    return this.outset.jobs.map(({ stage }) => stage)
  }

  /** One that is about to take over is told too. */
  #lend(index: number): void {
    if (this.#lent.has(index)) return
    this.#lent.add(index)
    for (const [instance, stage] of this.#all) if (stage === index) instance.send({ type: 'lend' })
  }

  #orphan(instance: Instance, stage: number): void {
    instance.send({
      type: 'orphan',
      hasConsumer: this.#needed?.has(consumersOf(this.#stages)[stage]?.stage ?? -1) === true,
    })
  }

  #dismiss(isGoing: (stage: number) => boolean): void {
    for (const [instance, stage] of this.#all) {
      if (!isGoing(stage)) continue
      this.#discard(instance)
      this.#current[stage] = undefined
    }
  }

  #launch(
    index: number,
    { peer, replicas }: StagePlacement,
    attachments: Placement['attachments'],
    how: Pick<Start, 'epoch' | 'predecessor' | 'revival'>,
    state?: OperatorState,
  ): Instance {
    const { mesh, finalIds, waitMs } = this.#charter
    const start: Start = {
      type: 'start',
      id: finalIds[index],
      job: this.outset.jobs[index],
      layout: { replicas: [...replicas], attachments: [...attachments] },
      waitMs,
      checkpointed: this.#isCheckpointed,
      lent: this.#lent.has(index),
      ...how,
    }
    const instance = new Instance(mesh, peer, start, state ? encode(state) : new Uint8Array(0), {
      news: (instance, news) => {
        if (this.#current[index] === instance) this.listener.news(index, news)
        else if (!this.#retiring.has(instance)) instance.earlyNews.push(news)
      },
      chain: ({ peer, key, standing }) =>
        this.listener.chain({ stage: index, peer, key, standing, after: this.outset.after }),
      evicted: instance => this.listener.evicted(instance.peer),
      stalled: () => this.listener.stalled(index),
      retired: instance => this.#discard(instance),
      lost: (instance, error) => this.#lose(instance, error),
    })
    this.#all.set(instance, index)
    if (this.#needed !== undefined) this.#orphan(instance, index)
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
