import type { Card } from '../../../overlay/card.ts'
import type { PeerId, Timer } from '../../../overlay/ports.ts'
import { every, retryDelayMs, sleep } from '../../../overlay/timing.ts'
import { takeRows } from '../../data/batch.ts'
import type { Frame } from '../../data/frame.ts'
import { DESCRIBE, type Site, type SourceFacts, topicOf } from '../catalog.ts'
import type { Services } from '../services.ts'
import type { Lane, Lanes } from './lanes.ts'
import type { StreamInputSpec } from './spec.ts'

/** Notices can be missed, so the directory is also read this often. */
const LOOKUP_PERIOD_MS = 30_000
/** A site that is found later is asked where its logs stood a little before the query began. */
const START_SLACK_MS = 5000

interface SiteState {
  /** The version of its card when it last described itself. */
  version: number
  looking: boolean
  sources: Set<string>
  /** Holds the watermark back from when the site is heard of until its sources are known. */
  placeholder?: Lane
}

/** Keeps a lane open for every source of a stream, wherever and whenever it appears. */
export class StreamInput {
  readonly #services: Services
  readonly #spec: StreamInputSpec
  readonly #lanes: Lanes
  readonly #input: number
  readonly #topic: string
  readonly #startMs: number
  readonly #sites = new Map<PeerId, SiteState>()
  readonly #lookups: Timer
  readonly #unwatch: () => void
  #closed = false

  constructor(services: Services, spec: StreamInputSpec, lanes: Lanes, input: number) {
    const { mesh, membership } = services
    this.#services = services
    this.#spec = spec
    this.#lanes = lanes
    this.#input = input
    this.#topic = topicOf(spec.stream)
    this.#startMs = mesh.clock.elapsedMs()
    for (const { peer, answer } of spec.sites.answers) this.#adopt(peer, answer)
    for (const { peer, name } of spec.sites.unreachable) void this.#look(peer, name)
    for (const card of membership.cards) this.#hear(card)
    if (spec.until !== undefined) lanes.endWhenDrained(input)
    this.#unwatch = membership.watch(card => this.#hear(card))
    this.#lookups = every(mesh.clock, LOOKUP_PERIOD_MS, () => void this.#lookUp())
  }

  close(): void {
    this.#closed = true
    this.#lookups.cancel()
    this.#unwatch()
  }

  #hear(card: Card): void {
    const known = this.#sites.get(card.peer)
    if (card.topics.includes(this.#topic) && card.version > (known?.version ?? -1))
      void this.#look(card.peer, card.name)
  }

  async #lookUp(): Promise<void> {
    const { membership } = this.#services
    for (const peer of await membership.holders(this.#topic)) {
      const name = await membership.confirm(peer, this.#topic)
      if (name !== undefined) void this.#look(peer, name)
    }
  }

  async #look(peer: PeerId, name: string): Promise<void> {
    const { mesh, membership } = this.#services
    const site = this.#siteOf(peer)
    if (site.looking || this.#closed) return
    site.looking = true
    if (site.version < 0)
      site.placeholder = this.#lanes.open({
        input: this.#input,
        id: peer,
        site: name,
        label: `${this.#spec.stream} at ${name}`,
      })
    for (let failures = 0; !this.#closed && site.looking; failures++) {
      const ageMs = mesh.clock.elapsedMs() - this.#startMs + START_SLACK_MS
      const answer = await mesh.ask(peer, DESCRIBE, { stream: this.#spec.stream, ageMs }).catch(() => undefined)
      if (this.#closed) return
      if (answer !== undefined) {
        this.#adopt(peer, answer)
      } else {
        if (site.placeholder !== undefined) this.#lanes.miss(site.placeholder)
        await sleep(mesh.clock, retryDelayMs(failures, mesh.random))
      }
    }
    // A newer card may have come meanwhile.
    const card = membership.cardOf(peer)
    if (card !== undefined) this.#hear(card)
  }

  #adopt(peer: PeerId, { name, version, streams }: Site): void {
    const site = this.#siteOf(peer)
    const sources = streams.find(stream => stream.name === this.#spec.stream)?.sources ?? []
    for (const source of sources) if (!site.sources.has(source.id)) this.#follow(peer, name, source)
    if (site.placeholder !== undefined) this.#lanes.end(site.placeholder)
    const newest = this.#services.membership.cardOf(peer)?.version ?? 0
    // After a restart with its clock set back, a site's version is below that of its old card.
    const seen = site.version === version ? Math.max(version, newest) : version
    Object.assign(site, {
      version: seen,
      looking: false,
      sources: new Set(sources.map(({ id }) => id)),
      placeholder: undefined,
    })
  }

  #follow(root: PeerId, site: string, { id, first, head, over }: SourceFacts): void {
    const { stream, profile, from, until } = this.#spec
    const since = typeof from === 'number' ? from : this.#spec.since
    const onlyNew = from === 'now' && since === undefined
    if (onlyNew && over) return
    this.#lanes.open({
      input: this.#input,
      id: `${root}/${id}`,
      site,
      label: `${stream} at ${site}`,
      subscribe: ready =>
        this.#services.trees.subscribe({
          source: { root, id },
          profile,
          position: onlyNew ? head : first,
          since,
          ready,
        }),
      clip: (frame, position) => {
        // What went wrong before a query from now is no concern of it.
        const replayed = from === 'now' && position < head
        const least = replayed || from !== 'now' ? since : undefined
        return clip(replayed ? { ...frame, reports: undefined } : frame, least, until === 'end' ? undefined : until)
      },
    })
  }

  #siteOf(peer: PeerId): SiteState {
    const site = this.#sites.get(peer) ?? { version: -1, looking: false, sources: new Set() }
    this.#sites.set(peer, site)
    return site
  }
}

/** Keeps the rows from one event time up to another, and ends the source once its watermark has passed the second. */
function clip(frame: Frame, since = Number.NEGATIVE_INFINITY, until = Number.POSITIVE_INFINITY): Frame {
  if (!Number.isFinite(since) && !Number.isFinite(until)) return frame
  const { batch } = frame
  const kept = new Uint32Array(batch.length)
  let count = 0
  for (let row = 0; row < batch.length; row++)
    if (batch.times[row] >= since && batch.times[row] < until) kept[count++] = row
  return {
    ...frame,
    batch: count === batch.length ? batch : takeRows(batch, kept.subarray(0, count)),
    state: frame.watermark >= until ? 'ended' : frame.state,
  }
}
