import { LF } from '../decoding.ts'

const QUOTE = 0x22
const OPEN_ARRAY = 0x5b
const BACKSLASH = 0x5c
const CLOSE_ARRAY = 0x5d
const OPEN_OBJECT = 0x7b
const CLOSE_OBJECT = 0x7d

/** How far into an object or array a search for its end has come. */
export interface Nesting {
  depth: number
  deepest: number
  within: 'structure' | 'string' | 'escape'
}

export function outside(): Nesting {
  return { depth: 0, deepest: 0, within: 'structure' }
}

/** The index after the bracket that closes a value, or -1. It checks nothing else, and can go on in the next chunk. */
export function findClose(bytes: Buffer, start: number, nesting: Nesting, stopsAtLineEnd = false): number {
  for (let at = start; at < bytes.length; at++) {
    const byte = bytes[at]
    if (byte === LF) {
      if (stopsAtLineEnd) return -1
      nesting.within = 'structure' // no string spans lines, so a lost quote does no harm past here
    } else if (nesting.within === 'escape') nesting.within = 'string'
    else if (nesting.within === 'string') {
      if (byte === QUOTE) nesting.within = 'structure'
      else if (byte === BACKSLASH) nesting.within = 'escape'
    } else if (byte === QUOTE) nesting.within = 'string'
    else if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) nesting.deepest = Math.max(nesting.deepest, ++nesting.depth)
    else if ((byte === CLOSE_OBJECT || byte === CLOSE_ARRAY) && --nesting.depth === 0) return at + 1
  }
  return -1
}
