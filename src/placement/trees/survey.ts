import { type Coordinate, distanceMs } from '../../../overlay/mesh/vivaldi.ts'
import type { PeerId, Random } from '../../../overlay/ports.ts'
import type { Atlas, Pair } from '../atlas.ts'
import type { Offer } from '../resources.ts'
import { placeBest } from './best.ts'
import { type Delays, operatorsOf, type Solution, solutionOf, sourcesOf, type TreeQuery } from './tree.ts'

/** If no more links than this could matter, it measures them all, and the answer is exact. */
const FEW_LINKS = 64
const DRAWS = 4
/** A step makes no further draw once it has this many links to measure. */
const LINKS_PER_STEP = 64
/** A draw takes an unmeasured link for between these shares of what coordinates foretell. */
const GUESS = { least: 0.6, most: 1.1 }

/** The candidate hosts of one query, and the choice of which links among them to measure. */
export class Survey {
  /** Only candidates may host it. */
  readonly query: TreeQuery<PeerId>
  readonly #atlas: Atlas
  readonly #random: Random
  readonly #coordinates = new Map<PeerId, Coordinate>()
  readonly #spare = new Map<PeerId, number>()

  constructor(query: TreeQuery<PeerId>, atlas: Atlas, random: Random) {
    const hasLoads = operatorsOf(query.plan).some(({ load }) => load)
    const spareAt = query.spareAt ?? (hasLoads ? (peer: PeerId): number => this.#spare.get(peer) ?? 0 : undefined)
    this.query = { ...query, spareAt, mayHost: peer => this.#spare.has(peer) }
    this.#atlas = atlas
    this.#random = random
  }

  get hosts(): PeerId[] {
    return [...this.#spare.keys()]
  }

  readonly measured: Delays<PeerId> = (from, to) => this.#atlas.known(from, to) ?? Number.POSITIVE_INFINITY

  locate(offers: readonly Offer[]): void {
    for (const { peer, coordinate } of offers) this.#coordinates.set(peer, coordinate)
  }

  admit(offers: readonly Offer[]): void {
    this.locate(offers)
    for (const { peer, spare } of offers) this.#spare.set(peer, spare)
  }

  best(): Solution<PeerId> | undefined {
    return placeBest(this.query, this.hosts, this.measured)
  }

  /** The links from the sources to the client, so that no answer is worse than placing everything there. */
  measureDirect(): Promise<void> {
    const { plan, client } = this.query
    return this.#atlas.measure(this.#missing(sourcesOf(plan).map(source => [source, client])))
  }

  /**
   * Guesses the unmeasured links several times over, and measures those that the best placement then uses. So the
   * probes go to links that could matter, under the query's bound and the sites' capacities too.
   */
  async refine(): Promise<void> {
    const all = this.#missing(this.#usable())
    if (all.length <= FEW_LINKS) return this.#atlas.measure(all)
    let links: Pair[] = []
    for (let i = 0; i < DRAWS && links.length < LINKS_PER_STEP; i++) links = this.#missing([...links, ...this.#draw()])
    await this.#atlas.measure(links)
  }

  #draw(): Pair[] {
    const { hosts, query } = this
    const guesses = new Map<PeerId, Map<PeerId, number>>()
    const guessed: Delays<PeerId> = (from, to) => {
      const row = guesses.get(from) ?? new Map<PeerId, number>()
      const delayMs = row.get(to) ?? this.#atlas.known(from, to) ?? this.#guess(from, to)
      guesses.set(from, row.set(to, delayMs))
      return delayMs
    }
    // A bound that the guesses miss may yet be met.
    const found = placeBest(query, hosts, guessed) ?? placeBest({ ...query, maxLatencyMs: undefined }, hosts, guessed)
    const links: Pair[] = []
    if (found !== undefined) solutionOf(query, found.hosts, (from, to) => links.push([from, to]))
    return links
  }

  #guess(from: PeerId, to: PeerId): number {
    const [one, other] = [this.#coordinates.get(from), this.#coordinates.get(to)]
    const expectedMs = one && other ? distanceMs(one, other) / 2 : this.#atlas.typicalMs
    return expectedMs * (GUESS.least + (GUESS.most - GUESS.least) * this.#random())
  }

  /** Every link that some placement uses. */
  #usable(): Pair[] {
    const { plan, client } = this.query
    const { length } = operatorsOf(plan)
    const others = [...sourcesOf(plan), client, ...(length > 1 ? this.hosts : [])]
    return length === 0 ? [] : this.hosts.flatMap(host => others.map((other): Pair => [host, other]))
  }

  #missing(links: readonly Pair[]): Pair[] {
    const unknown = links.filter(([one, other]) => this.#atlas.known(one, other) === undefined)
    return [...new Map(unknown.map(link => [link.toSorted().join(' '), link])).values()]
  }
}
