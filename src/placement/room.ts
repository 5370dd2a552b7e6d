// The one rule that holds under every objective: work leaves a peer that is crowded, and crowds no other.
import type { Mesh } from '../../overlay/mesh/mesh.ts'
import type { PeerId } from '../../overlay/ports.ts'
import type { Footprint } from '../cost/records.ts'
import { CROWDED, FORECAST, type Forecast, QUERIES_MAX, RELIEVED, ROOMY } from './demand.ts'

/** Work that no peer has room for still goes where the load is then at most this share of that which it leaves. */
const SPREAD_SHARE = 0.7
/** A peer is relieved by this share of its capacity, or of what the query has there. */
const RELIEF_MIN = { ofCapacity: 0.05, ofQuery: 0.25 }
/** Relief is worth more for as long as it brings loads nearer to this, since a load that has risen may go on rising. */
const AMPLE = 0.6
const NEGLIGIBLE = 1e-4

/** In cores, for each peer. */
export type Usage = ReadonlyMap<PeerId, number>

export interface Shift {
  readonly query: string
  readonly from: Usage
  readonly to: Usage
}

export interface Effect {
  /** How much it helps crowded peers, if it does and the others can bear it. */
  readonly relief: number
  /** It fills a peer up, and beyond any that it takes work from. */
  readonly crowds: boolean
}

interface Change {
  readonly peer: PeerId
  readonly before: number
  readonly after: number
}

export type Forecasts = ReadonlyMap<PeerId, Omit<Forecast, 'parts'> & { parts: ReadonlyMap<string, number> }>

/** Leaves out those that do not answer. */
export async function askForecasts(mesh: Mesh, peers: Iterable<PeerId>, ids: readonly string[]): Promise<Forecasts> {
  const queries = ids.slice(0, QUERIES_MAX)
  const answers = [...new Set(peers)].map(async peer => {
    const forecast = await mesh.ask(peer, FORECAST, { queries, promises: [] }).catch(() => undefined)
    const parts = new Map(queries.map((query, i) => [query, forecast?.parts[i] ?? 0]))
    return forecast ? [[peer, { ...forecast, parts }] as const] : []
  })
  return new Map((await Promise.all(answers)).flat())
}

export function usageOf({ operators }: Footprint): Usage {
  const usage = new Map<PeerId, number>()
  for (const { broker, load, forecast = load } of operators)
    usage.set(broker.peer, forecast * broker.capacity + (usage.get(broker.peer) ?? 0))
  return usage
}

/** Some peers' forecasts, as they would be after the operations chosen so far. Of other peers it has no opinion. */
export class Room {
  readonly #forecasts: Forecasts
  readonly #loads: Map<PeerId, number>
  /** For each query, what its hosts measure over what its owner predicts. */
  readonly #factors = new Map<string, number>()
  /** For each peer, the part of each query that has changed there. */
  readonly #parts = new Map<PeerId, Map<string, number>>()

  constructor(forecasts: Forecasts) {
    this.#forecasts = forecasts
    this.#loads = new Map([...forecasts].map(([peer, { load }]) => [peer, load]))
  }

  get isKnown(): boolean {
    return this.#forecasts.size > 0
  }

  get crowded(): PeerId[] {
    return [...this.#loads].flatMap(([peer, load]) => (load > RELIEVED && this.forecastAt(peer) > CROWDED ? peer : []))
  }

  /** Those that have some, the most first. */
  get roomy(): PeerId[] {
    const spare = [...this.#loads].map(([peer, load]) => ({ peer, cores: (ROOMY - load) * this.#capacityOf(peer) }))
    return spare.sort((one, other) => other.cores - one.cores).flatMap(({ peer, cores }) => (cores > 0 ? peer : []))
  }

  /** As the peer gave it. */
  forecastAt(peer: PeerId): number {
    return this.#forecasts.get(peer)?.load ?? 0
  }

  /** Goes by the host that it takes most of, where predictions matter most. */
  calibrate(query: string, usage: Usage): void {
    const coresAt = (peer: PeerId): number =>
      (this.#forecasts.get(peer)?.parts.get(query) ?? 0) * this.#capacityOf(peer)
    const [peer, predicted] = [...usage].reduce((one, other) => (coresAt(other[0]) > coresAt(one[0]) ? other : one))
    if (predicted > 0 && coresAt(peer) > 0) this.#factors.set(query, coresAt(peer) / predicted)
  }

  /** A peer counts as filled up above `full`. */
  weigh(shifts: readonly Shift[], full = ROOMY): Effect {
    const changes = this.#changes(shifts)
    const gaining = changes.filter(({ before, after }) => after > before)
    const losing = changes.filter(({ before, after }) => after < before)
    const worst = losing.reduce((most, { before }) => Math.max(most, before), 0)
    const crowds = gaining.some(({ after }) => after > Math.max(full, worst))
    const isBorne = ({ before, after }: Change): boolean =>
      after <= RELIEVED || (before < ROOMY && after <= SPREAD_SHARE * worst)
    const isBlind = shifts.some(({ from, to }) =>
      [...to.keys()].some(peer => !from.has(peer) && !this.#loads.has(peer)),
    )
    if (isBlind || !gaining.every(isBorne) || !losing.some(change => this.#relieves(change, shifts)))
      return { relief: 0, crowds }
    // Squares, so that the worst off come first. They are rounded, so that the objective chooses among equals.
    const excess = (load: number): number => Math.max(0, load - AMPLE) ** 2
    const fall = changes.reduce((total, { before, after }) => total + excess(before) - excess(after), 0)
    return { relief: Math.max(0, Number(fall.toPrecision(2))), crowds }
  }

  take(shifts: readonly Shift[]): void {
    for (const { peer, after } of this.#changes(shifts)) this.#loads.set(peer, after)
    for (const { query, from, to } of shifts) {
      for (const peer of new Set([...from.keys(), ...to.keys()].filter(peer => from.get(peer) !== to.get(peer))))
        this.#parts.set(peer, (this.#parts.get(peer) ?? new Map()).set(query, this.#shareOf(query, to, peer)))
    }
  }

  /** Tells each peer what these queries will take there, so that other owners reckon with it at once. */
  async promise(mesh: Mesh, queries: ReadonlySet<string>): Promise<void> {
    const told = [...this.#parts].map(([peer, parts]) => {
      const promises = [...parts].filter(([query]) => queries.has(query))
      return this.#loads.has(peer) && promises.length > 0 && mesh.ask(peer, FORECAST, { queries: [], promises })
    })
    await Promise.allSettled(told)
  }

  #relieves({ peer, before, after }: Change, shifts: readonly Shift[]): boolean {
    const own = shifts.reduce((total, { query, from }) => total + this.#shareOf(query, from, peer), 0)
    return this.crowded.includes(peer) && before - after >= Math.min(RELIEF_MIN.ofCapacity, RELIEF_MIN.ofQuery * own)
  }

  #changes(shifts: readonly Shift[]): Change[] {
    return [...this.#loads].flatMap(([peer, before]) => {
      let after = before
      for (const { query, from, to } of shifts)
        after += this.#shareOf(query, to, peer) - this.#shareOf(query, from, peer)
      return Math.abs(after - before) > NEGLIGIBLE ? { peer, before, after } : []
    })
  }

  #shareOf(query: string, usage: Usage, peer: PeerId): number {
    return ((this.#factors.get(query) ?? 1) * (usage.get(peer) ?? 0)) / this.#capacityOf(peer)
  }

  #capacityOf(peer: PeerId): number {
    return this.#forecasts.get(peer)?.capacity ?? 1
  }
}
