import type { Model, Standing, Tallies } from './model.ts'
import { difference, sumOf } from './numbers.ts'
import { NOTHING } from './parts.ts'
import type { Broker, Footprint } from './records.ts'

/** What some queries have on one broker, reduced to numbers. */
interface Holding {
  readonly tallies: Tallies
  readonly load: number
}

/** One broker in a ledger: a holding for each of the ledger's queries, over a background of everyone else's. */
export class Account {
  readonly #model: Model
  readonly #holdings = new Map<string, Holding>()
  #broker: Broker
  #background: Tallies
  /** The part of the broker's `cpu` that the ledger's queries made up when it was reported. */
  #reportedLoad: number
  #standing?: Standing
  /** A search weighs many footprints of one query in a row, against the same others. */
  #apart?: { readonly id: string; readonly others: Holding; readonly standing: Standing }

  /** `included` is what the broker's `cpu` already counts of the ledger's queries. */
  constructor(model: Model, broker: Broker, included: Footprint = NOTHING) {
    this.#model = model
    this.#broker = broker
    this.#background = model.tally(NOTHING)
    this.#reportedLoad = loadOf(included)
  }

  get standing(): Standing {
    this.#standing ??= this.#standingOf(this.#total(this.#background))
    return this.#standing
  }

  /** `whole` includes the holdings as they are now. Without it the background stays as it was. */
  report(broker: Broker, whole?: Tallies): void {
    const { tallies, load } = this.#total(this.#model.tally(NOTHING))
    if (whole) this.#background = this.#model.brokerFolds.map((fold, slot) => fold.remove(whole[slot], tallies[slot]))
    this.#broker = broker
    this.#reportedLoad = load
    this.#standing = this.#apart = undefined
  }

  hold(id: string, part: Footprint | undefined): void {
    if (part) this.#holdings.set(id, { tallies: this.#model.tally(part), load: loadOf(part) })
    else this.#holdings.delete(id)
    this.#standing = this.#apart = undefined
  }

  /** As it would stand if a query had this part here, or nothing, instead of what it has. */
  standingIf(id: string, part?: Footprint): Standing {
    if (this.#apart?.id !== id) {
      const others = this.#total(this.#background, id)
      this.#apart = { id, others, standing: this.#standingOf(others) }
    }
    const { others, standing } = this.#apart
    if (!part) return standing
    const tallies = this.#model.merge(others.tallies, this.#model.tally(part))
    return this.#standingOf({ tallies, load: others.load + loadOf(part) })
  }

  #total(background: Tallies, exceptId?: string): Holding {
    let [tallies, load] = [background, 0]
    for (const [id, holding] of this.#holdings) {
      if (id === exceptId) continue
      tallies = this.#model.merge(tallies, holding.tallies)
      load += holding.load
    }
    return { tallies, load }
  }

  /** The broker's `cpu` follows the load that has come or gone since its report. */
  #standingOf({ tallies, load }: Holding): Standing {
    const cpu = Math.max(0, difference(this.#broker.cpu, difference(this.#reportedLoad, load)))
    return this.#model.brokerStanding(cpu === this.#broker.cpu ? this.#broker : { ...this.#broker, cpu }, tallies)
  }
}

function loadOf({ operators }: Footprint): number {
  return sumOf(operators, operator => operator.load)
}
