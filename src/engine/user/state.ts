// The state of a user's aggregate or operator, and its text. JSON alone would change NaN, a Map or a Date without a
// word, and a result would then depend on whether its operator had moved.

import { Fault, shown } from './boundary.ts'

const DEPTH_MAX = 64

/** All but what JSON keeps exactly is a list that starts with its kind. */
function packed(value: unknown, depth: number): unknown {
  const all = (kind: string, parts: Iterable<unknown>): unknown[] => [
    kind,
    Array.from(parts, part => packed(part, depth + 1)),
  ]
  if (value === null || typeof value === 'string' || typeof value === 'boolean') return value
  if (value === undefined) return ['undefined', []]
  if (typeof value === 'bigint') return ['bigint', [String(value)]]
  if (Object.is(value, -0)) return ['number', ['-0']]
  if (typeof value === 'number') return Number.isFinite(value) ? value : ['number', [String(value)]]
  if (depth > DEPTH_MAX) throw new Fault(`keeps a state that holds itself, or is more than ${DEPTH_MAX} levels deep`)
  const prototype: unknown = Object.getPrototypeOf(value)
  if (prototype === Array.prototype) return all('array', value as unknown[])
  if (prototype === Object.prototype) return all('object', Object.entries(value).flat())
  if (prototype === Map.prototype) return all('map', [...(value as Map<unknown, unknown>)].flat())
  if (prototype === Set.prototype) return all('set', value as Set<unknown>)
  if (prototype === Date.prototype) return all('date', [Number(value)])
  throw new Fault(`keeps ${shown(value)} in its state, which can hold only plain objects, arrays, Maps, Sets and Dates`)
}

function pairsOf(parts: readonly unknown[]): [unknown, unknown][] {
  return Array.from({ length: parts.length / 2 }, (_, i) => [parts[2 * i], parts[2 * i + 1]])
}

const UNPACKERS = new Map<unknown, (parts: unknown[]) => unknown>([
  ['undefined', () => undefined],
  ['bigint', ([text]) => BigInt(String(text))],
  ['number', ([text]) => Number(text)],
  ['array', parts => parts],
  ['object', parts => Object.fromEntries(pairsOf(parts))],
  ['map', parts => new Map(pairsOf(parts))],
  ['set', parts => new Set(parts)],
  ['date', ([time]) => new Date(Number(time))],
])

function unpacked(value: unknown): unknown {
  return Array.isArray(value) ? UNPACKERS.get(value[0])?.(value[1].map(unpacked)) : value
}

export function stateText(state: unknown): string {
  return JSON.stringify(packed(state, 0))
}

export function stateFrom(text: string): unknown {
  return unpacked(JSON.parse(text))
}

/** One group's or key's state. */
export class HeldState {
  value: unknown
  /** An estimate of its memory. */
  bytes = 0
  #changes = 0
  /** How many changes it may have before it is measured again. */
  #measureAt = 1

  /** Measuring takes as long as saving, so it is done less often as the state grows. It also finds what cannot be saved. */
  set(value: unknown, returnedBy: string): void {
    if (value === undefined) throw new Fault(`returned nothing from ${returnedBy}, which must return the state`)
    this.value = value
    if (++this.#changes < this.#measureAt) return
    this.bytes = 64 + 2 * stateText(value).length
    this.#measureAt = this.#changes + Math.min(this.#changes, this.bytes)
  }
}
