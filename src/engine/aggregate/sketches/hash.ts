// Hashes of 53 bits. Stored sketches depend on them, so they must never change.

import type { Value } from '../../values.ts'

const bits = new DataView(new ArrayBuffer(8))

function mixed(word: number): number {
  let hash = Math.imul(word ^ (word >>> 16), 0x21f0aaad)
  hash = Math.imul(hash ^ (hash >>> 15), 0x735a2d97)
  return hash ^ (hash >>> 15)
}

/** Every bit of the result depends on both words. */
function joined(one: number, other: number): number {
  const first = one ^ mixed(other + 0x9e3779b9)
  const second = other ^ mixed(first + 0x7f4a7c15)
  const third = first ^ mixed(second + 0x6d2b79f5)
  return (mixed(third ^ mixed(second)) >>> 11) * 2 ** 32 + (mixed(third) >>> 0)
}

export function highBits(hash: number): number {
  return Math.floor(hash / 2 ** 32)
}

export function hashOf(value: Value): number {
  // NaN has many patterns of bits.
  if (typeof value === 'number' && !Number.isNaN(value)) return hashWith(0, value)
  const text = String(value)
  let one = text.length
  let other = 0x2545f491
  for (let i = 0; i < text.length; i++) {
    one = Math.imul(one ^ text.charCodeAt(i), 0x9e3779b1)
    one ^= one >>> 15
    other = Math.imul(other ^ one, 0x85ebca6b)
    other ^= other >>> 13
  }
  return joined(one, other)
}

/** The hash of a pair. */
export function hashWith(hash: number, number: number): number {
  bits.setFloat64(0, number)
  return joined(bits.getInt32(0) ^ mixed(highBits(hash)), bits.getInt32(4) ^ hash)
}
