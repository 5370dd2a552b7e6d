import type { Card } from '../../../overlay/card.ts'
import type { PeerId, Timer } from '../../../overlay/ports.ts'
import { every, retryDelayMs, sleep } from '../../../overlay/timing.ts'
import type { Report } from '../../data/frame.ts'
import { isStateful } from '../../engine/index.ts'
import { DESCRIBE, listedAs, type Site } from '../catalog.ts'
import type { Services } from '../services.ts'
import { scanOf, seekTime } from './lane-reader.ts'
import type { Job, LaneState, SiteState } from './protocol.ts'

/** Notices can be missed, so a site is asked for news this often, and now and then the DHT. */
const CHECK_PERIOD_MS = 30_000
const CHECKS_PER_LOOKUP = 20
/** A site that is found later is asked where its logs stood a little before the query began. */
const START_SLACK_MS = 5000

/** How long before a recovery the instance before may have stopped finding new sources. */
const OUTAGE_MS_MAX = 15_000

/** Lanes are given by their ids. */
export interface LaneKeeper {
  open(lane: LaneState): void
  /** `unread` tells of rows that are gone, and that count as lost unless its state has them already. */
  end(id: string, unread?: Report[]): void
  miss(id: string): void
  /** Ends all the lanes of a site. */
  forget(input: number, peer: PeerId): void
}

/** A lane for each of a site's sources that the query has any use for. */
export function lanesAt(job: Job, input: number, root: PeerId, { name, streams }: Site): LaneState[] {
  const { stream } = scanOf(job, input)
  // Rows from the start are simply those that are retained, but a total over them would pass for a whole one.
  const wantsAll = job.from === 'start' && isStateful(job.stage)
  const neededFrom = seekTime(job, input) ?? (wantsAll ? Number.MIN_SAFE_INTEGER : Number.POSITIVE_INFINITY)
  const sources = streams.find(each => each.name === stream)?.sources ?? []
  const resume = new Map(job.resume)
  return sources
    .filter(({ over }) => !(over && job.onlyNew[input]))
    .map(({ id, first, head, droppedThrough }) => ({
      id: `${input}:${root}/${id}`,
      input,
      site: name,
      source: { root, id },
      position: resume.get(`${input}:${root}/${id}`) ?? (job.onlyNew[input] ? head : first),
      lacksThrough: droppedThrough >= neededFrom ? droppedThrough : undefined,
      reportsFrom: job.from === 'now' ? head : undefined,
      ...(typeof job.until === 'number' && { storedTo: head }),
      watermark: Number.NEGATIVE_INFINITY,
    }))
}

export function siteState(peer: PeerId, { name, version, streams }: Site): SiteState {
  return { peer, name, version, sources: streams.flatMap(({ sources }) => sources.map(({ id }) => id)) }
}

/** Holds the watermark back from when a site is heard of until its sources are known. */
export function placeholderAt(input: number, { peer, name }: Pick<SiteState, 'peer' | 'name'>): LaneState {
  return { id: `${input}:${peer}`, input, site: name, position: 0, watermark: Number.NEGATIVE_INFINITY }
}

/** Keeps a lane open for every source of a stream, wherever and whenever it appears. */
export class StreamInput {
  readonly #services: Services
  readonly #job: Job
  readonly #input: number
  readonly #lanes: LaneKeeper
  readonly #stream: string
  readonly #startMs: number
  readonly #sites: Map<PeerId, SiteState>
  readonly #looking = new Set<PeerId>()
  readonly #lookups: Timer
  readonly #unwatch: (() => void)[]
  #checks = 0
  #closed = false

  /** Each of the sites that has not described itself has a placeholder among the lanes already. */
  constructor(
    services: Services,
    job: Job,
    input: number,
    lanes: LaneKeeper,
    sites: readonly SiteState[],
    startMs: number,
  ) {
    const { mesh, membership } = services
    this.#services = services
    this.#job = job
    this.#input = input
    this.#lanes = lanes
    this.#stream = scanOf(job, input).stream
    this.#startMs = startMs
    this.#sites = new Map(sites.map(site => [site.peer, site]))
    for (const { peer, name, version } of sites) {
      if (membership.retired.has(peer)) this.#forget(peer)
      else if (version < 0) void this.#look(peer, name)
    }
    for (const card of membership.cards) this.#hear(card)
    this.#unwatch = [membership.watch(card => this.#hear(card)), membership.retired.watch(peer => this.#forget(peer))]
    this.#lookups = every(mesh.clock, CHECK_PERIOD_MS, () => this.#check())
  }

  get sites(): SiteState[] {
    return [...this.#sites.values()]
  }

  close(): void {
    this.#closed = true
    this.#lookups.cancel()
    for (const unwatch of this.#unwatch) unwatch()
  }

  #hear({ peer, name, version, topics }: Card): void {
    const isNewer = version > (this.#sites.get(peer)?.version ?? -1)
    if (isNewer && topics.includes(listedAs(this.#stream))) void this.#look(peer, name)
  }

  /** Should the site return after all, only its new sources join. */
  #forget(peer: PeerId): void {
    const site = this.#sites.get(peer)
    if (site === undefined) return
    this.#sites.set(peer, { ...site, version: Math.max(0, site.version) })
    this.#lanes.forget(this.#input, peer)
  }

  #check(): void {
    const { mesh, membership } = this.#services
    const sites = [...this.#sites.keys()]
    const topic = listedAs(this.#stream)
    if (sites.length > 0) void membership.check(topic, sites[Math.floor(mesh.random() * sites.length)], sites.length)
    if (++this.#checks % CHECKS_PER_LOOKUP === 0) void this.#lookUp(topic)
  }

  async #lookUp(topic: string): Promise<void> {
    const { membership } = this.#services
    for (const peer of await membership.holders(topic)) {
      const name = this.#sites.has(peer) ? undefined : await membership.confirm(peer, topic)
      if (name !== undefined) void this.#look(peer, name)
    }
  }

  async #look(peer: PeerId, name: string): Promise<void> {
    const { membership } = this.#services
    if (this.#closed || this.#looking.has(peer)) return
    const placeholder = placeholderAt(this.#input, { peer, name })
    const before = this.#sites.get(peer) ?? { peer, name, version: -1, sources: [] }
    if (!this.#sites.has(peer)) this.#lanes.open(placeholder)
    this.#sites.set(peer, before)
    this.#looking.add(peer)
    const cardVersion = membership.cardOf(peer)?.version ?? -1

    const site = await this.#describe(peer, () => before.version < 0 && this.#lanes.miss(placeholder.id))
    if (site === undefined || this.#closed) return void this.#looking.delete(peer)
    const news = withoutSources(site, new Set(before.sources))
    const agesMs = new Map(news.streams.flatMap(({ sources }) => sources.map(({ id, ageMs }) => [id, ageMs] as const)))
    for (const lane of lanesAt(this.#job, this.#input, peer, news))
      this.#lanes.open({ ...lane, owedFrom: this.#owedFrom(agesMs.get(lane.source?.id ?? '')) })
    if (before.version < 0) this.#lanes.end(placeholder.id, this.#discardedAt(site))
    // After a restart with its clock set back, a site's own version is below that of its old card.
    this.#sites.set(peer, { ...siteState(peer, site), version: Math.max(site.version, cardVersion) })
    this.#looking.delete(peer)
    const card = membership.cardOf(peer)
    if (card !== undefined) this.#hear(card)
  }

  #discardedAt({ name, discardedThrough = Number.NEGATIVE_INFINITY }: Site): Report[] | undefined {
    const neededFrom = seekTime(this.#job, this.#input) ?? Number.MIN_SAFE_INTEGER
    if (!isStateful(this.#job.stage) || discardedThrough < neededFrom) return undefined
    const what = `${this.#stream} at ${name} up to ${new Date(discardedThrough).toJSON()}`
    return [
      { kind: 'lost', count: 1, message: `retention has dropped whole sources of ${what}, and results may lack them` },
    ]
  }

  #owedFrom(ageMs = 0): number | undefined {
    const { recovered } = this.#job
    const sinceRecoveryMs = this.#services.mesh.clock.elapsedMs() - this.#startMs - (recovered?.ageMs ?? 0)
    return ageMs < sinceRecoveryMs + OUTAGE_MS_MAX ? recovered?.since[this.#input] : undefined
  }

  async #describe(peer: PeerId, failed: () => unknown): Promise<Site | undefined> {
    const { mesh, membership } = this.#services
    for (let failures = 0; !this.#closed && !membership.retired.has(peer); failures++) {
      const ageMs = mesh.clock.elapsedMs() - this.#startMs + START_SLACK_MS
      const site = await mesh.insist(peer, DESCRIBE, { stream: this.#stream, ageMs }).catch(() => undefined)
      if (site !== undefined) return site
      failed()
      await sleep(mesh.clock, retryDelayMs(failures, mesh.random))
    }
    return undefined
  }
}

function withoutSources(site: Site, known: ReadonlySet<string>): Site {
  const streams = site.streams.map(each => ({ ...each, sources: each.sources.filter(({ id }) => !known.has(id)) }))
  return { ...site, streams }
}
