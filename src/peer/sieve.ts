import * as v from 'valibot'
import type { Entry, Sieve, Sifted } from '../../overlay/trees/source.ts'
import { decodeFrame, encodeFrame } from '../data/codec/frames.ts'
import { type Frame, isMereProgress } from '../data/frame.ts'
import { narrow, type Profile, parseProfile, type Slice, SliceShape, sliceOf } from '../engine/index.ts'

/** What a subscriber wants of a source. Null is everything, as it is. */
export type Want = (Profile & { readonly slice?: Slice }) | null

const PARSED_MAX = 1024

/** Applies profiles for the trees. Children are served one after another, so they share one decoding. */
export class FrameSieve implements Sieve<Want> {
  readonly #keys = new WeakMap<Profile, string>()
  readonly #parsed = new Map<string, Want>()
  #last?: { payload: Uint8Array; frame: Frame; results: Map<string, Sifted> }

  parse(value: unknown): Want {
    if (value === null) return null
    // A child sends all its profiles again whenever one changes.
    const key = JSON.stringify(value)
    const known = this.#parsed.get(key)
    if (known !== undefined) return known
    const { slice } = v.parse(v.object({ slice: v.optional(SliceShape) }), value)
    const want = slice === undefined ? parseProfile(value) : { ...parseProfile(value), slice }
    if (this.#parsed.size >= PARSED_MAX) this.#parsed.clear()
    this.#parsed.set(key, want)
    return want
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
    const key = wants.map(want => this.keyOf(want)).join()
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
