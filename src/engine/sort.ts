export type Compare = (a: number, b: number) => number

/** Runs this short are sorted by insertion. */
const RUN_LENGTH = 6

/** A stable merge sort of row numbers, in place. The built-in sorts pay about twice as much to call `compare`. */
export function sortRows(rows: Uint32Array, compare: Compare): Uint32Array {
  sortBetween(rows, 0, rows.length, new Uint32Array(rows.length >> 1), compare)
  return rows
}

function sortBetween(rows: Uint32Array, from: number, to: number, spare: Uint32Array, compare: Compare): void {
  if (to - from <= RUN_LENGTH) {
    for (let next = from + 1; next < to; next++) {
      const row = rows[next]
      let at = next
      for (; at > from && compare(rows[at - 1], row) > 0; at--) rows[at] = rows[at - 1]
      rows[at] = row
    }
    return
  }
  const count = (to - from) >> 1
  const middle = from + count
  sortBetween(rows, from, middle, spare, compare)
  sortBetween(rows, middle, to, spare, compare)
  if (compare(rows[middle - 1], rows[middle]) <= 0) return
  for (let i = 0; i < count; i++) spare[i] = rows[from + i]
  for (let i = 0, late = middle, at = from; i < count; at++)
    rows[at] = late < to && compare(spare[i], rows[late]) > 0 ? rows[late++] : spare[i++]
}
