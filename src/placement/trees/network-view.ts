import type { Atlas, Pair } from '../atlas.ts'
import type { Delays } from './tree.ts'
import { LINKS_MAX, type Mapping, type Zone } from './zone-protocol.ts'

/** Each measurement can open up further choices, whose links are measured in turn. */
const MEASURINGS_MAX = 12

type Link = Mapping['view'][number]

/** The delays among a zone's sites that its coordinator has been told of, or has had measured. */
export class NetworkView {
  readonly #sites: Zone['sites']
  readonly #atlas: Atlas
  readonly #links: Map<number, Link>

  constructor({ sites }: Zone, atlas: Atlas, links: readonly Link[]) {
    this.#sites = sites
    this.#atlas = atlas
    this.#links = new Map(links.map(link => [this.#keyOf(link[0], link[1]), link]))
    atlas.forgetOld()
  }

  readonly delayMs: Delays<number> = (from, to) => this.#known(from, to) ?? Number.POSITIVE_INFINITY

  /** Has a choice made again and again, measuring the links that it asks for, until it asks for no new one. */
  async measureFor<Choice>(choose: (delayMs: Delays<number>) => Choice): Promise<Choice> {
    for (let i = 0; i < MEASURINGS_MAX; i++) {
      const missing = new Map<number, Pair>()
      const choice = choose((from, to) => {
        const delayMs = this.#known(from, to)
        if (delayMs === undefined) missing.set(this.#keyOf(from, to), [this.#sites[from].peer, this.#sites[to].peer])
        return delayMs ?? 0
      })
      if (missing.size === 0) return choice
      await this.#atlas.measure([...missing.values()].slice(0, LINKS_MAX))
    }
    return choose(this.delayMs)
  }

  /** As many as can be passed on, beginning with those that `need` asks for. */
  links(need: (delayMs: Delays<number>) => unknown): Link[] {
    const keys: number[] = []
    need((from, to) => keys.push(this.#keyOf(from, to)))
    const links = [...new Set([...keys, ...this.#links.keys()])].map(key => this.#links.get(key))
    return links.filter(link => link !== undefined).slice(0, LINKS_MAX)
  }

  #known(from: number, to: number): number | undefined {
    if (from === to) return 0
    const key = this.#keyOf(from, to)
    const delayMs = this.#links.get(key)?.[2] ?? this.#atlas.known(this.#sites[from].peer, this.#sites[to].peer)
    if (delayMs !== undefined && !this.#links.has(key)) this.#links.set(key, [from, to, delayMs])
    return delayMs
  }

  #keyOf(one: number, other: number): number {
    return Math.min(one, other) * this.#sites.length + Math.max(one, other)
  }
}
