/** Totals in which the past counts less and less. The ratio of two follows a change, however unevenly they grow. */
export class Fading<Key extends string> {
  readonly #totals = new Map<Key, number>()

  /** What it had counts 1/e as much for each unit of `age`. */
  add(amounts: Readonly<Record<Key, number>>, age: number, weight = 1): void {
    for (const key of Object.keys(amounts) as Key[])
      this.#totals.set(key, this.total(key) * Math.exp(-age) + weight * amounts[key])
  }

  total(key: Key): number {
    return this.#totals.get(key) ?? 0
  }

  ratio(key: Key, per: Key): number {
    return this.total(per) > 0 ? Math.max(0, this.total(key)) / this.total(per) : 0
  }
}
