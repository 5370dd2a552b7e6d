import type { SourceAddress } from '../../overlay/trees/source.ts'
import type { Qos } from '../data/qos.ts'
import type { ShedRule } from '../engine/index.ts'
import type { Effort } from './coefficients.ts'
import { Coefficients } from './coefficients.ts'
import { sum } from './feasible.ts'
import { Lag, type LagNews } from './lag.ts'
import type { Reading, Standing, Whole } from './protocol.ts'

export interface Lane extends Pick<Reading, 'route' | 'hold' | 'filter'> {
  readonly id: string
  readonly source: SourceAddress
  readonly site: string
  readonly stream: string
  readonly position: number
  /** Of its source's rows, when it is a slice. */
  readonly portion: number
  readonly rule?: ShedRule
}

/** A running operator or replica. */
export interface Worker {
  readonly query: string
  readonly qos?: Qos
  readonly hasAllSources: boolean
  /** It reads no source but through earlier stages. */
  readonly isLater: boolean
  /** A first guess at the cost of a row, which does not wait for a whole frame to be done. */
  readonly rowMs: number
  /** What a row would cost if each of its steps were a plain one. */
  readonly nominalRowMs: number
  /** Those whose sources can be heard. */
  lanes(): Lane[]
  /** Over its whole life. */
  totals(): Effort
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
  /** Its host has so little to do that what is measured is mostly the cost of waking up. */
  isIdling = false
  readonly #costs = new Coefficients()
  readonly #lag: Lag
  /** By lane: the position that its source was last told. */
  readonly #told = new Map<string, number>()
  #totals: Effort

  constructor(worker: Worker) {
    this.worker = worker
    this.#totals = worker.totals()
    this.#lag = new Lag(worker.qos, news => worker.tellLag(news))
  }

  get mayShed(): boolean {
    return this.worker.qos?.shed !== undefined
  }

  get costMs(): number {
    const measured = this.#costs.costMs ?? this.worker.rowMs
    const { nominalRowMs } = this.worker
    // A later stage's measure trails a burst by as long as the earlier ones hold rows.
    const isSure = this.#costs.isSure && !(this.worker.isLater && this.#isQueued)
    const likely = isSure ? measured : Math.max(measured, nominalRowMs)
    return this.isIdling ? Math.min(likely, nominalRowMs) : likely
  }

  /** The time that it has taken since the last round. With no source to go by, that is left to count as other work. */
  get spentMs(): number {
    return this.lanes.size > 0 ? this.worker.totals().cpuMs - this.#totals.cpuMs : 0
  }

  get fixedLoad(): number {
    return this.lanes.size > 0 ? this.#costs.fixedLoad : 0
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
    return sum(rates) * this.#costs.perRow('rowsIn')
  }

  /** Tells its sources how far it has read. Answers can take long, since they cross the link that may be full. */
  inquire(ask: Ask): void {
    const [before, totals] = [this.#totals, this.worker.totals()]
    const effort = since(before, totals)
    const lanes = this.worker.lanes().filter(({ rule, route }) => rule !== undefined || route === 'direct')
    const isFirst = this.#told.size === 0
    const ids = new Set(lanes.map(({ id }) => id))
    for (const known of [this.lanes, this.#told]) for (const id of known.keys()) if (!ids.has(id)) known.delete(id)
    const direct = [...this.lanes.values()].filter(({ lane }) => lane.route === 'direct')
    this.#totals = totals
    this.#lag.observe(direct, effort.ms, totals.ms)
    if (this.isStrained) this.forgoneMs += this.demand * effort.ms - effort.cpuMs

    const whole = this.worker.hasAllSources && this.mayShed ? this.#whole() : undefined
    const answerOf = async (lane: Lane): Promise<Answered[]> => {
      const standing = await ask(lane, () => this.#readingOf(lane, whole))
      if (standing !== undefined) this.lanes.set(lane.id, { lane, standing })
      return standing === undefined ? [] : [{ lane, standing }]
    }
    void Promise.all(lanes.map(answerOf)).then(answers => {
      const rows = sum(answers.flat().map(({ lane, standing }) => lane.portion * standing.read))
      const kept = Math.max(0, ...[...this.lanes.values()].map(({ standing }) => standing.shed?.kept ?? 1))
      if (!isFirst) this.#costs[this.worker.isLater ? 'addLater' : 'add'](effort, rows, kept)
    })
  }

  get #isQueued(): boolean {
    return [...this.lanes.values()].some(({ lane }) => lane.hold === 'processor' && lane.route === 'relayed')
  }

  #readingOf({ id, source, position, portion, route, hold, filter, rule }: Lane, whole?: Whole): Reading {
    const { query, qos } = this.worker
    const from = this.#told.get(id) ?? position
    this.#told.set(id, position)
    return {
      query,
      source: source.id,
      from,
      to: position,
      costMs: portion * this.costMs,
      bytesIn: portion * this.#costs.perRow('bytesIn'),
      bytesOut: portion * this.#costs.perRow('bytesOut'),
      route,
      hold,
      filter,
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

function since(before: Effort, now: Effort): Effort {
  const grown = { ...now }
  for (const key of Object.keys(now) as (keyof Effort)[]) grown[key] -= before[key]
  return grown
}
