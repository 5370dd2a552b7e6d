import type { PeerId } from '../../overlay/ports.ts'
import { difference } from './numbers.ts'
import { byPeer, type Contribution, loadOf, NOTHING, type Objective, type Score, type Total } from './objective.ts'
import type { Broker, Footprint } from './records.ts'
import type { Summary } from './tally.ts'

export interface Verdict {
  /** The fall in cost. Where a MIN or MAX hides the change, the fall among just those that it concerns. */
  readonly gain: number
  /** What the gain must be a fair share of, to be more than noise. 0 if there is no gain. */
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

/** All but one query. A search weighs many footprints of that query in a row, against the same others. */
interface Others {
  readonly id: string
  readonly queries: Total
  /** What the other queries have on each peer, filled in as peers come up. */
  readonly parts: Map<PeerId, Part>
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
  #others?: Others

  constructor(objective: Objective) {
    this.#objective = objective
  }

  get score(): Score {
    const contributions = [...[...this.#queries.values()].map(({ own }) => own), ...this.#brokers.values()]
    return this.#objective.score(this.#objective.total(contributions))
  }

  get cost(): number {
    return this.score.cost
  }

  get violation(): number {
    return this.score.violation
  }

  /** A peer as it is without any of this ledger's queries. */
  setBroker(broker: Broker, summary: Summary): void {
    this.#backgrounds.set(broker.peer, { broker, summary })
    this.#refresh(broker)
  }

  /** With all that is known to be there. */
  summaryAt(broker: Broker): Summary {
    return this.#heldOn(broker).summary
  }

  setQuery(id: string, footprint: Footprint): void {
    const [old, entry] = [this.#queries.get(id), this.#entryOf(footprint)]
    this.#queries.set(id, entry)
    for (const peer of old?.parts.keys() ?? []) this.#parts.get(peer)?.delete(id)
    for (const [peer, part] of entry.parts)
      this.#parts.set(peer, (this.#parts.get(peer) ?? new Map<string, Part>()).set(id, part))
    for (const { broker } of [...(old?.parts.values() ?? []), ...entry.parts.values()]) this.#refresh(broker)
    this.#others = undefined
  }

  /** What `setQuery` would bring about. Changes nothing. */
  weigh(id: string, footprint: Footprint): Verdict {
    const objective = this.#objective
    const { changes, rest } = this.#changes(id, this.#entryOf(footprint))
    const before = objective.score(this.#total(changes, 'before', rest))
    const after = objective.score(this.#total(changes, 'after', rest))
    const repaired = difference(before.violation, after.violation)
    const strains = difference(after.strain, before.strain) > 0

    const isPlateau = !objective.separable && difference(before.cost, after.cost) === 0
    const [some, base] = isPlateau ? [changes.filter(differs), undefined] : [changes, rest]
    const gain = isPlateau ? this.#fall(some, 'after') : difference(before.cost, after.cost)
    if (gain <= 0) return { gain, stake: 0, repaired, strains }
    const share = Math.max(gain, Math.abs(this.#fall(some, 'without', base)))
    // An extreme also moves with the noise in all else that it holds. The cap lets a crowded peer shed small things.
    const extremes = objective.costOfExtremes(this.#total(some, 'before', base))
    return { gain, stake: share + Math.min(10 * share, extremes / 2), repaired, strains }
  }

  /** What a query adds to the cost or, where a MIN or MAX hides that, to the cost among the brokers that it changes. */
  share(id: string): number {
    const { changes, rest } = this.#changes(id, this.#entryOf(NOTHING))
    return this.#fall(changes, 'without', rest) || this.#fall(changes.filter(differs), 'without')
  }

  #total(changes: readonly Change[], side: keyof Change, base?: Total): Total {
    const contributions = changes.map(change => change[side])
    return this.#objective.total(contributions, base)
  }

  #fall(changes: readonly Change[], to: keyof Change, base?: Total): number {
    const costOf = (side: keyof Change): number => this.#objective.score(this.#total(changes, side, base)).cost
    return difference(costOf('before'), costOf(to))
  }

  #changes(id: string, entry: Entry): { changes: Change[]; rest: Total } {
    const nothing = this.#entryOf(NOTHING)
    const old = this.#queries.get(id) ?? nothing
    const others = this.#othersThan(id)
    const touched = new Map([...old.parts, ...entry.parts])
    const changes = [...touched].map(([peer, { broker }]): Change => {
      const theirs = others.parts.get(peer) ?? this.#heldOn(broker, id)
      if (this.#brokers.has(peer)) others.parts.set(peer, theirs)
      const without = this.#contributionOf(theirs)
      const part = entry.parts.get(peer)
      return {
        without,
        before: this.#brokers.get(peer) ?? without,
        after: part ? this.#contributionOf(theirs, part) : without,
      }
    })
    changes.push({ before: old.own, after: entry.own, without: nothing.own })
    const untouched: Contribution[] = []
    for (const [peer, contribution] of this.#brokers) if (!touched.has(peer)) untouched.push(contribution)
    return { changes, rest: this.#objective.total(untouched, others.queries) }
  }

  #othersThan(id: string): Others {
    if (this.#others?.id !== id) {
      const queries = [...this.#queries].filter(([other]) => other !== id).map(([, { own }]) => own)
      this.#others = { id, queries: this.#objective.total(queries), parts: new Map() }
    }
    return this.#others
  }

  #entryOf(footprint: Footprint): Entry {
    const parts = new Map<PeerId, Part>()
    for (const [peer, part] of byPeer([footprint])) {
      parts.set(peer, { broker: part.broker, summary: this.#objective.summarize(part), load: loadOf(part) })
    }
    return { own: this.#objective.ofQuery(footprint), parts }
  }

  /** A broker's contribution, with one query's part there left out or replaced. */
  #refresh(broker: Broker): void {
    this.#brokers.set(broker.peer, this.#contributionOf(this.#heldOn(broker)))
    this.#others?.parts.delete(broker.peer)
  }

  /** A peer's background together with these queries' parts. One that only footprints mention has no background. */
  #heldOn(seen: Broker, exceptId?: string): Part {
    const { broker, summary } = this.#backgrounds.get(seen.peer) ?? { broker: { ...seen, cpu: 0 }, summary: [] }
    const parts = [...(this.#parts.get(seen.peer) ?? [])].filter(([id]) => id !== exceptId).map(([, part]) => part)
    return {
      broker,
      summary: this.#objective.combine([summary, ...parts.map(part => part.summary)]),
      load: parts.reduce((total, { load }) => total + load, 0),
    }
  }

  #contributionOf({ broker, summary, load }: Part, added?: Part): Contribution {
    const cpu = broker.cpu + load + (added?.load ?? 0)
    return this.#objective.ofBroker(
      { ...broker, cpu },
      added ? this.#objective.combine([summary, added.summary]) : summary,
    )
  }
}

function differs({ before, after }: Change): boolean {
  return before.values.some((value, i) => difference(value, after.values[i]) !== 0)
}
