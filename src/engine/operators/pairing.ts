/** Each is a row and one of a table's that may match it or, with the closing row, the end of its chances. */
export interface Pairs {
  readonly rows: Uint32Array
  readonly others: Uint32Array
}

/** Pairs each row of a batch with those of its list, so many at a time. */
export class Pairing {
  left = 0
  readonly #lists: readonly (readonly number[])[]
  readonly #listOf: Uint32Array
  readonly #closing: number | undefined
  #row = 0
  #place = 0

  /** With `closing`, each row is paired with that one last. */
  constructor(lists: readonly (readonly number[])[], listOf: Uint32Array, closing?: number) {
    this.#lists = lists
    this.#listOf = listOf
    this.#closing = closing
    let count = closing === undefined ? 0 : listOf.length
    for (let row = 0; row < listOf.length; row++) count += lists[listOf[row]].length
    this.left = count
  }

  next(count: number): Pairs {
    const [rows, others] = [new Uint32Array(count), new Uint32Array(count)]
    let row = this.#row
    let place = this.#place
    for (let i = 0; i < count; ) {
      const list = this.#lists[this.#listOf[row]]
      const other = place < list.length ? list[place] : place === list.length ? this.#closing : undefined
      if (other === undefined) {
        row++
        place = 0
      } else {
        rows[i] = row
        others[i++] = other
        place++
      }
    }
    this.#row = row
    this.#place = place
    this.left -= count
    return { rows, others }
  }
}
