import type { PeerId } from '../../overlay/ports.ts'
import { byPeer, type Contribution, loadOf, NOTHING, type Objective } from './objective.ts'
import type { Broker, Footprint } from './records.ts'
import type { Summary } from './tally.ts'

/** Differences below this share are rounding. */
const ROUNDING = 1e-9

export interface Verdict {
  /** The fall in cost. Where a MIN or MAX hides the change, the fall among just those that it concerns. */
  readonly gain: number
  /** What the gain must be a fair share of, to be more than noise. */
  readonly stake: number
  /** The fall in violation. */
  readonly repaired: number
  /** It would use up headroom under some bound. */
  readonly strains: boolean
}

/** What one query has on one peer. */
interface Part {
  readonly broker: Broker
  readonly summary: Summary
  readonly load: number
}

interface Entry {
  readonly own: Contribution
  readonly parts: ReadonlyMap<PeerId, Part>
}

/** A query or a broker: as it is, as it would be, and as it would be without the query in question. */
interface Change {
  readonly before: Contribution
  readonly after: Contribution
  readonly without: Contribution
}

/**
 * One peer's view of the cost: its own queries, and the brokers that they touch. A change to one query is weighed by
 * working out that query and its brokers again. All else is cached numbers.
 */
export class Ledger {
  readonly #objective: Objective
  readonly #queries = new Map<string, Entry>()
  readonly #backgrounds = new Map<PeerId, { broker: Broker; summary: Summary }>()
  /** For each peer, the parts of these queries that it has. */
  readonly #parts = new Map<PeerId, Map<string, Part>>()
  readonly #brokers = new Map<PeerId, Contribution>()

  constructor(objective: Objective) {
    this.#objective = objective
  }

  get score(): { cost: number; violation: number } {
    const { cost, violation } = this.#objective.score(this.#apart(undefined, new Set()))
    return { cost, violation }
  }

  /** A peer as it is without any of this ledger's queries. */
  setBroker(broker: Broker, summary: Summary): void {
    this.#backgrounds.set(broker.peer, { broker, summary })
    this.#brokers.set(broker.peer, this.#brokerWith(broker))
  }

  setQuery(id: string, footprint: Footprint): void {
    const [old, entry] = [this.#queries.get(id), this.#entryOf(footprint)]
    this.#queries.set(id, entry)
    for (const peer of old?.parts.keys() ?? []) this.#parts.get(peer)?.delete(id)
    for (const [peer, part] of entry.parts)
      this.#parts.set(peer, (this.#parts.get(peer) ?? new Map<string, Part>()).set(id, part))
    for (const { broker } of [...(old?.parts.values() ?? []), ...entry.parts.values()])
      this.#brokers.set(broker.peer, this.#brokerWith(broker))
  }

  weigh(id: string, footprint: Footprint): Verdict {
    const objective = this.#objective
    const { changes, rest } = this.#changes(id, this.#entryOf(footprint))
    const score = (
      some: readonly Change[],
      others: readonly Contribution[],
      side: keyof Change,
      withExtremes?: boolean,
    ) => objective.score([...others, ...some.map(change => change[side])], withExtremes)
    const [before, after] = [score(changes, rest, 'before'), score(changes, rest, 'after')]
    const repaired = difference(before.violation, after.violation)
    const strains = difference(after.strain, before.strain) > 0

    const isPlateau = !objective.separable && difference(before.cost, after.cost) === 0
    const differing = ({ before, after }: Change): boolean =>
      before.values.some((value, i) => difference(value, after.values[i]) !== 0)
    const [some, others] = isPlateau ? [changes.filter(differing), []] : [changes, rest]
    const [cost, costAfter] = isPlateau
      ? [score(some, others, 'before').cost, score(some, others, 'after').cost]
      : [before.cost, after.cost]
    const gain = difference(cost, costAfter)
    if (gain <= 0) return { gain, stake: 0, repaired, strains }
    const share = Math.max(gain, Math.abs(cost - score(some, others, 'without').cost))
    // An extreme also moves with the noise in all else that it holds. The cap lets a crowded peer shed small things.
    const extremes = Math.abs(cost - score(some, others, 'before', false).cost)
    return { gain, stake: share + Math.min(10 * share, extremes / 2), repaired, strains }
  }

  /** What a query adds to the cost or, where a MIN or MAX hides that, to the cost among the brokers that it touches. */
  share(id: string): number {
    const { changes, rest } = this.#changes(id, this.#entryOf(NOTHING))
    const added = (others: readonly Contribution[]): number => {
      const [before, without] = [changes.map(change => change.before), changes.map(change => change.without)]
      return difference(
        this.#objective.score([...others, ...before]).cost,
        this.#objective.score([...others, ...without]).cost,
      )
    }
    return added(rest) || added([])
  }

  #changes(id: string, entry: Entry): { changes: Change[]; rest: Contribution[] } {
    const nothing = this.#entryOf(NOTHING)
    const old = this.#queries.get(id) ?? nothing
    const touched = new Map([...old.parts, ...entry.parts])
    const changes = [...touched].map(([peer, { broker }]): Change => {
      const without = this.#brokerWith(broker, id)
      const part = entry.parts.get(peer)
      return {
        without,
        before: this.#brokers.get(peer) ?? without,
        after: part ? this.#brokerWith(broker, id, part) : without,
      }
    })
    changes.push({ before: old.own, after: entry.own, without: nothing.own })
    return { changes, rest: this.#apart(id, touched) }
  }

  #apart(id: string | undefined, peers: { has(peer: PeerId): boolean }): Contribution[] {
    const rest: Contribution[] = []
    for (const [other, { own }] of this.#queries) if (other !== id) rest.push(own)
    for (const [peer, contribution] of this.#brokers) if (!peers.has(peer)) rest.push(contribution)
    return rest
  }

  #entryOf(footprint: Footprint): Entry {
    const parts = new Map<PeerId, Part>()
    for (const [peer, part] of byPeer([footprint])) {
      parts.set(peer, { broker: part.broker, summary: this.#objective.summarize(part), load: loadOf(part) })
    }
    return { own: this.#objective.ofQuery(footprint), parts }
  }

  /** A broker's contribution, with one query's part there left out or replaced. */
  #brokerWith(seen: Broker, id?: string, replacement?: Part): Contribution {
    const { broker, summary } = this.#backgrounds.get(seen.peer) ?? { broker: { ...seen, cpu: 0 }, summary: [] }
    const parts = replacement ? [replacement] : []
    for (const [other, part] of this.#parts.get(seen.peer) ?? []) if (other !== id) parts.push(part)
    const cpu = parts.reduce((total, { load }) => total + load, broker.cpu)
    return this.#objective.ofBroker(
      { ...broker, cpu },
      this.#objective.combine([summary, ...parts.map(part => part.summary)]),
    )
  }
}

function difference(one: number, other: number): number {
  return Math.abs(one - other) > ROUNDING * Math.max(Math.abs(one), Math.abs(other)) ? one - other : 0
}
