import { Deferred } from '../../overlay/timing.ts'
import type { Pair } from './atlas.ts'
import { isBounded, linksOf } from './latency.ts'
import type { Movable } from './movable.ts'
import { ownStages } from './placement.ts'
import type { Explorer } from './trees/explore.ts'
import { Watch } from './watch.ts'

/** Watches the links that one peer's queries use, and tells of each query whose links have changed. */
export class Lookout {
  readonly #queries: () => readonly Movable[]
  readonly #check: (query: Movable) => void
  readonly #watch: Watch
  readonly #links = new WeakMap<Movable, { version: number; links: Pair[] }>()

  constructor({ mesh, atlas }: Explorer, queries: () => readonly Movable[], check: (query: Movable) => void) {
    const changed = new Set<string>()
    const review = new Deferred(mesh.clock, () => {
      const concerned = queries().filter(query => this.#linksOf(query).some(link => changed.has(link.join())))
      changed.clear()
      for (const query of concerned) query.stir()
    })
    this.#queries = queries
    this.#check = check
    this.#watch = new Watch(mesh, (link, delayMs) => {
      atlas.note(link, delayMs)
      changed.add(link.join())
      review.request()
    })
  }

  /** To be called now and then. The links of a query with no bound are watched only if `isOptimizing`. */
  tend(isOptimizing: boolean): void {
    const watched = this.#queries().filter(
      query => isBounded(query) || (isOptimizing && ownStages(query.placement).length > 0),
    )
    this.#watch.follow(
      watched.flatMap(query => this.#linksOf(query).map(link => ({ link, isUrgent: isBounded(query) }))),
    )
    for (const query of watched) this.#check(query)
  }

  #linksOf(query: Movable): Pair[] {
    const known = this.#links.get(query)
    if (known?.version === query.version) return known.links
    const links = linksOf(query, query.placement)
    this.#links.set(query, { version: query.version, links })
    return links
  }
}
