import * as v from 'valibot'
import type { Entry, Sieve, Sifted } from '../../overlay/trees/source.ts'
import { decodeFrame, encodeFrame } from '../data/codec/frames.ts'
import { type Frame, isMereProgress } from '../data/frame.ts'
import { narrow, type Profile, parseProfile, type Slice, SliceShape, sliceOf } from '../engine/index.ts'

/** What a subscriber wants of a source. Null is everything, as it is. */
export type Want = (Profile & { readonly slice?: Slice }) | null

/** Applies profiles for the trees. Children are served one after another, so they share one decoding. */
export class FrameSieve implements Sieve<Want> {
  readonly #keys = new WeakMap<Profile | readonly Want[], string>()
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
    if (this.#last?.payload !== payload) this.#last = { payload, frame: decodeFrame(payload), results: new Map() }
    const { frame, results } = this.#last
    const key = this.#keys.get(wants) ?? wants.map(want => this.keyOf(want)).join()
    this.#keys.set(wants, key)
    const known = results.get(key)
    if (known !== undefined) return known
    // Subscribers slice again, so a link that serves several may simply carry it all.
    const slice = wants.length === 1 ? wants[0].slice : undefined
    const narrowed = narrow(slice ? sliceOf(frame, position, slice) : frame, wants)
    const sifted = {
      payload: narrowed === frame ? payload : encodeFrame(narrowed),
      skippable: isMereProgress(narrowed),
    }
    results.set(key, sifted)
    return sifted
  }
}
