import { Fading } from './fading.ts'

const MEMORY_MS = 2000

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

/** An operator's load coefficients: what one row of a source that is not shed brings it, through all that it does. */
export class Coefficients {
  readonly #recent = new Fading<keyof Effort | 'rows' | 'rowsMs'>()
  /** From the last time that nothing was shed. */
  readonly #whole = new Fading<'rows' | 'rowsMs'>()

  /** `rows` are those of its sources that it has got through. */
  add(effort: Effort, rows: number, isWhole: boolean): void {
    const rowsMs = Math.max(0, effort.cpuMs - effort.framesMs)
    this.#recent.add({ ...effort, rows, rowsMs }, effort.ms / MEMORY_MS)
    if (isWhole) this.#whole.add({ rows, rowsMs }, rows > 0 ? effort.ms / MEMORY_MS : 0)
  }

  /**
   * Nothing until a row has been read. A kept row is charged no more than it cost before any were shed. The rest went on
   * frames and dropped rows, and charging it would keep a query shedding long after its burst.
   */
  get costMs(): number | undefined {
    const known = [this.#recent, this.#whole].filter(totals => totals.total('rows') > 0)
    return known.length > 0 ? Math.min(...known.map(totals => totals.ratio('rowsMs', 'rows'))) : undefined
  }

  /** The share of the time that shedding more would not save. */
  get fixedLoad(): number {
    if (this.costMs === undefined) return this.#recent.ratio('framesMs', 'ms')
    return Math.max(0, this.#recent.ratio('cpuMs', 'ms') - this.costMs * this.#recent.ratio('rows', 'ms'))
  }

  perRow(amount: 'rowsIn' | 'bytesIn' | 'bytesOut'): number {
    return this.#recent.ratio(amount, 'rows')
  }
}
