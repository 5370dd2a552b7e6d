export interface Range {
  readonly low: number
  readonly high: number
  readonly owner: number
}

/** Finds the closed ranges that hold a number. They are sorted by their low ends, and read as a balanced tree. */
export class Ranges {
  readonly #ranges: readonly Range[]
  /** For the middle of each span that halving reaches: the greatest high end in that span. */
  readonly #reach: Float64Array

  constructor(ranges: readonly Range[]) {
    this.#ranges = ranges.toSorted((a, b) => a.low - b.low)
    this.#reach = new Float64Array(ranges.length)
    this.#measure(0, ranges.length)
  }

  forEachHolding(value: number, found: (owner: number) => void, from = 0, to = this.#ranges.length): void {
    const middle = (from + to) >>> 1
    if (from >= to || this.#reach[middle] < value) return
    const { low, high, owner } = this.#ranges[middle]
    this.forEachHolding(value, found, from, middle)
    if (low > value) return
    if (value <= high) found(owner)
    this.forEachHolding(value, found, middle + 1, to)
  }

  #measure(from: number, to: number): number {
    if (from >= to) return -Infinity
    const middle = (from + to) >>> 1
    this.#reach[middle] = Math.max(
      this.#ranges[middle].high,
      this.#measure(from, middle),
      this.#measure(middle + 1, to),
    )
    return this.#reach[middle]
  }
}
