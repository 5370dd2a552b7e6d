// Searches through a cursor's view, four bytes at a time. Each stops at a line feed, if not before.
//
// Subtracting n from each byte of a word sets the top bit of those that were below n. The borrow may spoil the bytes
// after such a one, but only the first is asked for.

const ONES = 0x01010101
const TOPS = 0x80808080 | 0
const LINE_FEEDS = 0x0a0a0a0a
const SPACES = 0x20202020
const QUOTES = 0x22222222
const ZEROS = 0x30303030
const BACKSLASHES = 0x5c5c5c5c

/** The next quote, backslash or control character. */
export function plainTextEnd(view: DataView, start: number): number {
  for (let at = start; ; at += 4) {
    const word = view.getInt32(at, true)
    const found = (((word ^ QUOTES) - ONES) | ((word ^ BACKSLASHES) - ONES) | (word - SPACES)) & ~word & TOPS
    if (found !== 0) return at + firstOf(found)
  }
}

/** The next space, control character or byte outside ASCII. */
export function wordEnd(view: DataView, start: number): number {
  for (let at = start; ; at += 4) {
    const word = view.getInt32(at, true)
    const found = ((word - SPACES - ONES) | word) & TOPS
    if (found !== 0) return at + firstOf(found)
  }
}

/** The next of these ASCII bytes, or the next line feed. */
export function nextInLine(view: DataView, start: number, byte: number): number {
  const wanted = Math.imul(byte, ONES)
  for (let at = start; ; at += 4) {
    const word = view.getInt32(at, true)
    const found = (((word ^ wanted) - ONES) | ((word ^ LINE_FEEDS) - ONES)) & ~word & TOPS
    if (found !== 0) return at + firstOf(found)
  }
}

/** The next byte that is no digit. */
export function digitsEnd(view: DataView, start: number): number {
  for (let at = start; ; at += 4) {
    const digits = view.getInt32(at, true) ^ ZEROS
    const found = ((digits + 0x76767676) | digits) & TOPS
    if (found !== 0) return at + firstOf(found)
  }
}

function firstOf(tops: number): number {
  return (31 - Math.clz32(tops & -tops)) >> 3
}
