// Conversions between types.

import type { ExprType } from '../expression.ts'
import { integerCell, isExactInteger, type Value } from '../values.ts'
import { roundHalfAway } from './math.ts'
import { FAILED, type Functions, type Outcome, type Overload, overload } from './overload.ts'
import { intervalText, parseSpan, parseTimestamp, timestampText } from './time-text.ts'

export type Conversion = (value: Value) => Outcome

const NUMBER_LENGTH_MAX = 400
const DECIMAL = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?$/i
const TRUTHS = new Map([
  ...['true', 't', 'yes', 'y', '1'].map(word => [word, 1] as const),
  ...['false', 'f', 'no', 'n', '0'].map(word => [word, 0] as const),
])

function numeral(text: string): string {
  return text.length > NUMBER_LENGTH_MAX ? '' : text.trim().replace(/(?<=\d)_(?=\d)/g, '')
}

function parseDouble(text: string): number | typeof FAILED {
  const digits = numeral(text)
  if (DECIMAL.test(digits)) return Number(digits)
  if (/^[+-]?inf(inity)?$/i.test(digits)) return digits.startsWith('-') ? -Infinity : Infinity
  return /^[+-]?nan$/i.test(digits) ? Number.NaN : FAILED
}

function int64(value: bigint): Outcome {
  return BigInt.asIntN(64, value) === value ? integerCell(value) : FAILED
}

function parseInteger(text: string): Outcome {
  const digits = numeral(text)
  if (/^(?:[+-]?\d+|0x[\da-f]+|0b[01]+)$/i.test(digits)) return int64(BigInt(digits))
  const [, sign, whole, fraction = '', exponent] = DECIMAL.exec(digits) ?? []
  if (whole === undefined) return FAILED
  if (exponent !== undefined) return roundToInteger(roundHalfAway(Number(digits)))
  return int64((BigInt(whole) + (fraction >= '5' ? 1n : 0n)) * (sign === '-' ? -1n : 1n))
}

/** Halves go to the even neighbour. */
function roundToInteger(value: Value): Outcome {
  if (typeof value !== 'number') return int64(BigInt(value))
  if (!Number.isFinite(value)) return FAILED
  const rounded = Math.abs(value % 1) === 0.5 ? 2 * Math.round(value / 2) : Math.round(value)
  return Number.isSafeInteger(rounded) ? rounded + 0 : int64(BigInt(rounded))
}

function doubleText(value: number): string {
  if (!Number.isFinite(value)) return Number.isNaN(value) ? 'nan' : value < 0 ? '-inf' : 'inf'
  if (value === 0) return Object.is(value, -0) ? '-0.0' : '0.0'
  if (Math.abs(value) >= 1e16 || Math.abs(value) < 1e-4) return value.toExponential().replace(/e([+-])(\d)$/, 'e$10$2')
  return Number.isInteger(value) ? `${value}.0` : String(value)
}

export function textOf(type: ExprType, value: Value): string {
  if (typeof value === 'string') return type === 'JSON' ? unquoted(value) : value
  if (type === 'BOOLEAN') return value ? 'true' : 'false'
  if (type === 'TIMESTAMP') return timestampText(Number(value))
  if (type === 'INTERVAL') return intervalText(Number(value))
  return type === 'BIGINT' && isExactInteger(value) ? String(value) : doubleText(Number(value))
}

function parsedJson(text: string): unknown {
  try {
    return JSON.parse(text)
  } catch {
    return FAILED
  }
}

/** The content of a JSON string, and the text of any other JSON value. */
export function unquoted(json: string): string {
  return json.startsWith('"') ? String(parsedJson(json) ?? json) : json
}

function jsonOf(type: ExprType, value: Value): string {
  if (type === 'JSON') return String(value)
  if (type === 'TIMESTAMP') return JSON.stringify(new Date(Number(value)))
  if (type === 'VARCHAR' || type === 'INTERVAL') return JSON.stringify(textOf(type, value))
  if (type === 'BOOLEAN') return textOf(type, value)
  return typeof value === 'number' ? JSON.stringify(value) : String(value)
}

function parseInterval(text: string): Outcome {
  const span = parseSpan(text)
  return span?.months === 0 ? span.ms : FAILED
}

const PARSERS: Partial<Record<ExprType, (text: string) => Outcome>> = {
  BOOLEAN: text => TRUTHS.get(text.toLowerCase()),
  BIGINT: parseInteger,
  DOUBLE: parseDouble,
  TIMESTAMP: parseTimestamp,
  INTERVAL: parseInterval,
  JSON: text => (parsedJson(text) === FAILED ? FAILED : text),
}

const FROM_NUMBERS: Partial<Record<ExprType, Conversion>> = {
  BOOLEAN: value => Number(value !== 0),
  BIGINT: roundToInteger,
  DOUBLE: Number,
}

/** What CAST does, if it is defined for these types. */
export function castOf(from: ExprType, to: ExprType): Conversion | undefined {
  if (from === 'NULL' || (from === to && to !== 'BIGINT')) return value => value
  if (to === 'VARCHAR') return value => textOf(from, value)
  const parse = PARSERS[to]
  if (from === 'VARCHAR' || from === 'JSON') return parse && (value => parse(textOf(from, value)))
  if (to === 'JSON') return value => jsonOf(from, value)
  return from === 'TIMESTAMP' || from === 'INTERVAL' ? undefined : FROM_NUMBERS[to]
}

/** How a value is read as the type that the plan expects. Unlike a cast it keeps fractions, and takes text as text. */
export function readingOf(from: ExprType, to: ExprType): Conversion {
  if (to === 'JSON') return value => jsonOf(from, value)
  if (to !== 'BIGINT' || (from !== 'VARCHAR' && from !== 'JSON')) return castOf(from, to) ?? (() => FAILED)
  return value => {
    const text = textOf(from, value)
    return (/^-?\d+$/.test(text) ? parseInteger(text) : FAILED) ?? parseDouble(text)
  }
}

function rangeCheck(outside: null | typeof FAILED): Overload[] {
  return [
    overload(['BIGINT', 'BIGINT', 'BIGINT'], 'BIGINT', (value, low, high) =>
      value < low || value > high ? outside : value,
    ),
  ]
}

/** Casts to the narrower integer types end with one of these. */
export const RANGE_CHECKS: Functions = { 'range check': rangeCheck(FAILED), 'try range check': rangeCheck(null) }
