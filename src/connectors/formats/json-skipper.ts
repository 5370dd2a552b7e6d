// Checks the usual JSON value without building it: one with no escapes, exponents or spacing other than spaces.
import { digitsEnd, plainTextEnd } from '../scanning/search.ts'

const SPACE = 0x20
const QUOTE = 0x22
const COMMA = 0x2c
const MINUS = 0x2d
const POINT = 0x2e
const ZERO = 0x30
const COLON = 0x3a
const LETTER_E = 0x65
const OPEN_ARRAY = 0x5b
const CLOSE_ARRAY = 0x5d
const OPEN_OBJECT = 0x7b
const CLOSE_OBJECT = 0x7d
const [NULL, TRUE, FALS] = ['null', 'true', 'fals'].map(word => Buffer.from(word).readInt32LE())

const UNUSUAL = -1

/** The index after a valid value with at most `depth` levels of brackets. Negative leaves it to JSON.parse. */
export function usualValueEnd(view: DataView, start: number, depth: number): number {
  const first = view.getUint8(start)
  if (first === QUOTE) return stringEnd(view, start)
  if (first === OPEN_ARRAY) return listEnd(view, start, CLOSE_ARRAY, depth)
  if (first === OPEN_OBJECT) return listEnd(view, start, CLOSE_OBJECT, depth)
  const word = view.getInt32(start, true)
  if (word === NULL || word === TRUE) return start + 4
  if (word === FALS && view.getUint8(start + 4) === LETTER_E) return start + 5
  return numberEnd(view, first === MINUS ? start + 1 : start)
}

function listEnd(view: DataView, start: number, closer: number, depth: number): number {
  if (depth <= 0) return UNUSUAL
  if (view.getUint8(start + 1) === closer) return start + 2
  for (let at = start; ; ) {
    at = afterSpaces(view, at + 1)
    if (closer === CLOSE_OBJECT) {
      const colon = view.getUint8(at) === QUOTE ? stringEnd(view, at) : UNUSUAL
      if (colon < 0 || view.getUint8(colon) !== COLON) return UNUSUAL
      at = afterSpaces(view, colon + 1)
    }
    at = usualValueEnd(view, at, depth - 1)
    if (at < 0) return UNUSUAL
    if (view.getUint8(at) !== COMMA) return view.getUint8(at) === closer ? at + 1 : UNUSUAL
  }
}

function stringEnd(view: DataView, start: number): number {
  const end = plainTextEnd(view, start + 1)
  return view.getUint8(end) === QUOTE ? end + 1 : UNUSUAL
}

function numberEnd(view: DataView, start: number): number {
  const point = digitsEnd(view, start)
  if (point === start || (view.getUint8(start) === ZERO && point > start + 1)) return UNUSUAL
  if (view.getUint8(point) !== POINT) return point
  const end = digitsEnd(view, point + 1)
  return end > point + 1 ? end : UNUSUAL
}

function afterSpaces(view: DataView, start: number): number {
  let at = start
  while (view.getUint8(at) === SPACE) at++
  return at
}
