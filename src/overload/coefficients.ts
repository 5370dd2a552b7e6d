import { Fading } from './fading.ts'
import { Yield } from './yield.ts'

const MEMORY_MS = 2000
/** Where a smaller share than this is kept, frames and dropped rows are much of the work, and it says less about a row. */
const TELLING_SHARE = 0.2
const SURE_ROWS = 100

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
  /** These hardly change while few rows are kept, or a query would be charged ever more for a row and never recover. */
  readonly #perRow = new Fading<'rows' | 'rowsMs' | 'rowsIn' | 'bytesIn' | 'bytesOut'>()
  readonly #recent = new Fading<'ms' | 'cpuMs' | 'framesMs' | 'rows'>()
  readonly #yield = new Yield()

  /** A trickle of rows says little about the cost of one. */
  get isSure(): boolean {
    return this.#perRow.total('rows') > SURE_ROWS * this.#yield.perRow
  }

  /** Nothing until a row has been read. */
  get costMs(): number | undefined {
    return this.#perRow.total('rows') > 0 ? this.perRow('rowsMs') : undefined
  }

  /** The share of the time that shedding more would not save. */
  get fixedLoad(): number {
    if (this.costMs === undefined) return this.#recent.ratio('framesMs', 'ms')
    const rowsLoad = this.#perRow.ratio('rowsMs', 'rows') * this.#recent.ratio('rows', 'ms')
    return Math.max(0, this.#recent.ratio('cpuMs', 'ms') - rowsLoad)
  }

  perRow(amount: 'rowsMs' | 'rowsIn' | 'bytesIn' | 'bytesOut'): number {
    return this.#yield.perRow * this.#perRow.ratio(amount, 'rows')
  }

  /** `rows` are those of its sources that it has got through, of which this share was being `kept`. */
  add({ ms, cpuMs, framesMs, rowsIn, bytesIn, bytesOut }: Effort, rows: number, kept: number): void {
    const weight = Math.min(1, kept / TELLING_SHARE)
    const rowsMs = Math.max(0, cpuMs - framesMs)
    this.#recent.add({ ms, cpuMs, framesMs, rows }, ms / MEMORY_MS)
    this.#perRow.add({ rows, rowsMs, rowsIn, bytesIn, bytesOut }, (weight * ms) / MEMORY_MS, weight)
  }

  /** A later stage gets rows some time after its lineage passes them, so their cost and their number are taken apart. */
  addLater(effort: Effort, rows: number, kept: number): void {
    const { ms, rowsIn } = effort
    this.#yield.add(ms, rows, rowsIn)
    this.add(effort, rowsIn, kept)
  }
}
