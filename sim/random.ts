import type { Random } from '../overlay/ports.ts'

/** A small-state generator (sfc32): the same seed gives the same numbers everywhere. */
export function seededRandom(seed: number): Random {
  let [a, b, c, counter] = [0x9e3779b9, seed | 0, Math.floor(seed / 2 ** 32), 1]
  const next = (): number => {
    const result = (a + b + counter++) | 0
    a = b ^ (b >>> 9)
    b = (c + (c << 3)) | 0
    c = (((c << 21) | (c >>> 11)) + result) | 0
    return (result >>> 0) / 2 ** 32
  }
  for (let i = 0; i < 15; i++) next()
  return next
}

/** A generator of its own, so that one part's draws do not shift another's. */
export function fork(random: Random): Random {
  return seededRandom(Math.floor(random() * 2 ** 32))
}

export function below(random: Random, limit: number): number {
  return Math.floor(random() * limit)
}

export function pick<T>(random: Random, items: readonly T[]): T {
  return items[below(random, items.length)]
}

export function shuffled<T>(random: Random, items: readonly T[]): T[] {
  const result = [...items]
  for (let i = result.length - 1; i > 0; i--) {
    const other = below(random, i + 1)
    ;[result[i], result[other]] = [result[other], result[i]]
  }
  return result
}

/** Draws ranks from 0, each with a chance in proportion to 1 / (rank + 1) ** skew. */
export function zipf(count: number, skew = 1): (random: Random) => number {
  let total = 0
  const bounds = Float64Array.from({ length: count }, (_, rank) => (total += (rank + 1) ** -skew))
  return random => {
    const drawn = random() * total
    let [low, high] = [0, count - 1]
    while (low < high) {
      const middle = (low + high) >> 1
      if (bounds[middle] > drawn) high = middle
      else low = middle + 1
    }
    return low
  }
}
