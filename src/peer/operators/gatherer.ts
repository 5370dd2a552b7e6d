import { Queue } from '../../../overlay/queue.ts'
import type { Slice } from '../../engine/index.ts'
import { everyReplica, type FeedKey, feedKey, type Replica } from '../../placement/placement.ts'
import { Pace } from '../../scheduling/pace.ts'
import { Payoff } from '../../workers/payoff.ts'
import type { Services } from '../services.ts'
import { type Arrival, LaneReader, type Mark, type SourceLane, scanOf } from './lane-reader.ts'
import type { Job, LaneState, Layout, News } from './protocol.ts'
import { ReplicaLink } from './replica-link.ts'

export interface GathererListener {
  /** There may be something to take. It must put off the taking to a later turn. */
  wake(): void
  /** From the replicas, for the query's owner. */
  news(news: News): void
}

type Supplier = LaneReader | ReplicaLink

export function feedOf(lane: SourceLane): FeedKey {
  return feedKey(lane.input, lane.source.root)
}

/** Gets an operator its sources' lanes: through the replicas that its layout names, and the rest from their trees. */
export class Gatherer {
  readonly lanes = new Set<SourceLane>()
  readonly readers = new Map<LaneState, LaneReader>()
  readonly links = new Map<string, ReplicaLink>()
  readonly pace: Pace
  readonly payoff = new Payoff()
  readonly #services: Services
  readonly #job: Job
  readonly #listener: GathererListener
  /** Those that may have something to take, the longest unserved first. */
  readonly #ready = new Set<Supplier>()
  readonly #outages = new Queue<Arrival>()
  readonly #lostReplicas = new Set<string>()
  #layout: Layout
  #routed = false

  constructor(services: Services, job: Job, layout: Layout, listener: GathererListener) {
    this.#services = services
    this.pace = new Pace(services.scheduler)
    this.#job = job
    this.#layout = layout
    this.#listener = listener
  }

  /** Every source has answered, other than those that were down already. */
  hasContact(): boolean {
    if (!this.#routed) this.#route()
    const heard = ({ lane, subscription }: LaneReader): boolean => subscription.contacted || lane.down === true
    return [...this.readers.values()].every(heard) && [...this.links.values()].every(link => link.contacted)
  }

  get waiting(): number {
    const suppliers = [...this.readers.values(), ...this.links.values()]
    return suppliers.reduce((total, { waiting }) => total + waiting, 0)
  }

  add(lane: SourceLane): void {
    this.lanes.add(lane)
    this.reroute()
  }

  remove(lane: LaneState): void {
    this.lanes.delete(lane as SourceLane)
    this.#stopReading(lane)
  }

  arrange(layout: Layout): void {
    const named = new Set(everyReplica(layout).map(({ id }) => id))
    for (const id of this.#lostReplicas) if (!named.has(id)) this.#lostReplicas.delete(id)
    this.#layout = layout
    this.reroute()
  }

  /** To be called after a change to a lane. */
  reroute(): void {
    this.#routed = false
    this.#listener.wake()
  }

  /** The next thing to have come from a lane whose watermark is not past the limit. Its lanes have advanced by it. */
  take(limit = Number.POSITIVE_INFINITY): Arrival | undefined {
    if (!this.#routed) this.#route()
    const arrival = this.#outages.shift() ?? this.#takeReady(limit)
    if (arrival?.type === 'status') arrival.lane.down = arrival.down
    if (arrival?.type === 'frame') this.#advance(arrival)
    if (arrival?.type === 'parcel') for (const mark of arrival.marks) this.#advance(mark)
    return arrival
  }

  close(): void {
    for (const lane of this.lanes) this.remove(lane)
    for (const link of this.links.values()) this.#unlink(link)
  }

  #takeReady(limit: number): Arrival | undefined {
    for (const supplier of this.#ready) {
      const lanes = supplier instanceof LaneReader ? [supplier.lane] : supplier.lanes
      if (limit < Number.POSITIVE_INFINITY && lanes.every(lane => lane.watermark > limit)) continue
      this.#ready.delete(supplier)
      const arrival = supplier.take()
      if (arrival === undefined) continue
      this.#ready.add(supplier)
      return arrival
    }
    return undefined
  }

  #advance({ lane, position, frame }: Mark): void {
    lane.position = position + 1
    lane.watermark = Math.max(lane.watermark, frame.watermark)
    lane.lacksThrough = undefined
    lane.drained = frame.state === 'drained'
    if (frame.state === 'ended') this.remove(lane)
  }

  #route(): void {
    this.#routed = true
    const replicas = this.#layout.replicas.filter(({ id }) => !this.#lostReplicas.has(id))
    const takers = new Map<string, Replica>()
    for (const top of replicas) {
      for (const { feeds, slice } of [top, ...everyReplica(top)])
        for (const feed of feeds) takers.set(shareOf(feed, slice), top)
    }
    const shares = new Map<Replica | undefined, SourceLane[]>([
      [undefined, []],
      ...replicas.map((top): [Replica, SourceLane[]] => [top, []]),
    ])
    for (const lane of this.lanes)
      shares.get(lane.to === undefined ? takers.get(shareOf(feedOf(lane), lane.slice)) : undefined)?.push(lane)

    for (const link of this.links.values()) {
      const replica = replicas.find(({ id }) => id === link.replica.id)
      const [had, has] = [
        link.lanes.filter(lane => this.lanes.has(lane as SourceLane)),
        (replica && shares.get(replica)) ?? [],
      ]
      const same = had.length === has.length && had.every((lane, i) => lane === has[i])
      if (!same || JSON.stringify(replica) !== JSON.stringify(link.replica)) this.#unlink(link)
    }
    for (const [replica, lanes] of shares) {
      if (replica === undefined) for (const lane of lanes) this.#read(lane)
      else if (lanes.length > 0 && !this.links.has(replica.id)) this.#link(replica, lanes)
    }
  }

  #read(lane: SourceLane): void {
    const { stream } = scanOf(this.#job, lane.input)
    const self = this.#services.mesh.self
    const attachment = this.#layout.attachments.find(
      each => each.peer === self && each.site === lane.source.root && each.stream === stream,
    )
    const reader: LaneReader =
      this.readers.get(lane) ??
      new LaneReader(this.#services, this.#job, lane, attachment?.parent, this, () => this.#signal(reader))
    this.readers.set(lane, reader)
    this.#ready.add(reader)
  }

  #link(replica: Replica, lanes: SourceLane[]): void {
    for (const lane of lanes) this.#stopReading(lane)
    const link: ReplicaLink = new ReplicaLink(this.#services, this.#job, replica, lanes, this.#layout, {
      ready: () => this.#signal(link),
      news: news => this.#listener.news(news),
      lost: silently => this.#lose(link, silently),
    })
    this.links.set(replica.id, link)
  }

  #lose(link: ReplicaLink, silently: boolean): void {
    const { id, peer } = link.replica
    this.#unlink(link)
    this.#lostReplicas.add(id)
    // The sources on a peer that has gone silent need not be waited for a second time.
    for (const lane of link.lanes) {
      if (!silently || lane.source?.root !== peer || lane.down || !this.lanes.has(lane as SourceLane)) continue
      lane.down = true
      this.#outages.push({ type: 'status', lane, down: true })
    }
    this.#listener.news({ type: 'news', stats: [], lostReplicas: [id] })
    this.reroute()
  }

  #signal(supplier: Supplier): void {
    this.#ready.add(supplier)
    this.#listener.wake()
  }

  #stopReading(lane: LaneState): void {
    const reader = this.readers.get(lane)
    if (reader === undefined) return
    reader.close()
    this.readers.delete(lane)
    this.#ready.delete(reader)
  }

  #unlink(link: ReplicaLink): void {
    link.close()
    this.links.delete(link.replica.id)
    this.#ready.delete(link)
  }
}

function shareOf(feed: FeedKey, slice?: Slice): string {
  return slice === undefined ? feed : `${feed} ${JSON.stringify(slice)}`
}
