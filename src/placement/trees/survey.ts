import { adjusted, type Coordinate, distanceMs } from '../../../overlay/mesh/vivaldi.ts'
import type { PeerId, Random } from '../../../overlay/ports.ts'
import type { Atlas, Pair } from '../atlas.ts'
import { sample } from '../random.ts'
import type { Offer } from '../resources.ts'
import { placeBest } from './best.ts'
import { endsOf } from './shortlist.ts'
import { type Delays, operatorsOf, type Solution, solutionOf, sourcesOf, type TreeQuery } from './tree.ts'

/** If no more links than this could matter, it measures them all, and the answer is exact. */
const FEW_LINKS = 64
const DRAWS = 16
/** How many candidates a draw sets against the hosts chosen so far. */
const RIVALS = 10
/** A step makes no further draw once it has this many links to measure. */
const LINKS_PER_STEP = 128
/**
 * A draw takes an unmeasured link for between these shares of what coordinates foretell. The links worth finding are
 * the short cuts that coordinates cannot show, so it is hopeful. More hope gives better hosts for more probes.
 */
const GUESS = { least: 0.3, most: 0.8 }
const FITTINGS = 3
/** Links that cannot be used, which the atlas gives as very long, say nothing about where their ends are. */
const FITTED_MS_MAX = 2000

/** The candidate hosts of one query, and the choice of which links among them to measure. */
export class Survey {
  /** Only candidates may host it. */
  readonly query: TreeQuery<PeerId>
  readonly #atlas: Atlas
  readonly #random: Random
  readonly #coordinates = new Map<PeerId, Coordinate>()
  readonly #links: Pair[] = []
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
    return this.#measure(this.#missing(sourcesOf(plan).map(source => [source, client])))
  }

  /** For hosts whose coordinates mislead: their links to the query's ends, and to the hosts chosen so far. */
  measureAround(peers: readonly PeerId[]): Promise<void> {
    const others = peers.length === 0 ? [] : [...endsOf(this.query), ...(this.best()?.hosts.values() ?? []), ...peers]
    return this.#measure(this.#missing(peers.flatMap(peer => others.map((other): Pair => [peer, other]))))
  }

  /**
   * Guesses the unmeasured links several times over, and measures those that the best placement then uses. So the
   * probes go to links that could matter, under the query's bound and the sites' capacities too.
   */
  async refine(): Promise<void> {
    let links = this.#missing(this.#usable())
    if (links.length > FEW_LINKS) {
      const incumbents = [...(this.best()?.hosts.values() ?? [])]
      const expected = this.#expectations()
      links = []
      for (let i = 0; i < DRAWS && links.length < LINKS_PER_STEP; i++) {
        const rivals = sample(this.hosts, RIVALS, this.#random)
        links = this.#missing([...links, ...this.#draw([...new Set([...incumbents, ...rivals])], expected)])
      }
    }
    await this.#measure(links)
  }

  async #measure(links: readonly Pair[]): Promise<void> {
    await this.#atlas.measure(links)
    for (const link of links) this.#links.push(link)
  }

  #draw(hosts: readonly PeerId[], expected: Delays<PeerId>): Pair[] {
    const guessed = remembered(
      (from, to) =>
        this.#atlas.known(from, to) ?? expected(from, to) * (GUESS.least + (GUESS.most - GUESS.least) * this.#random()),
    )
    const { query } = this
    // A bound that the guesses miss may yet be met.
    const found = placeBest(query, hosts, guessed) ?? placeBest({ ...query, maxLatencyMs: undefined }, hosts, guessed)
    const links: Pair[] = []
    if (found !== undefined) solutionOf(query, found.hosts, (from, to) => links.push([from, to]))
    return links
  }

  /** What coordinates foretell, once they have been fitted to the links measured here, which are the ones that count. */
  #expectations(): Delays<PeerId> {
    const fitted = new Map(this.#coordinates)
    for (let i = 0; i < FITTINGS; i++) {
      for (const [from, to] of this.#links.flatMap(link => [link, link.toReversed()])) {
        const [one, other, delayMs] = [fitted.get(from), fitted.get(to), this.#atlas.known(from, to)]
        if (one && other && delayMs && delayMs < FITTED_MS_MAX)
          fitted.set(from, adjusted({ ...one, error: 0.5 }, { ...other, error: 1 }, 2 * delayMs, this.#random))
      }
    }
    return (from, to) => {
      const [one, other] = [fitted.get(from), fitted.get(to)]
      return one && other ? distanceMs(one, other) / 2 : this.#atlas.typicalMs
    }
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

function remembered(delayMs: Delays<PeerId>): Delays<PeerId> {
  const rows = new Map<PeerId, Map<PeerId, number>>()
  return (from, to) => {
    if (!rows.has(from)) rows.set(from, new Map())
    const row = rows.get(from) as Map<PeerId, number>
    if (!row.has(to)) row.set(to, delayMs(from, to))
    return row.get(to) as number
  }
}
