import { NULL_CODE } from '../data/column.ts'

/** It stops looking once so many rows have come, and such a share of them were new. */
const HOPELESS = { rows: 512, share: 0.95 }
const GUESS_BITS = 13
/** Shared by all dictionaries and never cleared, since each guess is checked. */
const guesses = new Int32Array(1 << GUESS_BITS)

/** Of the length and six characters, so that a long text costs no more than a short one. */
function sampledHash(text: string): number {
  const { length } = text
  if (length === 0) return 0
  let hash = length
  for (let i = 1; i <= 3; i++) {
    const pair = text.charCodeAt(Math.max(length - i, 0)) | (text.charCodeAt((i * length) >> 2) << 16)
    hash = Math.imul(hash ^ pair, 0x9e3779b1)
    hash ^= hash >>> 15
  }
  return hash & ((1 << GUESS_BITS) - 1)
}

/** The code of a row's text in a dictionary that is being built. It finds most repeats, for less than a Map costs. */
export function codeIn(dictionary: string[], text: string | null, row: number): number {
  if (text === null) return NULL_CODE
  if (row >= HOPELESS.rows && dictionary.length > HOPELESS.share * row) return dictionary.push(text) - 1
  const hash = sampledHash(text)
  const guess = guesses[hash]
  if (guess < dictionary.length && dictionary[guess] === text) return guess
  guesses[hash] = dictionary.length
  return dictionary.push(text) - 1
}
