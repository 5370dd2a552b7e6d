import { Fading } from './fading.ts'

const MEMORY_MS = 60_000
/** Earlier stages are taken to hold a row back for no longer. */
const HELD_MS_MAX = 5000

/** How many rows reach a later stage for each that its sources pass. */
export class Yield {
  perRow = 1
  readonly #totals = new Fading<'passed' | 'due' | 'arrived'>()
  readonly #mayBeHeld: { readonly atMs: number; readonly rows: number }[] = []
  #nowMs = 0

  /** The latest rows may all be on their way still, or none. The estimate changes only as far as it must, either way. */
  add(ms: number, passed: number, arrived: number): void {
    const totals = this.#totals
    this.#nowMs += ms
    this.#mayBeHeld.push({ atMs: this.#nowMs, rows: passed })
    const dueCount = this.#mayBeHeld.findIndex(({ atMs }) => atMs > this.#nowMs - HELD_MS_MAX)
    const due = this.#mayBeHeld.splice(0, dueCount).reduce((total, { rows }) => total + rows, 0)
    totals.add({ passed, due, arrived }, ms / MEMORY_MS)
    if (totals.total('due') > 0) this.perRow = Math.min(this.perRow, totals.ratio('arrived', 'due'))
    this.perRow = Math.max(this.perRow, totals.ratio('arrived', 'passed'))
  }
}
