import type { Random } from '../../overlay/ports.ts'

/** No letters that look like digits, and no vowels to spell words with. */
const ALPHABET = '0123456789bcdfghjkmnpqrstvwxz'

export function randomId(random: Random, length: number): string {
  return Array.from({ length }, () => ALPHABET[Math.floor(random() * ALPHABET.length)]).join('')
}
