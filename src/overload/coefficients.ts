import { Fading } from './fading.ts'

const MEMORY_MS = 2000
/** What a row's lot and weight add to it while rows are shed. */
const SAMPLED_ROW_BYTES = 3

/** What an operator has done over some time. */
export interface Effort {
  readonly ms: number
  readonly cpuMs: number
  /** The part of that which frames cost however few rows they have. */
  readonly framesMs: number
  readonly rowsIn: number
  readonly bytesIn: number
  readonly bytesOut: number
}

type Amount = keyof Effort | 'rows' | 'rowsMs'

/** An operator's load coefficients: what one row of a source that is not shed brings it, through all that it does. */
export class Coefficients {
  readonly #recent = new Fading<Amount>()
  /** From the last time that nothing was shed. */
  readonly #whole = new Fading<Amount>()

  /** `rows` are those of its sources that it has got through. */
  add(effort: Effort, rows: number, isWhole: boolean): void {
    const rowsMs = Math.max(0, effort.cpuMs - effort.framesMs)
    this.#recent.add({ ...effort, rows, rowsMs }, effort.ms / MEMORY_MS)
    if (isWhole) this.#whole.add({ ...effort, rows, rowsMs }, rows > 0 ? effort.ms / MEMORY_MS : 0)
  }

  /** Nothing until a row has been read. */
  get costMs(): number | undefined {
    return this.#marginal('rowsMs', 0)
  }

  /** How many rows pass its filter. */
  get selectivity(): number {
    return this.#recent.ratio('rowsIn', 'rows')
  }

  /** The share of the time that shedding more would not save. */
  get fixedLoad(): number {
    if (this.costMs === undefined) return this.#recent.ratio('framesMs', 'ms')
    return Math.max(0, this.#recent.ratio('cpuMs', 'ms') - this.costMs * this.#recent.ratio('rows', 'ms'))
  }

  bytes(way: 'bytesIn' | 'bytesOut'): number {
    return this.#marginal(way, SAMPLED_ROW_BYTES) ?? 0
  }

  /**
   * A kept row is charged little more than it took before any were shed. The rest went on frames and dropped rows, and
   * charging that to ever fewer rows would keep a query shedding long after its burst.
   */
  #marginal(amount: 'rowsMs' | 'bytesIn' | 'bytesOut', more: number): number | undefined {
    const perRow = (totals: Fading<Amount>): number =>
      totals.total('rows') > 0 ? totals.ratio(amount, 'rows') : Infinity
    const least = Math.min(perRow(this.#recent), perRow(this.#whole) + more)
    return Number.isFinite(least) ? least : undefined
  }
}
