import type { Random } from '../../overlay/ports.ts'

/** So many of the items, each at most once. */
export function sample<T>(items: readonly T[], count: number, random: Random): T[] {
  const pool = [...items]
  if (pool.length <= count) return pool
  return Array.from({ length: count }, () => pool.splice(Math.floor(random() * pool.length), 1)[0])
}

/** The same numbers for the same fraction of `seed`. */
export function repeatable(seed: number): Random {
  let state = Math.floor((seed % 1) * 2 ** 32)
  return () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0
    return state / 2 ** 32
  }
}
