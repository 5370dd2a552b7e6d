import { messageOf } from '../../../overlay/errors.ts'
import type { PeerId } from '../../../overlay/ports.ts'
import { XFlowError } from '../../data/errors.ts'
import type { Stage } from '../../engine/index.ts'
import { hostsOf, withoutFeeds, withoutPeer, withoutReplica, withReplicaAt, withStage } from '../../placement/edits.ts'
import { StageFacts } from '../../placement/facts.ts'
import type { Decision, Movable } from '../../placement/movable.ts'
import { nearbyPeers, sample } from '../../placement/operations.ts'
import { everyReplica, inputOf, type Placement, siteOf, streamOf } from '../../placement/placement.ts'
import type { News } from '../operators/protocol.ts'
import type { Services } from '../services.ts'
import { Deployment, type DeploymentListener } from './deployment.ts'
import type { Resumption } from './recovery.ts'
import type { Ticket } from './ticket.ts'

const DECISIONS_MAX = 32
const REFUGES = 4
const SOURCES_ENDED = 'sources ended'

/** A query as something that moves: its deployment, what is known of its rates, and why it is where it is. */
export class Roaming implements Movable {
  readonly id: string
  readonly owner: PeerId
  readonly deployment: Deployment
  readonly facts: readonly StageFacts[]
  readonly pins = new Map<string, PeerId>()
  readonly decisions: Decision[] = []
  /** How many operators have been moved or made, and trees changed. */
  moves = 0
  version = 0
  serial = 1
  readonly #services: Services
  /** For each stage, when its final operator has run long enough where it is to know its own output. */
  readonly #trustedFromMs: number[]
  #changes: Promise<unknown> = Promise.resolve()
  #changesWaiting = 0

  constructor(
    services: Services,
    ticket: Ticket,
    listener: Pick<DeploymentListener, 'failed' | 'keep'>,
    resumption?: Resumption,
  ) {
    this.id = ticket.id
    this.owner = services.mesh.self
    this.#services = services
    this.deployment = new Deployment(
      services,
      ticket,
      {
        ...listener,
        news: (stage, news) => this.#learn(stage, news),
        evicted: peer => void this.#evacuate(peer),
        recovered: (before, how, lost) => this.#recovered(before, how, lost),
        sitesOf: (stage, input) => {
          const sites = [...this.facts[stage].feeds.keys()].filter(key => inputOf(key) === input).map(siteOf)
          return sites.map(peer => ({ peer, name: this.nameOf(peer) }))
        },
      },
      resumption,
    )
    this.facts = this.stages.map(() => new StageFacts())
    this.#trustedFromMs = this.stages.map(() => 0)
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

  get measured(): boolean {
    for (const index of this.facts.keys()) this.#trust(index)
    return this.facts.every(({ final }) => final !== undefined) && this.facts.some(({ feeds }) => feeds.size > 0)
  }

  get busy(): boolean {
    return this.#changesWaiting > 0
  }

  nameOf(peer: PeerId): string {
    return this.#services.membership.cardOf(peer)?.name ?? peer
  }

  shuns(peer: PeerId): boolean {
    return this.deployment.shunning.has(peer)
  }

  arrange(placement: Placement, reason: string): Promise<Decision> {
    const from = this.placement
    return this.#change(now => {
      if (now !== from) throw new XFlowError('network', 'it has been placed otherwise meanwhile')
      return placement
    }, reason)
  }

  /** With no peer, the operator is left to the optimizer again. */
  async pin(operator: string, peer?: PeerId): Promise<void> {
    const index = this.finalIds.findIndex(id => operator === id || operator.startsWith(`${id}.`))
    const place = (placement: Placement): Placement => {
      if (!hostsOf(placement, this.finalIds).has(operator)) {
        throw new XFlowError('usage', `there is no operator ${operator}: 'xflow queries' lists them`)
      }
      if (peer === undefined) return placement
      const { replicas } = placement.stages[index]
      return withStage(
        placement,
        index,
        operator === this.finalIds[index] ? { peer } : { replicas: withReplicaAt(replicas, operator, peer) },
      )
    }
    await this.#change(
      place,
      peer === undefined ? 'unpinned' : `moved to ${this.nameOf(peer)} by hand, and pinned`,
      operator,
    )
    if (peer === undefined) this.pins.delete(operator)
    else this.pins.set(operator, peer)
  }

  /** Changes are made one at a time, each to the placement that the one before has left. */
  #change(edit: (placement: Placement) => Placement, reason: string, subject?: string): Promise<Decision> {
    const change = async (): Promise<Decision> => {
      let before: Placement | undefined
      try {
        const target = await this.deployment.change(placement => {
          const edited = edit(placement)
          before = placement
          return edited
        })
        this.#reparent(target)
        return this.#record(before ?? target, reason, subject ? [subject] : [], target.attachments.length)
      } catch (error) {
        if (before === undefined) throw error
        this.#record(before, `${reason} (in part)`)
        throw new XFlowError('network', `the operator could not move, and runs on where it was: ${messageOf(error)}`)
      }
    }
    this.#changesWaiting++
    const done = this.#changes.then(change).finally(() => this.#changesWaiting--)
    this.#changes = done.catch(() => {})
    return done
  }

  #reparent({ attachments }: Placement): void {
    for (const [index, { feeds }] of this.facts.entries()) {
      for (const { key, source } of feeds.values()) {
        const own = attachments.filter(
          ({ site, stream }) => site === source.root && stream === streamOf(this.stages[index], key),
        )
        for (const { peer, parent } of own) this.deployment.reparent(peer, source, parent)
      }
    }
  }

  /** Takes note of whatever differs from the placement before. */
  #record(before: Placement, reason: string, subjects: readonly string[] = [], reparented = 0): Decision {
    const { mesh } = this.#services
    const [was, is] = [hostsOf(before, this.finalIds), hostsOf(this.placement, this.finalIds)]
    const placed = [...is.keys()].filter(id => was.get(id) !== is.get(id))
    // A merge counts as one, though it only changes who reads whom.
    const isChanged = JSON.stringify(before.stages) !== JSON.stringify(this.placement.stages)
    const count = Math.max(
      Number(isChanged),
      placed.length + [...was.keys()].filter(id => !is.has(id)).length + reparented,
    )
    const touched = this.finalIds.filter(
      (_, i) => reparented > 0 || JSON.stringify(before.stages[i]) !== JSON.stringify(this.placement.stages[i]),
    )
    const decision = {
      at: mesh.clock.now(),
      reason,
      operators: [...new Set([...placed, ...touched, ...subjects])],
    }
    if (decision.operators.length === 0) return decision
    for (const [index, stage] of this.placement.stages.entries()) {
      this.facts[index].keep(this.finalIds[index], stage)
      if (stage.peer !== before.stages[index].peer)
        this.#trustedFromMs[index] = mesh.clock.elapsedMs() + 3 * this.#slowestPeriodMs
      for (const { id } of everyReplica(stage)) this.serial = Math.max(this.serial, 1 + Number(id.split('.').at(-1)))
    }
    for (const [id, peer] of this.pins) if (is.get(id) !== peer) this.pins.delete(id)
    // The sites of a large query end one by one.
    if (reason === SOURCES_ENDED && this.decisions.at(-1)?.reason === reason) this.decisions.pop()
    if (this.decisions.push(decision) > DECISIONS_MAX) this.decisions.shift()
    this.moves += count
    this.version++
    mesh.logger.info({ query: this.id, reason }, 'placement changed')
    return decision
  }

  /** Results come in bursts this far apart, so their rate takes a few of these to measure. */
  get #slowestPeriodMs(): number {
    const aggregates = this.stages.flatMap(({ trunk }) => trunk.filter(step => step.kind === 'aggregate'))
    return Math.max(0, ...aggregates.map(({ window, emitEveryMs = 0 }) => window?.slideMs ?? emitEveryMs))
  }

  #learn(index: number, { stats, lostReplicas }: News): void {
    for (const each of stats) this.facts[index].learn(each)
    this.version++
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

  #trust(index: number): void {
    const facts = this.facts[index]
    const isTrusted = this.#services.mesh.clock.elapsedMs() >= this.#trustedFromMs[index]
    if (isTrusted || facts.final === undefined) facts.final = facts.operators.get(this.finalIds[index]) ?? facts.final
  }

  #recovered(before: Placement, how: string, lost?: PeerId): void {
    this.#record(before, `${how} after ${lost === undefined ? 'its owner' : this.nameOf(lost)} was lost`, this.finalIds)
  }

  /** Any place will do. The optimizer finds a good one afterwards. */
  async #evacuate(peer: PeerId): Promise<void> {
    const { membership, mesh } = this.#services
    const others = sample(
      membership.cards.map(card => card.peer),
      REFUGES,
      mesh.random,
    )
    this.deployment.shunning.add(peer)
    for (const refuge of new Set([...nearbyPeers({ query: this, placement: this.placement }), ...others])) {
      const move = (placement: Placement): Placement => ({
        ...placement,
        stages: placement.stages.map(stage => ({
          peer: stage.peer === peer ? refuge : stage.peer,
          replicas: withoutPeer(stage.replicas, peer),
        })),
      })
      const reason = `moved to ${this.nameOf(refuge)}, since ${this.nameOf(peer)} was drained`
      if (refuge !== peer && (await this.#change(move, reason).catch(() => undefined))) return
    }
  }
}
