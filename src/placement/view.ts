import type { PeerId } from '../../overlay/ports.ts'
import { Ledger, NOTHING, type Objective } from '../cost/index.ts'
import type { Broker, Footprint } from '../cost/records.ts'
import type { VectorName } from '../cost/vectors.ts'
import type { Atlas, Pair } from './atlas.ts'
import type { Brokers } from './brokers.ts'
import { type FootprintOptions, footprintOf, type MeasuredQuery } from './footprint.ts'
import type { Placement } from './placement.ts'
import type { Room } from './room.ts'

export interface Prediction {
  readonly footprint: Footprint
  /** The links whose delay was guessed. */
  readonly guessed: readonly Pair[]
}

/** One peer's neighbourhood as it stands, or would after the operations chosen so far: its queries and their hosts. */
export class View {
  readonly objective: Objective
  readonly ledger: Ledger
  readonly room: Room
  readonly #atlas: Atlas
  readonly #brokers: Brokers
  readonly #footprints = new Map<MeasuredQuery, Footprint>()
  /** For each peer, the load of each of these queries there. */
  readonly #loads = new Map<PeerId, Map<MeasuredQuery, number>>()

  constructor(
    objective: Objective,
    atlas: Atlas,
    brokers: Brokers,
    placements: ReadonlyMap<MeasuredQuery, Placement>,
    room: Room,
  ) {
    this.objective = objective
    this.room = room
    this.ledger = new Ledger(objective)
    this.#atlas = atlas
    this.#brokers = brokers
    if (!objective.separable) for (const { broker, others } of brokers.visited) this.ledger.setBroker(broker, others)
    // Twice where it matters, since each query's delays depend on the load of the others.
    for (let pass = objective.separable ? 1 : 0; pass < 2; pass++) {
      for (const [query, placement] of placements) this.adopt(query, placement)
    }
  }

  get footprints(): Footprint[] {
    return [...this.#footprints.values()]
  }

  footprintOf(query: MeasuredQuery): Footprint {
    return this.#footprints.get(query) ?? NOTHING
  }

  /** Of all owners' operators, in cores. */
  loadAt(peer: PeerId, vector: VectorName): { capacity: number; total: number[] } {
    const broker = this.#brokers.get(peer)
    const shares = this.objective.vectorIn(this.ledger.summaryAt(broker), vector)
    return { capacity: broker.capacity, total: shares.map(share => share * broker.capacity) }
  }

  /** An unmeasured link is taken to be `hope` times as long as the usual one. */
  delayMs(hope: number, guessed: Pair[]): (from: PeerId, to: PeerId) => number {
    return (from, to) => {
      const known = this.#atlas.known(from, to)
      if (known === undefined) guessed.push([from, to])
      return known ?? hope * this.#atlas.typicalMs
    }
  }

  predict(query: MeasuredQuery, placement: Placement, hope = 1, options?: FootprintOptions): Prediction {
    const guessed: Pair[] = []
    const { vectors, readsForecast } = this.objective
    const around = {
      broker: (peer: PeerId) => this.#brokerWithout(query, peer),
      delayMs: this.delayMs(hope, guessed),
      vectors: vectors.length > 0 || readsForecast || this.room.isKnown ? vectors : undefined,
    }
    return { footprint: footprintOf(query, placement, around, options), guessed }
  }

  adopt(query: MeasuredQuery, placement: Placement, options?: FootprintOptions): void {
    const { footprint } = this.predict(query, placement, 1, options)
    for (const { broker } of this.#footprints.get(query)?.operators ?? []) this.#loads.get(broker.peer)?.delete(query)
    for (const { broker, load } of footprint.operators) {
      const loads = this.#loads.get(broker.peer) ?? new Map<MeasuredQuery, number>()
      this.#loads.set(broker.peer, loads.set(query, load + (loads.get(query) ?? 0)))
    }
    this.#footprints.set(query, footprint)
    this.ledger.setQuery(query.id, footprint)
  }

  #brokerWithout(query: MeasuredQuery, peer: PeerId): Broker {
    const broker = this.#brokers.get(peer)
    let { cpu } = broker
    for (const [other, load] of this.#loads.get(peer) ?? []) if (other !== query) cpu += load
    return cpu === broker.cpu ? broker : { peer, cpu, capacity: broker.capacity, labels: broker.labels }
  }
}
