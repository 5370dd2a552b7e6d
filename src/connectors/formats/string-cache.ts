const SIZE = 1 << 14
const LENGTH_MAX = 128

/** Takes one more byte into a hash that began at 0. */
export function mix(hash: number, byte: number): number {
  return (Math.imul(hash, 31) + byte) | 0
}

/** Logs repeat their values, and finding a string again costs far less than making it. */
export class StringCache {
  readonly #strings: string[] = new Array(SIZE).fill('')

  /** The string for a run of ASCII bytes with this hash. */
  get(bytes: Buffer, start: number, end: number, hash: number): string {
    const length = end - start
    if (length > LENGTH_MAX) return bytes.toString('latin1', start, end)
    const index = (hash ^ (hash >>> 14)) & (SIZE - 1)
    const known = this.#strings[index]
    if (known.length === length) {
      let same = 0
      while (same < length && known.charCodeAt(same) === bytes[start + same]) same++
      if (same === length) return known
    }
    this.#strings[index] = bytes.toString('latin1', start, end)
    return this.#strings[index]
  }
}
