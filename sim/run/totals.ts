export const READING_MS = 1000
/** Rates are taken over this long. The built-in queries' windows divide it, so their bursts even out. */
export const SPAN_MS = 10_000

/** Totals that are read once in every `READING_MS`, and the rates at which they grow. */
export class Totals {
  #readings = new Map<string, number[][]>()
  #before = new Map<string, number[][]>()

  /** Whatever is not read again in the new round is forgotten. */
  beginRound(): void {
    this.#before = this.#readings
    this.#readings = new Map()
  }

  /** A total that is new, or has started again, is taken to have been 0 at the reading before. */
  read(key: string, totals: number[]): void {
    const earlier = this.#before.get(key)
    const isNew = earlier === undefined || earlier[earlier.length - 1].some((total, i) => total > totals[i])
    this.#readings.set(key, isNew ? [[], totals] : [...earlier.slice(-SPAN_MS / READING_MS), totals])
  }

  /** How much one of the totals grew from each reading to the next in the last span, if it is that old. */
  growth(key: string, index: number): number[] | undefined {
    const totals = (this.#readings.get(key) ?? []).map(reading => reading[index] ?? 0)
    return totals.length > SPAN_MS / READING_MS ? totals.slice(1).map((total, i) => total - totals[i]) : undefined
  }

  /** Over the last span, or over its life if that is shorter. */
  perSecond(key: string): number[] {
    const readings = this.#readings.get(key) ?? [[]]
    const seconds = ((readings.length - 1) * READING_MS) / 1000
    return readings[readings.length - 1].map((total, i) => (total - (readings[0][i] ?? 0)) / seconds)
  }
}
