// Numbers as people write them.

export type DecimalMark = '.' | ','

const PLAIN = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i
const MARKED: Record<DecimalMark, RegExp> = {
  '.': /^[+-]?[1-9]\d{0,2}(?:(?:,\d\d)*(?:[,'’ \u00a0\u202f]\d{3})+)(?:\.\d+)?$/,
  ',': /^[+-]?(?:\d+|[1-9]\d{0,2}(?:[.'’ \u00a0\u202f]\d{3})+)(?:,\d+)?(?:e[+-]?\d+)?$/i,
}

/** The number in JavaScript's own spelling, if the text is one when read with this decimal mark. */
function respell(text: string, mark: DecimalMark): string | undefined {
  if (mark === '.' && PLAIN.test(text)) return text
  if (!MARKED[mark].test(text)) return undefined
  return mark === '.' ? text.replace(/[^\d.+-]/g, '') : text.replace(/[^\d,e+-]/gi, '').replace(',', '.')
}

function tidy(text: string): string {
  return text.trim().replace('\u2212', '-')
}

/** The decimal mark that a number proves: `1,5` and `1.234,5` prove a comma, while `1,234` proves nothing. */
export function decimalMarkOf(text: string): DecimalMark | undefined {
  const [withPoint, withComma] = [respell(tidy(text), '.'), respell(tidy(text), ',')]
  if ((withPoint === undefined) === (withComma === undefined)) return undefined
  return withPoint === undefined ? ',' : '.'
}

/** Whether it is one number with a decimal point and another with a decimal comma, as `1.234` is. */
export function isAmbiguousNumber(text: string): boolean {
  const [withPoint, withComma] = [respell(tidy(text), '.'), respell(tidy(text), ',')]
  return withPoint !== undefined && withComma !== undefined && Number(withPoint) !== Number(withComma)
}

/** The number in JavaScript's own spelling. With no known mark `1.234` has a fraction, and `1,234` is not guessed. */
export function plainNumber(text: string, mark: DecimalMark | undefined): string | undefined {
  if (mark !== ',' && PLAIN.test(text)) return text
  const tidied = tidy(text)
  if (mark === undefined && tidied.includes(',')) {
    const proven = decimalMarkOf(tidied)
    return proven && respell(tidied, proven)
  }
  return respell(tidied, mark ?? '.') ?? (PLAIN.test(tidied) ? tidied : undefined)
}

/** Whether this is an integer that fits 64 bits, signed or not, but is too large for a number to hold. */
export function isLongInteger(plain: string): boolean {
  if (!/^[+-]?\d{16,20}$/.test(plain) || Number.isSafeInteger(Number(plain))) return false
  return plain.length <= 18 || (BigInt(plain) >= -(2n ** 63n) && BigInt(plain) < 2n ** 64n)
}
