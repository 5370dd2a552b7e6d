/** The known name that a misspelt one most resembles, if any is near enough to suggest. */
export function nearest(name: string, known: readonly string[]): string | undefined {
  const edits = known.map(other => editDistance(name.toLowerCase(), other.toLowerCase()))
  const least = Math.min(...edits)
  return least <= Math.max(1, name.length / 2) ? known[edits.indexOf(least)] : undefined
}

/** Insertions, deletions, replacements and swaps of neighbours each count as one edit. */
export function editDistance(one: string, other: string): number {
  let beforeLast: number[] = []
  let last = Array.from({ length: other.length + 1 }, (_, j) => j)
  for (let i = 1; i <= one.length; i++) {
    const row = [i]
    for (let j = 1; j <= other.length; j++) {
      row[j] = Math.min(last[j] + 1, row[j - 1] + 1, last[j - 1] + (one[i - 1] === other[j - 1] ? 0 : 1))
      const swapped = i > 1 && j > 1 && one[i - 1] === other[j - 2] && one[i - 2] === other[j - 1]
      if (swapped) row[j] = Math.min(row[j], beforeLast[j - 2] + 1)
    }
    beforeLast = last
    last = row
  }
  return last[other.length]
}
