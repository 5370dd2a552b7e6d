import type { PeerId } from '../../overlay/ports.ts'
import type { Pair } from './atlas.ts'
import type { MeasuredQuery } from './footprint.ts'
import { HEADROOM } from './latency.ts'
import { ownStages, type Placement } from './placement.ts'
import type { Delay } from './routes.ts'
import { treesOf, withHosts } from './sketch.ts'
import { leastLatencyMs, placeBest } from './trees/best.ts'
import type { Explorer } from './trees/explore.ts'
import { shortlist } from './trees/shortlist.ts'
import { sourcesOf } from './trees/tree.ts'

/** Asked of the resource directory, for each query. */
const SHORTLIST = 4
/** Each candidate is measured against all of a query's ends, so one with many has fewer. */
const LINKS_MAX = 256
const CANDIDATES = { min: 3, max: 12 }

export interface Placeable extends MeasuredQuery {
  /** The labels that its hosts must have. */
  readonly onlyOn?: readonly string[]
}

/** The peers that one query's operators might go to, with the links to them measured. */
export class Scout {
  /** They come in as the search goes on, and can be used at any time. */
  get candidates(): PeerId[] {
    return [...this.#spare.keys()]
  }

  searchedAtMs = Number.NEGATIVE_INFINITY
  readonly #explorer: Explorer
  readonly #query: Placeable
  readonly #spare = new Map<PeerId, number>()

  constructor(explorer: Explorer, query: Placeable) {
    this.#explorer = explorer
    this.#query = query
  }

  /** A link that has not been measured cannot be used. */
  readonly delayMs: Delay = (from, to) => this.#explorer.atlas.known(from, to) ?? Number.POSITIVE_INFINITY

  /** Begins with the query's own ends, which need no directory. Links older than `freshMs` are measured again. */
  async search(placement: Placement, freshMs?: number, shortlisted = SHORTLIST): Promise<void> {
    const { mesh, membership, resources, atlas } = this.#explorer
    const { onlyOn, readers } = this.#query
    this.searchedAtMs = mesh.clock.elapsedMs()
    const { roots } = treesOf(this.#query, placement, () => 0)
    const ends = [...new Set([...readers.map(({ peer }) => peer), ...roots.flatMap(sourcesOf)])]
    const room = Math.min(CANDIDATES.max, Math.max(CANDIDATES.min, Math.floor(LINKS_MAX / ends.length)))
    const hosts = ownStages(placement).map(index => placement.stages[index].peer)
    const mayFit = (peer: PeerId): boolean => !membership.cardOf(peer) || membership.hasLabels(peer, onlyOn)
    const own = [...new Set([...hosts, ...ends])].filter(mayFit).slice(0, room)
    const measure = async (peers: readonly PeerId[]): Promise<void> => {
      const others = hosts.length > 1 ? [...new Set([...ends, ...peers])] : ends
      const pairs = peers.flatMap(peer => others.map((other): Pair => [peer, other]))
      const measuring = atlas.refresh(pairs, freshMs)
      const offers = (await resources.offersOf(peers)).filter(({ peer }) => membership.hasLabels(peer, onlyOn))
      for (const peer of peers) this.#spare.delete(peer)
      for (const { peer, spare } of offers) this.#spare.set(peer, spare)
      await measuring
    }
    const lookFurther = async (): Promise<PeerId[]> => {
      const tree = roots.at(-1) && { plan: roots[roots.length - 1], client: ends[0] }
      return tree ? shortlist(tree, resources, { labels: onlyOn, count: shortlisted }) : []
    }
    const [near] = await Promise.all([lookFurther(), measure(own)])
    const all = [...new Set([...own, ...near])]
    await measure(all)
    for (const peer of this.candidates) if (!all.includes(peer)) this.#spare.delete(peer)
  }

  /** What a peer has room for, if this query's operators were not there. */
  spareAt(peer: PeerId, placement: Placement): number {
    const isHost = ownStages(placement).some(index => placement.stages[index].peer === peer)
    return isHost ? Number.POSITIVE_INFINITY : (this.#spare.get(peer) ?? Number.POSITIVE_INFINITY)
  }

  /** What `best` makes of the candidates. If none keeps the query's bound, it gives the fastest. */
  best(placement: Placement): Placement | undefined {
    const { whole } = treesOf(this.#query, placement, this.delayMs)
    if (whole === undefined) return undefined
    const tree = { ...whole, spareAt: (peer: PeerId) => this.spareAt(peer, placement) }
    const roomyMs = (1 - HEADROOM) * (whole.maxLatencyMs ?? Number.POSITIVE_INFINITY)
    const maxLatencyMs = Math.max(roomyMs, leastLatencyMs(tree, this.candidates, this.delayMs))
    const found = placeBest({ ...tree, maxLatencyMs }, this.candidates, this.delayMs)
    return found && withHosts(placement, found.hosts)
  }
}
