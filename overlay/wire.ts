// Messages are MessagePack, and each is checked against its declared shape before anything reads it.
import { Packr } from 'msgpackr'
import * as v from 'valibot'

export type Shape<T> = v.GenericSchema<unknown, T>

const packr = new Packr({ useRecords: false, structuredClone: false, variableMapSize: true })

export function encode(value: unknown): Uint8Array {
  return packr.pack(value)
}

/** Throws on anything but a value of this shape. */
export function decode<T>(shape: Shape<T>, bytes: Uint8Array): T {
  return v.parse(shape, packr.unpack(bytes))
}

export const Bytes: Shape<Uint8Array> = v.custom<Uint8Array>(value => value instanceof Uint8Array)
export const Count: Shape<number> = v.pipe(v.number(), v.safeInteger(), v.minValue(0))
export const Name: Shape<string> = v.pipe(v.string(), v.maxLength(256))
export const Nothing: Shape<undefined> = v.optional(v.undefined())

export function listOf<T>(item: Shape<T>, lengthMax: number): Shape<T[]> {
  return v.pipe(v.array(item), v.maxLength(lengthMax))
}

/** A long exchange on a channel of its own. `Up` goes from the end that opened it, and `Down` comes back. */
export interface Protocol<Up, Down> {
  readonly id: string
  readonly up: Shape<Up>
  readonly down: Shape<Down>
  /** How long each end lets the other be silent, where that is longer than usual. Heartbeats slow down to match. */
  readonly patienceMs?: { readonly opener?: number; readonly acceptor?: number }
  /** The ways in which it carries data in bulk, which a limit on the uplink holds back. */
  readonly bulk?: readonly ('up' | 'down')[]
}

/** One request and its answer. */
export interface Call<Request, Answer> {
  readonly name: string
  readonly request: Shape<Request>
  readonly answer: Shape<Answer>
}
