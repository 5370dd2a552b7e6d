import { LABELS_MAX } from '../../overlay/card.ts'
import { Membership } from '../../overlay/membership.ts'
import { Mesh } from '../../overlay/mesh/mesh.ts'
import type { PeerId } from '../../overlay/ports.ts'
import { type TreeOptions, Trees } from '../../overlay/trees/trees.ts'
import { Checkpointer } from '../availability/checkpointer.ts'
import type { CheckpointPolicy } from '../availability/schedule.ts'
import { Vault } from '../availability/vault.ts'
import { XFlowError } from '../data/errors.ts'
import type { UserFunction } from '../engine/user/definitions.ts'
import { RETENTION_DEFAULT, type Retention } from '../log/durable-log.ts'
import { Governor } from '../overload/governor.ts'
import { Shedder } from '../overload/shedder.ts'
import { Atlas } from '../placement/atlas.ts'
import { serveVisits } from '../placement/claims.ts'
import { Demand } from '../placement/demand.ts'
import { Optimizer } from '../placement/optimizer.ts'
import type { OperationKind } from '../placement/placement.ts'
import { Resources } from '../placement/resources.ts'
import { serveReferrals } from '../placement/trees/referrals.ts'
import { serveZones } from '../placement/trees/zones.ts'
import { isSystemStream } from '../protocol/names.ts'
import { PUBLISH } from '../protocol/publish.ts'
import { Scheduler } from '../scheduling/scheduler.ts'
import type { Traversal } from '../scheduling/traversals.ts'
import { WorkerPool } from '../workers/pool.ts'
import { Allotment, type Capacity } from './capacity.ts'
import { CardStore } from './card-store.ts'
import { Catalog, listedAs } from './catalog.ts'
import type { Census } from './census.ts'
import { functionLabels, serveSignatures } from './functions.ts'
import { figuresOf, type Labels, textsOf } from './labels.ts'
import { STATUS, serveListings } from './listings.ts'
import { Operators } from './operators/operators.ts'
import type { PeerPorts } from './ports.ts'
import { Queries } from './queries/queries.ts'
import { Reception } from './queries/reception.ts'
import type { Roaming } from './queries/roaming.ts'
import type { Services } from './services.ts'
import { SharedObjective } from './shared-objective.ts'
import { Sharing } from './sharing/sharing.ts'
import { FrameSieve } from './sieve.ts'
import { serveAdmission } from './sources/admission.ts'
import { PublisherProxy } from './sources/publisher-proxy.ts'
import { Sources, STREAMS_MAX } from './sources/sources.ts'
import { drain, serveSteering } from './steering.ts'
import { storedBulletin } from './stored-bulletin.ts'
import { timed } from './timed-sieve.ts'

/** How long a peer that is stopping waits for others to take over their operators. */
const HAND_OVER_MS_MAX = 3000

export interface PeerSettings extends TreeOptions {
  readonly name: string
  /** The text of the objective to follow until the overlay has one. Without it, nothing is worth a move. */
  readonly objective?: string
  readonly labels?: Labels
  readonly functions?: readonly UserFunction[]
  readonly checkpointPolicy?: CheckpointPolicy
  readonly retention?: Retention
  readonly traversal?: Traversal
  readonly capacity?: Capacity
  /** What its optimizer may do. By default, everything. */
  readonly operations?: readonly OperationKind[]
}

/** One peer, the same in the daemon and in the simulator: it knows the world only through its ports. */
export class Peer {
  readonly services: Services
  readonly queries: Queries
  readonly objective: SharedObjective
  readonly optimizer: Optimizer
  readonly #operators: Operators
  readonly #sharing: Sharing
  readonly #vault: Vault
  readonly #cards: CardStore
  #markJoined = (): void => {}

  constructor(ports: PeerPorts, settings: PeerSettings) {
    const { name, retention = RETENTION_DEFAULT, labels = {}, functions = [], capacity = {} } = settings
    const texts = [...textsOf(labels), ...functionLabels(functions)]
    if (texts.length > LABELS_MAX)
      throw new XFlowError('usage', `a peer can have at most ${LABELS_MAX} labels, and each function takes two`)
    const { processor } = ports
    const allotment = new Allotment(processor, capacity, () => this.#operators.load)
    const mesh = new Mesh(ports, capacity.uplinkBytes)
    const shedder = new Shedder(mesh, name, allotment.share)
    const trees = new Trees(mesh, timed(new FrameSieve(), mesh.clock, shedder.filtering), settings)
    const sources = new Sources(ports, trees, shedder, { peerName: name, retention, changed: () => this.#announce() })
    const bulletin = storedBulletin(mesh, ports)
    this.objective = new SharedObjective(bulletin, ports.logger, settings.objective ?? 'system cost = 0')
    const card = { name, topics: topicsOf(sources), zone: labels.zone?.toString(), labels: texts }
    const membership = new Membership(mesh, ports, card, bulletin)
    const resources = new Resources(mesh, membership, ports.directory, {
      spare: () => allotment.spare,
      draining: () => this.#operators.draining,
    })
    const checkpointer = new Checkpointer(mesh, membership, settings.checkpointPolicy)
    const catalog = new Catalog(mesh, membership, sources)
    const atlas = new Atlas(mesh)
    const scheduler = new Scheduler(mesh.clock, settings.traversal, allotment.share)
    this.services = {
      name,
      processor,
      allotment,
      scheduler,
      workers: ports.threads && new WorkerPool(ports.threads, mesh.clock, ports.logger),
      governor: new Governor(mesh, name, scheduler),
      mesh,
      membership,
      resources,
      atlas,
      demand: new Demand(mesh, this.objective, processor, allotment),
      trees,
      catalog,
      sources,
      checkpointer,
      functions,
    }

    const joined = new Promise<void>(resolve => {
      this.#markJoined = resolve
    })
    const operators = new Operators(this.services)
    this.#operators = operators
    this.queries = new Queries(this.services, ports, joined, {
      started: () => {
        this.optimizer.wake()
        this.#sharing.wake()
      },
      stirred: query => this.optimizer.keeper.check(query),
    })
    const deployed = (): Roaming[] => this.queries.all
    this.optimizer = new Optimizer(this.services, this.objective, deployed, settings.operations)
    this.#sharing = new Sharing(this.services, ports.directory, deployed, () =>
      this.optimizer.operations.includes('share'),
    )
    this.#vault = new Vault(mesh, ports.disk, () => !operators.draining)
    this.#cards = new CardStore(ports, membership)

    mesh.serve(PUBLISH, link => new PublisherProxy(link, sources, name, link.remote === mesh.self))
    serveAdmission(this.services, ports.links)
    new Reception(this.services, ports.links, this.queries, this.optimizer)
    serveListings(this.services, ports, this.queries, this.optimizer)
    serveSteering(this.services, this.queries, operators, this.objective)
    serveSignatures(mesh, functions)
    serveReferrals(mesh)
    serveZones({ mesh, membership, atlas: this.optimizer.atlas })
    serveVisits(mesh, this.objective, {
      capacity: allotment.cores,
      labels: figuresOf(labels),
      draining: () => operators.draining,
      overhead: () => allotment.overhead,
    })
  }

  /** Learns who is there from a peer that it can reach, if there is one, and then makes itself known. */
  async join(contact?: PeerId): Promise<void> {
    await this.#cards.load()
    if (contact !== undefined) await this.services.membership.meet(contact, true)
    await this.#checkName()
    this.#cards.keep()
    this.#markJoined()
    await Promise.all([this.#announce(), this.services.resources.listing.open()])
  }

  census(): Census {
    const { operators, nodes } = this.#operators.census
    return {
      operators: [...operators, ...this.queries.running.map(({ id, roaming }) => roaming.deployment.results.count(id))],
      nodes,
    }
  }

  /** Takes no more operators, and resolves to the ids of those that it could not hand over in time. */
  drain(limitMs: number = HAND_OVER_MS_MAX): Promise<string[]> {
    return drain(this.services, this.#operators, limitMs)
  }

  /** Lets its own clients go on elsewhere, and hands the operators of others' over. Call `stop` next. */
  async windDown(): Promise<void> {
    this.queries.close()
    await this.drain()
  }

  stop(): void {
    const { mesh, membership, trees, sources, governor } = this.services
    this.queries.close()
    governor.close()
    this.services.workers?.close()
    this.services.resources.listing.close()
    for (const part of [this.optimizer, this.#sharing, this.#cards, this.#vault, sources, membership, mesh, trees])
      part.close()
  }

  #announce(): Promise<void> {
    const { membership, sources } = this.services
    return membership.announce(topicsOf(sources))
  }

  /** `_peer` and `_missing` give peers by name. One that is down may be replaced by another of the same name. */
  async #checkName(): Promise<void> {
    const { name, mesh, membership } = this.services
    const namesakes = membership.cards.filter(card => card.name === name && card.peer !== mesh.self)
    const running = await Promise.all(namesakes.map(({ peer }) => mesh.ask(peer, STATUS, undefined).catch(() => {})))
    if (running.some(status => status?.name === name)) {
      throw new XFlowError('usage', `this overlay already has a peer named ${name}: choose another --name`)
    }
  }
}

/** If its card is full, it is the system streams that cannot be found. */
function topicsOf({ streams }: Sources): string[] {
  const ranked = streams.toSorted((one, other) => Number(isSystemStream(one)) - Number(isSystemStream(other)))
  return [...new Set(ranked.map(listedAs))].slice(0, STREAMS_MAX)
}
