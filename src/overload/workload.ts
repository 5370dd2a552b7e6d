import type { SourceAddress } from '../../overlay/trees/source.ts'
import type { Qos } from '../data/qos.ts'
import type { ShedRule } from '../engine/index.ts'
import { Fading } from './fading.ts'
import { sum } from './feasible.ts'
import { Lag, type LagNews } from './lag.ts'
import type { Reading, Standing, Whole } from './protocol.ts'

/** Costs are remembered this long. That stretches as fewer rows are kept, which then say less about the cost of one. */
const MEMORY_MS = 1000
const RATE_MEMORY_MS = 1500

export interface Lane extends Pick<Reading, 'route' | 'hold'> {
  readonly id: string
  readonly source: SourceAddress
  readonly site: string
  readonly stream: string
  readonly position: number
  /** Of its source's rows, when it is a slice. */
  readonly portion: number
  readonly rule?: ShedRule
}

export interface Totals {
  readonly ageMs: number
  readonly cpuMs: number
  /** The part of that which frames cost however few rows they have. */
  readonly framesMs: number
  readonly rowsIn: number
  readonly bytesIn: number
  readonly bytesOut: number
}

/** A running operator or replica. */
export interface Worker {
  readonly query: string
  readonly qos?: Qos
  readonly isFinal: boolean
  /** A first guess at the cost of a row, which does not wait for a whole frame to be done. */
  readonly rowMs: number
  /** Those whose sources can be heard. */
  lanes(): Lane[]
  totals(): Totals
  tellLag(news: LagNews): void
}

export interface Answered {
  readonly lane: Lane
  readonly standing: Standing
}

/** Resolves to nothing if the source is not asked this time, or cannot be. */
export type Ask = (lane: Lane, reading: () => Reading) => Promise<Standing | undefined>

/** One worker's load coefficients, and how it stands with its sources. */
export class Workload {
  readonly worker: Worker
  /** By lane: the latest answers. */
  readonly lanes = new Map<string, Answered>()
  /** How much more time it would have taken so far, had it shed nothing and kept up. */
  forgoneMs = 0
  /** In the last round. */
  spentMs = 0
  readonly #costs = new Fading<'rows' | 'rowsMs' | 'rowsIn' | 'bytesIn' | 'bytesOut'>()
  readonly #rates = new Fading<'ms' | 'cpuMs' | 'framesMs'>()
  readonly #lag: Lag
  /** By lane: the position that its source was last told. */
  readonly #told = new Map<string, number>()
  #totals: Totals

  constructor(worker: Worker) {
    this.worker = worker
    this.#totals = worker.totals()
    this.#lag = new Lag(worker.qos, news => worker.tellLag(news))
  }

  get mayShed(): boolean {
    return this.worker.qos?.shed !== undefined
  }

  /** The processor's time for a row of a source that is not shed, through all that the worker does. */
  get costMs(): number {
    return this.#costs.total('rows') > 0 ? this.#costs.ratio('rowsMs', 'rows') : this.worker.rowMs
  }

  /** The share of the time that no shedding would save. */
  get fixedLoad(): number {
    return this.#rates.ratio(this.costMs > 0 ? 'framesMs' : 'cpuMs', 'ms')
  }

  /** The share of the time that it would take if it shed nothing and kept up. */
  get demand(): number {
    return this.fixedLoad + (this.costMs * sum([...this.lanes.values()].map(offeredOf))) / 1000
  }

  get isShedding(): boolean {
    return [...this.lanes.values()].some(({ standing }) => (standing.shed?.kept ?? 1) < 1)
  }

  /** How long the oldest row that it has yet to read for itself has waited. */
  get behindMs(): number {
    return this.#lag.behindMs
  }

  get isBehind(): boolean {
    return this.#lag.isBehind
  }

  /** What it measures of its input is less than there is, or more while it catches up. */
  get isStrained(): boolean {
    return this.isShedding || this.isBehind
  }

  /** The rows a second that these lanes would bring it, past its filter, if it shed nothing and kept up. */
  offeredRows(lanes: readonly string[]): number {
    const rates = lanes.flatMap(id => this.lanes.get(id) ?? []).map(offeredOf)
    return sum(rates) * this.#costs.ratio('rowsIn', 'rows')
  }

  /** Tells its sources how far it has read. Answers can take long, since they cross the link that may be full. */
  inquire(ask: Ask): void {
    const totals = this.worker.totals()
    const before = this.#totals
    const grown = (key: keyof Totals): number => totals[key] - before[key]
    const [ms, cpuMs] = [grown('ageMs'), grown('cpuMs')]
    const framesMs = Math.min(cpuMs, grown('framesMs'))
    const lanes = this.worker.lanes().filter(({ rule, route }) => rule !== undefined || route === 'direct')
    const isFirst = this.#told.size === 0
    const ids = new Set(lanes.map(({ id }) => id))
    for (const known of [this.lanes, this.#told]) for (const id of known.keys()) if (!ids.has(id)) known.delete(id)
    this.#totals = totals
    this.spentMs = cpuMs
    this.#rates.add({ ms, cpuMs, framesMs }, ms / RATE_MEMORY_MS)
    this.#lag.observe(
      [...this.lanes.values()].filter(({ lane }) => lane.route === 'direct'),
      ms,
      totals.ageMs,
    )
    if (this.isStrained) this.forgoneMs += this.demand * ms - cpuMs

    const whole = this.worker.isFinal && this.mayShed ? this.#whole() : undefined
    const rowsRead = async (lane: Lane): Promise<number> => {
      const standing = await ask(lane, () => this.#readingOf(lane, whole))
      if (standing !== undefined) this.lanes.set(lane.id, { lane, standing })
      return lane.portion * (standing?.read ?? 0)
    }
    void Promise.all(lanes.map(rowsRead)).then(counts => {
      const rows = sum(counts)
      const kept = Math.max(0, ...[...this.lanes.values()].map(({ standing }) => standing.shed?.kept ?? 1))
      const taken = { rowsIn: grown('rowsIn'), bytesIn: grown('bytesIn'), bytesOut: grown('bytesOut') }
      if (!isFirst)
        this.#costs.add({ rows, rowsMs: cpuMs - framesMs, ...taken }, rows > 0 ? (kept * ms) / MEMORY_MS : 0)
    })
  }

  #readingOf({ id, source, position, portion, route, hold, rule }: Lane, whole?: Whole): Reading {
    const { query, qos } = this.worker
    const from = this.#told.get(id) ?? position
    this.#told.set(id, position)
    return {
      query,
      source: source.id,
      from,
      to: position,
      costMs: portion * this.costMs,
      bytesIn: portion * this.#costs.ratio('bytesIn', 'rows'),
      bytesOut: portion * this.#costs.ratio('bytesOut', 'rows'),
      route,
      hold,
      shed: rule && qos && { rule, qos, whole },
    }
  }

  #whole(): Whole {
    const lanes = [...this.lanes.values()].filter(({ standing }) => standing.rate > 0)
    if (lanes.length === 0) return { rate: 0, kept: 1, peer: '' }
    const allowed = ({ standing }: Answered): number => standing.shed?.allowed ?? 1
    const least = lanes.reduce((one, other) => (allowed(other) < allowed(one) ? other : one))
    return { rate: sum(lanes.map(offeredOf)), kept: allowed(least), peer: least.lane.site }
  }
}

export function offeredOf({ lane, standing }: Answered): number {
  return lane.portion * standing.rate
}
