import * as v from 'valibot'
import type { Entry, Matches, Sieve, Sifted } from '../../overlay/trees/source.ts'
import { takeRows } from '../data/batch.ts'
import { decodeFrame, encodeFrame } from '../data/codec/frames.ts'
import { type Frame, isMereProgress } from '../data/frame.ts'
import {
  columnsRead,
  narrow,
  PredicateIndex,
  type Profile,
  parseProfile,
  type Slice,
  SliceShape,
  sliceOf,
  withColumns,
} from '../engine/index.ts'

/** What a subscriber wants of a source. Null is everything, as it is. */
export type Want = (Profile & { readonly slice?: Slice }) | null

function narrowSlice(frame: Frame, position: number, slice: Slice, wants: readonly Profile[]): Frame {
  // Lots go by rows' places in the whole frame, so one with drops is narrowed first.
  if (frame.plan !== undefined && slice.keys.length > 0) return sliceOf(narrow(frame, wants), position, slice)
  return narrow(sliceOf(frame, position, slice), wants)
}

/** Applies profiles for the trees. Children are served one after another, so they share one decoding. */
export class FrameSieve implements Sieve<Want> {
  readonly #keys = new WeakMap<Profile | readonly Want[], string>()
  readonly #indexes = new WeakMap<readonly Want[], PredicateIndex>()
  #last?: { payload: Uint8Array; frame: Frame; results: Map<string, Sifted> }

  parse(value: unknown): Want {
    if (value === null) return null
    const { slice } = v.parse(v.object({ slice: v.optional(SliceShape) }), value)
    return slice === undefined ? parseProfile(value) : { ...parseProfile(value), slice }
  }

  keyOf(want: Want): string {
    if (want === null) return '*'
    const key = this.#keys.get(want) ?? JSON.stringify(want)
    this.#keys.set(want, key)
    return key
  }

  sift({ payload, position }: Entry, wants: readonly Want[]): Sifted {
    if (!wants.every(want => want !== null)) return { payload, skippable: false }
    const { frame, results } = this.#decoded(payload)
    const key = this.#keys.get(wants) ?? wants.map(want => this.keyOf(want)).join()
    this.#keys.set(wants, key)
    const known = results.get(key)
    if (known !== undefined) return known
    // Subscribers slice again, so a link that serves several may simply carry it all.
    const slice = wants.length === 1 ? wants[0].slice : undefined
    const narrowed = slice ? narrowSlice(frame, position, slice, wants) : narrow(frame, wants)
    const sifted = {
      payload: narrowed === frame ? payload : encodeFrame(narrowed),
      skippable: isMereProgress(narrowed),
    }
    results.set(key, sifted)
    return sifted
  }

  /** Each subscriber still applies its own profile, to the few rows that it is given. */
  match({ payload }: Entry, wants: readonly Want[]): Matches | undefined {
    const index = this.#indexes.get(wants) ?? new PredicateIndex(wants)
    this.#indexes.set(wants, index)
    if (index.unindexed.length === wants.length) return undefined
    const { frame } = this.#decoded(payload)
    const progress = narrow(frame, [])
    const candidates = isMereProgress(progress) && frame.satisfies === undefined && index.candidates(frame.batch)
    if (!candidates) return undefined
    const payloads = new Map(index.unindexed.map(place => [place, payload]))
    for (const [place, rows] of candidates) {
      const isMost = 2 * rows.length > frame.batch.length
      const wanted = withColumns(frame.batch, columnsRead([wants[place] as Profile]))
      payloads.set(place, isMost ? payload : encodeFrame({ ...progress, batch: takeRows(wanted, rows) }))
    }
    return { payloads, progress: encodeFrame(progress) }
  }

  #decoded(payload: Uint8Array): { frame: Frame; results: Map<string, Sifted> } {
    if (this.#last?.payload !== payload) this.#last = { payload, frame: decodeFrame(payload), results: new Map() }
    return this.#last
  }
}
