// Plain objects into a draft.
import { NESTING_DEPTH_MAX, ROW_BYTES_MAX } from '../data/limits.ts'
import { type Draft, TOO_DEEP } from './draft.ts'
import { isLongInteger } from './numbers.ts'
import { quote, Rejection } from './reports.ts'
import { Kind, type Slot } from './slot.ts'

export const TOO_LARGE = `it is larger than ${ROW_BYTES_MAX >> 20} MiB`

/** Puts a record into the draft's current row, and returns about how many bytes it would be as text. */
export function putRecord(draft: Draft, record: unknown): number {
  const value = plain(record)
  if (!isNested(value)) throw new Rejection(`${quote(jsonOf(value, 0))} is not an object`)
  return putFields(draft, draft.root, value)
}

function putFields(draft: Draft, parent: Slot, object: Record<string, unknown>): number {
  let size = 0
  for (const key of Object.keys(object)) {
    const value = plain(object[key])
    if (value !== undefined) size += key.length + putValue(draft, draft.slot(parent, key), value)
    if (size > ROW_BYTES_MAX) throw new Rejection(TOO_LARGE)
  }
  return size
}

function putValue(draft: Draft, slot: Slot, value: unknown): number {
  const row = draft.length
  if (typeof value === 'string') return putText(slot, row, Kind.TEXT, value)
  if (typeof value === 'number') slot.put(row, Number.isSafeInteger(value) ? Kind.INTEGER : Kind.FLOAT, value)
  else if (typeof value === 'boolean') slot.put(row, Kind.BOOLEAN, Number(value))
  else if (typeof value === 'bigint') putInteger(slot, row, String(value))
  else if (value === null) slot.put(row, Kind.NULL, 0)
  else if (value instanceof Date) slot.put(row, Kind.DATE, value.getTime())
  else if (isNested(value) && !slot.opaque) return putFields(draft, slot, value)
  else return putText(slot, row, Kind.JSON, jsonOf(value, slot.depth))
  return Float64Array.BYTES_PER_ELEMENT
}

function putText(slot: Slot, row: number, kind: Kind, text: string): number {
  slot.putText(row, kind, text)
  return text.length
}

/** Puts an integer of any size, exactly if it fits 64 bits. */
export function putInteger(slot: Slot, row: number, digits: string): void {
  if (isLongInteger(digits)) slot.putText(row, Kind.DIGITS, digits)
  else slot.put(row, Number.isSafeInteger(Number(digits)) ? Kind.INTEGER : Kind.FLOAT, Number(digits))
}

/** As JSON.stringify would see a value, except that a valid Date stays one. */
function plain(value: unknown): unknown {
  if (typeof value !== 'object') return typeof value === 'function' || typeof value === 'symbol' ? undefined : value
  if (value === null || (value instanceof Date && !Number.isNaN(value.getTime()))) return value
  if (value instanceof Map) return Object.fromEntries(value)
  if (value instanceof Set) return [...value]
  return 'toJSON' in value && typeof value.toJSON === 'function' ? value.toJSON() : value
}

function isNested(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof Date)
}

/** JSON.stringify, but with bigints, and within the limits even for a value that contains itself. */
function jsonOf(value: unknown, depth: number): string {
  if (typeof value === 'bigint') return String(value)
  if (!Array.isArray(value) && !isNested(value)) return JSON.stringify(value) ?? 'null'
  if (depth >= NESTING_DEPTH_MAX) throw new Rejection(TOO_DEEP)
  const isArray = Array.isArray(value)
  let text = ''
  for (const [key, member] of isArray ? value.entries() : Object.entries(value)) {
    if (member === undefined && !isArray) continue
    text += `${text && ','}${isArray ? '' : `${JSON.stringify(key)}:`}${jsonOf(plain(member), depth + 1)}`
    if (text.length > ROW_BYTES_MAX) throw new Rejection(TOO_LARGE)
  }
  return isArray ? `[${text}]` : `{${text}}`
}

export function isJson(text: string): boolean {
  try {
    JSON.parse(text)
    return true
  } catch {
    return false
  }
}
