// Numbers straight from bytes.

/** This many digits, divided by a power of ten, give the correctly rounded number. */
export const EXACT_DIGITS = 15

const POWERS_OF_TEN = Float64Array.from({ length: EXACT_DIGITS + 1 }, (_, power) => Number(`1e${power}`))

/** The value of at least one digit, and at most `EXACT_DIGITS`. */
export function integerOf(view: DataView, start: number, end: number): number {
  // The first word takes the odd digits. Shifting out what follows them leaves zeros in front.
  const spare = (start - end) & 3
  let value = fourDigits(view.getInt32(start, true) << (8 * spare))
  for (let at = start + 4 - spare; at < end; at += 4) value = value * 10_000 + fourDigits(view.getInt32(at, true))
  return value
}

/** The same, with digits on both sides of a point. */
export function decimalOf(view: DataView, start: number, point: number, end: number): number {
  const scale = POWERS_OF_TEN[end - point - 1]
  return (integerOf(view, start, point) * scale + integerOf(view, point + 1, end)) / scale
}

function fourDigits(word: number): number {
  const pairs = (Math.imul(word & 0x0f0f0f0f, 1 + (10 << 8)) >>> 8) & 0x00ff00ff
  return Math.imul(pairs, 1 + (100 << 16)) >>> 16
}
